//! The networks that Farthing knows, and the token it takes on each.

use alloc::{borrow::Cow, format, string::String};

use alloy_primitives::{Address, U256, address};
use alloy_sol_types::Eip712Domain;

use crate::Amount;

/// An ERC-20 token with EIP-3009 authorizations.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    /// The contract.
    pub address: Address,
    /// What prices call it.
    pub symbol: Cow<'static, str>,
    /// Digits after the point, at most [`Token::MAX_DECIMALS`].
    pub decimals: u8,
    /// The name in its EIP-712 domain.
    pub name: Cow<'static, str>,
    /// The version in its EIP-712 domain.
    pub version: Cow<'static, str>,
}

impl Token {
    /// The most decimals that a token may have.
    pub const MAX_DECIMALS: u8 = 36;

    /// The chain's own coin, which only channels take.
    pub const ETHER: Self = Self {
        address: Address::ZERO,
        symbol: Cow::Borrowed("ETH"),
        decimals: 18,
        name: Cow::Borrowed(""),
        version: Cow::Borrowed(""),
    };

    /// Writes an amount for people: `0.001 USDC`.
    pub fn display(&self, amount: Amount) -> String {
        format!("{} {}", amount.to_decimal(self.decimals), self.symbol)
    }
}

/// An EVM chain and the token that is paid on it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Network {
    /// The name in configuration files.
    pub name: Cow<'static, str>,
    /// The EIP-155 chain id.
    pub chain_id: u64,
    /// The token.
    pub token: Token,
    /// The blocks, counting its own, after which a transaction is taken as final.
    pub confirmations: u64,
}

const fn with_usdc(
    name: &'static str,
    chain_id: u64,
    address: Address,
    domain_name: &'static str,
    confirmations: u64,
) -> Network {
    let token = Token {
        address,
        symbol: Cow::Borrowed("USDC"),
        decimals: 6,
        name: Cow::Borrowed(domain_name),
        version: Cow::Borrowed("2"),
    };
    Network { name: Cow::Borrowed(name), chain_id, token, confirmations }
}

impl Network {
    /// Base Sepolia, whose chain id and token address the development chain borrows.
    pub const BASE_SEPOLIA: Self = with_usdc(
        "base-sepolia",
        84532,
        address!("0x036CbD53842c5426634e7929541eC2318f3dCF7e"),
        "USDC",
        3,
    );

    /// The networks that need no description.
    pub const KNOWN: [Self; 4] = [
        with_usdc(
            "base",
            8453,
            address!("0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"),
            "USD Coin",
            3,
        ),
        Self::BASE_SEPOLIA,
        with_usdc(
            "arbitrum",
            42161,
            address!("0xaf88d065e77c8cC2239327C5EDb3A432268e5831"),
            "USD Coin",
            3,
        ),
        with_usdc(
            "ethereum",
            1,
            address!("0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48"),
            "USD Coin",
            12,
        ),
    ];

    /// Finds a known network by its name or its CAIP-2 id.
    pub fn known(name: &str) -> Option<Self> {
        Self::KNOWN.into_iter().find(|network| network.name == name || network.caip2() == name)
    }

    /// Ether if that is what `symbol` names, and otherwise the network's token.
    pub fn coin(&self, symbol: &str) -> Token {
        let is_ether = symbol == Token::ETHER.symbol && symbol != self.token.symbol;
        if is_ether { Token::ETHER } else { self.token.clone() }
    }

    /// The network's token or ether, by address.
    pub fn token_at(&self, address: Address) -> Option<Token> {
        [self.token.clone(), Token::ETHER].into_iter().find(|token| token.address == address)
    }

    /// The CAIP-2 id: `eip155:8453`.
    pub fn caip2(&self) -> String {
        format!("eip155:{}", self.chain_id)
    }

    /// The EIP-712 domain of the token on this chain.
    pub fn token_domain(&self) -> Eip712Domain {
        Eip712Domain::new(
            Some(self.token.name.clone()),
            Some(self.token.version.clone()),
            Some(U256::from(self.chain_id)),
            Some(self.token.address),
            None,
        )
    }
}
