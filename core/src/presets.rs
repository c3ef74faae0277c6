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

/// Nothing is known of how soon its blocks are final, so it waits as long as any unnamed chain.
const fn x402(
    name: &'static str,
    chain_id: u64,
    token: (&'static str, u8, Address),
    domain: (&'static str, &'static str),
) -> Network {
    preset(name, chain_id, token, domain, 12)
}

/// The other networks of `@x402/evm`, once for each of their tokens. All of those are dollars.
#[rustfmt::skip]
static MORE: [Network; 27] = [
    x402("adi", 36_900, ("USDC.e", 6, address!("0x9cb8142aEBBcdc60AF7c97Af897A67A8f3CA71C2")), ("USDC.e", "2")),
    x402("arbitrum-sepolia", 421_614, ("USDC", 6, address!("0x75faf114eafb1BDbe2F0316DF893fd58CE46AA4d")), ("USD Coin", "2")),
    x402("arc", 5042, ("USDC", 6, address!("0x3600000000000000000000000000000000000000")), ("USDC", "2")),
    x402("arc-testnet", 5_042_002, ("USDC", 6, address!("0x3600000000000000000000000000000000000000")), ("USDC", "2")),
    x402("avalanche", 43_114, ("USDC", 6, address!("0xB97EF9Ef8734C71904D8002F8b6Bc66Dd9c48a6E")), ("USD Coin", "2")),
    x402("celo", 42_220, ("USDC", 6, address!("0xcebA9300f2b948710d2653dD7B07f33A8B32118C")), ("USDC", "2")),
    x402("celo", 42_220, ("USDT", 6, address!("0x48065fbBE25f71C9282ddf5e1cD6D6A887483D5e")), ("Tether USD", "1")),
    x402("celo", 42_220, ("USAT", 6, address!("0xD2ab3C9A02DBBAB236BfEC45D1d755DF4267F771")), ("Tether America USD", "1")),
    x402("celo-sepolia", 11_142_220, ("USDC", 6, address!("0x01C5C0122039549AD1493B8220cABEdD739BC44E")), ("USDC", "2")),
    x402("flare", 14, ("USDT0", 6, address!("0xe7cd86e13AC4309349F30B3435a9d337750fC82D")), ("USD₮0", "1")),
    x402("hpp", 190_415, ("USDC.e", 6, address!("0x401eCb1D350407f13ba348573E5630B83638E30D")), ("Bridged USDC", "2")),
    x402("hpp-sepolia", 181_228, ("USDC.e", 6, address!("0x401eCb1D350407f13ba348573E5630B83638E30D")), ("Bridged USDC", "2")),
    x402("igra", 38_833, ("USDC", 6, address!("0xA5b8BF902b2844dA17d4506cc827F7F1681735E7")), ("USDC", "1")),
    x402("megaeth", 4326, ("MegaUSD", 18, address!("0xFAfDdbb3FC7688494971a79cc65DCa3EF82079E7")), ("MegaUSD", "1")),
    x402("mezo", 31_612, ("mUSD", 18, address!("0xdD468A1DDc392dcdbEf6db6e34E89AA338F9F186")), ("Mezo USD", "1")),
    x402("mezo-testnet", 31_611, ("mUSD", 18, address!("0x118917a40FAF1CD7a13dB0Ef56C86De7973Ac503")), ("Mezo USD", "1")),
    x402("monad", 143, ("USDC", 6, address!("0x754704Bc059F8C67012fEd69BC8A327a5aafb603")), ("USDC", "2")),
    x402("monad-testnet", 10_143, ("USDC", 6, address!("0x534b2f3A21130d7a60830c2Df862319e593943A3")), ("USDC", "2")),
    x402("polygon", 137, ("USDC", 6, address!("0x3c499c542cEF5E3811e1192ce70d8cC03d5c3359")), ("USD Coin", "2")),
    x402("radius", 723_487, ("SBC", 6, address!("0x33ad9e4BD16B69B5BFdED37D8B5D9fF9aba014Fb")), ("Stable Coin", "1")),
    x402("radius-testnet", 72_344, ("SBC", 6, address!("0x33ad9e4BD16B69B5BFdED37D8B5D9fF9aba014Fb")), ("Stable Coin", "1")),
    x402("sei", 1329, ("USDC", 6, address!("0xe15fC38F6D8c56aF07bbCBe3BAf5708A2Bf42392")), ("USDC", "2")),
    x402("sei-testnet", 1328, ("USDC", 6, address!("0x4fCF1784B31630811181f670Aea7A7bEF803eaED")), ("USDC", "2")),
    x402("stable", 988, ("USDT0", 6, address!("0x779Ded0c9e1022225f8E0630b35a9b54bE713736")), ("USDT0", "1")),
    x402("stable-testnet", 2201, ("USDT0", 6, address!("0x78Cf24370174180738C5B8E352B6D14c83a6c9A9")), ("USDT0", "1")),
    x402("xdc", 50, ("USDC", 6, address!("0xfA2958CB79b0491CC627c1557F441eF849Ca8eb1")), ("USDC", "2")),
    x402("xdc-apothem", 51, ("USDC", 6, address!("0xb5AB69F7bBada22B28e79C8FFAECe55eF1c771D4")), ("USDC", "2")),
];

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
        let more = MORE.chunk_by(|a, b| a.chain_id == b.chain_id).map(|tokens| tokens[0].clone());
        Self::KNOWN.into_iter().chain(Self::OTHERS).chain(more)
    }

    /// A chain's preset, once for each token that is known there. The usual one comes first.
    pub fn presets_on(chain_id: u64) -> impl Iterator<Item = Self> {
        let all = Self::KNOWN.into_iter().chain(Self::OTHERS).chain(MORE.iter().cloned());
        all.filter(move |network| network.chain_id == chain_id)
    }

    /// Whether its token is a preset's, and so a stablecoin that is worth a dollar.
    pub fn has_preset_token(&self) -> bool {
        #[cfg(feature = "solana")]
        if let Some(cluster) = self.cluster() {
            return cluster.presets().any(|it| it.0.token == self.token);
        }
        !self.token.address.is_zero()
            && Self::presets_on(self.chain_id).any(|it| it.token == self.token)
    }

    /// Whether its token is a preset's on an Ethereum chain, and has no EIP-3009.
    pub fn lacks_eip3009(&self) -> bool {
        matches!(self.chain_id, 4326 | 31611 | 31612 | 38833 | 72344 | 723_487)
            && Self::presets_on(self.chain_id).any(|it| it.token.address == self.token.address)
    }

    /// Finds one of any family by its name or its CAIP-2 id.
    pub fn preset(name: &str) -> Option<Self> {
        Self::presets().find(|network| network.name == name || network.caip2() == name)
    }

    /// Whether it is a preset's chain on which money is real.
    pub fn is_mainnet(&self) -> bool {
        #[cfg(feature = "solana")]
        if let Some(cluster) = self.cluster() {
            return cluster.is_mainnet();
        }
        matches!(self.chain_id, 1 | 8453 | 42161 | 314 | 728_126_428 | algorand::MAINNET)
            || MORE.iter().any(|it| it.chain_id == self.chain_id && !it.name.contains('-'))
    }
}
