//! Solana's three public networks, and the tokens that x402 knows on each.

use alloc::borrow::Cow;

use super::{
    Address,
    TokenProgram::{self, Token as Classic, Token2022},
};
use crate::{Asset, ChainId, Network, Token};

/// A dollar with six decimals: its symbol, its mint and its program.
type Dollar = (&'static str, &'static str, TokenProgram);

/// One of Solana's networks.
#[derive(Debug, PartialEq, Eq)]
pub struct Cluster {
    /// Its name in the configuration, and in x402's first version.
    pub name: &'static str,
    /// Its CAIP-2 id, which ends with the start of its first block's hash.
    pub caip2: &'static str,
    /// The key of its [`ChainId`].
    pub chain_id: u64,
    dollars: &'static [Dollar],
}

const TEST_DOLLARS: &[Dollar] = &[
    ("USDC", "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU", Classic),
    ("USDG", "4F6PM96JJxngmHnZLBh9n58RH4aTVNWvDs2nuwrT5BP7", Token2022),
    ("PYUSD", "CXk2AMBfi3TwaEL2468s6zP8xq9NxTXjp9gjMgzeUynM", Token2022),
];

static CLUSTERS: [Cluster; 3] = [
    Cluster {
        name: "solana",
        caip2: "solana:5eykt4UsFv8P8NJdTREpY1vzqKqZKvdp",
        chain_id: 0x6b0d_28a9_5e1e_774c,
        dollars: &[
            ("USDC", "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v", Classic),
            ("USDT", "Es9vMFrzaCERmJfrF4H2FYD4KCoNkY11McCe8BenwNYB", Classic),
            ("USDG", "2u1tszSeqZ3qBWF3uNGPFc8TzMk2tdiwknnRMWGWjGWH", Token2022),
            ("PYUSD", "2b1kV6DkPAnxd5ixfnxCpjxmKwqjjaYmCZfHsFu24GXo", Token2022),
            ("CASH", "CASHx9KJUStyftLFWGvEVf59SGeG9sh5FfcnZMVPCASH", Token2022),
        ],
    },
    Cluster {
        name: "solana-devnet",
        caip2: "solana:EtWTRABZaYq6iMfeYKouRu166VU2xqa1",
        chain_id: 0x74a7_93d4_728c_3243,
        dollars: TEST_DOLLARS,
    },
    Cluster {
        name: "solana-testnet",
        caip2: "solana:4uhcVJyU9pJkvQyS88uRDiswHXSCkY3z",
        chain_id: 0x4999_7242_462b_2ee1,
        dollars: TEST_DOLLARS,
    },
];

impl Cluster {
    /// All three.
    pub fn all() -> &'static [Self] {
        &CLUSTERS
    }

    /// The one with this key.
    pub fn of(chain_id: u64) -> Option<&'static Self> {
        CLUSTERS.iter().find(|it| it.chain_id == chain_id)
    }

    /// The one with this name or CAIP-2 id.
    pub fn named(name: &str) -> Option<&'static Self> {
        CLUSTERS.iter().find(|it| it.name == name || it.caip2 == name)
    }

    /// The one whose first block has this hash.
    pub fn with_genesis(hash: &str) -> Option<&'static Self> {
        CLUSTERS.iter().find(|it| it.caip2.strip_prefix("solana:") == hash.get(..32))
    }

    /// Whether its money is real.
    pub fn is_mainnet(&self) -> bool {
        self.chain_id == CLUSTERS[0].chain_id
    }

    /// The ids of one of its tokens.
    pub fn asset(&self, mint: Address) -> Asset {
        Asset { chain: ChainId::with_key(self.chain_id, Some(self.caip2)), token: mint.into() }
    }

    /// It, with any token.
    pub fn network(&self, mint: Address, symbol: &str, decimals: u8) -> Network {
        self.asset(mint).network(self.name, symbol, decimals)
    }

    /// It, with each token that is known there and that token's mint. USDC comes first.
    pub fn presets(&self) -> impl Iterator<Item = (Network, Address)> {
        self.dollars.iter().filter_map(|(symbol, mint, _)| {
            Address::parse(mint).map(|mint| (self.network(mint, symbol, 6), mint))
        })
    }

    /// It, with the known token of this symbol, or else with USDC.
    pub fn preset(&self, symbol: &str) -> Option<(Network, Address)> {
        let named = self.presets().find(|it| it.0.token.symbol.eq_ignore_ascii_case(symbol));
        named.or_else(|| self.presets().next())
    }

    /// The program of a known token.
    pub fn program_of(&self, mint: Address) -> Option<TokenProgram> {
        self.dollars.iter().find(|it| Address::parse(it.1) == Some(mint)).map(|it| it.2)
    }

    /// SOL, as the books count fees: in 18 decimals, as on every chain. A lamport is 10^9 of those.
    pub const COIN: Token = Token {
        address: crate::Address::ZERO,
        symbol: Cow::Borrowed("SOL"),
        decimals: 18,
        name: Cow::Borrowed(""),
        version: Cow::Borrowed(""),
    };

    /// So many lamports, in [`Self::COIN`].
    pub fn coins(lamports: u64) -> crate::Amount {
        crate::Amount::from_u128(u128::from(lamports) * 1_000_000_000)
    }
}
