//! A network, and the token that is paid on it.

use alloc::{borrow::Cow, format, string::String};

use alloy_primitives::{Address, U256};
use alloy_sol_types::Eip712Domain;

use crate::{Amount, Family};

/// A token: an ERC-20 or TRC-20 contract, an Algorand asset, or a chain's own coin.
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

    /// Ethereum's own coin, which only channels take.
    pub const ETHER: Self = Self {
        address: Address::ZERO,
        symbol: Cow::Borrowed("ETH"),
        decimals: 18,
        name: Cow::Borrowed(""),
        version: Cow::Borrowed(""),
    };

    /// Whether `text` is its address, as an offer writes that.
    pub fn is_at(&self, text: &str) -> bool {
        #[cfg(feature = "solana")]
        if let Some(mint) = crate::solana::Address::parse(text) {
            return mint.key() == self.address;
        }
        text.parse() == Ok(self.address)
    }

    /// Writes an amount for people: `0.001 USDC`.
    pub fn display(&self, amount: Amount) -> String {
        format!("{} {}", amount.to_decimal(self.decimals), self.symbol)
    }
}

/// A chain and the token that is paid on it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Network {
    /// The name in configuration files.
    pub name: Cow<'static, str>,
    /// The EIP-155 chain id, or the one that stands for a network of Algorand or Solana.
    pub chain_id: u64,
    /// The token.
    pub token: Token,
    /// The blocks, counting its own, after which a transaction is taken as final.
    pub confirmations: u64,
}

impl Network {
    /// Its kind. [`Family`] is a closed list that lacks Solana, so ask [`Self::is_on_solana`] first.
    pub const fn family(&self) -> Family {
        Family::of(self.chain_id)
    }

    /// Its cluster, if it is on Solana.
    #[cfg(feature = "solana")]
    pub fn cluster(&self) -> Option<&'static crate::solana::Cluster> {
        crate::solana::Cluster::of(self.chain_id)
    }

    /// Whether it has one.
    pub fn is_on_solana(&self) -> bool {
        #[cfg(feature = "solana")]
        if self.cluster().is_some() {
            return true;
        }
        false
    }

    /// The coin that its fees are counted in.
    pub fn gas_coin(&self) -> Token {
        #[cfg(feature = "solana")]
        if self.is_on_solana() {
            return crate::solana::Cluster::COIN;
        }
        self.family().coin()
    }

    /// That coin, in a sentence.
    pub fn gas_coin_name(&self) -> Cow<'static, str> {
        if self.is_on_solana() { self.gas_coin().symbol } else { self.family().coin_name() }
    }

    /// The chain's own coin if that is what `symbol` names, and otherwise the network's token.
    pub fn coin(&self, symbol: &str) -> Token {
        let coin = self.family().coin();
        if symbol == coin.symbol && symbol != self.token.symbol { coin } else { self.token.clone() }
    }

    /// The network's token or the chain's coin, by address.
    pub fn token_at(&self, address: Address) -> Option<Token> {
        [self.token.clone(), self.family().coin()]
            .into_iter()
            .find(|token| token.address == address)
    }

    /// The CAIP-2 id: `eip155:8453`.
    pub fn caip2(&self) -> String {
        crate::caip2(self.chain_id)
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
