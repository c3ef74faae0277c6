//! The networks that need no description, and the token that is taken on each.

use alloc::borrow::Cow;

use alloy_primitives::{Address, address};

use crate::{Network, Token, algorand};

const fn preset(
    name: &'static str,
    chain_id: u64,
    (symbol, decimals, address): (&'static str, u8, Address),
    (domain_name, version): (&'static str, &'static str),
    confirmations: u64,
) -> Network {
    let token = Token {
        address,
        symbol: Cow::Borrowed(symbol),
        decimals,
        name: Cow::Borrowed(domain_name),
        version: Cow::Borrowed(version),
    };
    Network { name: Cow::Borrowed(name), chain_id, token, confirmations }
}

const fn with_usdc(
    name: &'static str,
    chain_id: u64,
    address: Address,
    domain_name: &'static str,
    confirmations: u64,
) -> Network {
    preset(name, chain_id, ("USDC", 6, address), (domain_name, "2"), confirmations)
}

/// Its token has no EIP-712 domain.
const fn with_token(
    name: &'static str,
    chain_id: u64,
    token: (&'static str, u8, Address),
    confirmations: u64,
) -> Network {
    preset(name, chain_id, token, ("", ""), confirmations)
}

const USDFC: Address = address!("0x80B98d3aa09ffff255c3ba4A241111Ff1262F045");
const CALIBRATION_USDFC: Address = address!("0xb3042734b608a1B16e9e86B374A3f3e389B4cDf0");
const USDT: Address = address!("0xa614f803b6fd780986a42c78ec9c7f77e6ded13c");
const NILE_USDT: Address = address!("0xeca9bc828a3005b9a3b909f2cc5c2a54794de05f");

impl Network {
    /// Base Sepolia, whose chain id and token address the development chain borrows.
    pub const BASE_SEPOLIA: Self = with_usdc(
        "base-sepolia",
        84532,
        address!("0x036CbD53842c5426634e7929541eC2318f3dCF7e"),
        "USDC",
        3,
    );

    /// The networks on which x402 pays in USDC.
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

    /// Finds one of those by its name or its CAIP-2 id.
    pub fn known(name: &str) -> Option<Self> {
        Self::KNOWN.into_iter().find(|network| network.name == name || network.caip2() == name)
    }

    /// The networks of the other families.
    pub const OTHERS: [Self; 7] = [
        with_token("filecoin", 314, ("USDFC", 18, USDFC), 30),
        with_token("filecoin-calibration", 314_159, ("USDFC", 18, CALIBRATION_USDFC), 30),
        with_token("tron", 728_126_428, ("USDT", 6, USDT), 19),
        with_token("tron-nile", 3_448_148_188, ("USDT", 6, NILE_USDT), 19),
        with_token("algorand", algorand::MAINNET, ("USDC", 6, algorand::numbered(31_566_704)), 1),
        with_token(
            "algorand-testnet",
            algorand::TESTNET,
            ("USDC", 6, algorand::numbered(10_458_941)),
            1,
        ),
        with_token("algorand-localnet", algorand::LOCALNET, ("ALGO", 6, Address::ZERO), 1),
    ];

    /// The networks of every family.
    pub fn presets() -> impl Iterator<Item = Self> {
        Self::KNOWN.into_iter().chain(Self::OTHERS)
    }

    /// Finds one of any family by its name or its CAIP-2 id.
    pub fn preset(name: &str) -> Option<Self> {
        Self::presets().find(|network| network.name == name || network.caip2() == name)
    }

    /// Whether it is a preset's chain on which money is real.
    pub fn is_mainnet(&self) -> bool {
        matches!(self.chain_id, 1 | 8453 | 42161 | 314 | 728_126_428 | algorand::MAINNET)
    }
}
