//! The kinds of chain, and what follows from each. A chain's id says which kind it is.

use alloc::{borrow::Cow, format, string::String};

use crate::{Token, algorand};

/// A kind of chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Ethereum, and any chain whose nodes and gas are like its own.
    Ethereum,
    /// Filecoin's EVM, behind Lotus.
    Filecoin,
    /// TRON, which holds marketplaces and no channels.
    Tron,
    /// Algorand, which holds channels and nothing else.
    Algorand,
}

impl Family {
    /// The kind of the chain with this id.
    pub const fn of(chain_id: u64) -> Self {
        match chain_id {
            314 | 314_159 | 31_415_926 => Self::Filecoin,
            728_126_428 | 3_448_148_188 | 2_494_104_990 => Self::Tron,
            algorand::MAINNET | algorand::TESTNET | algorand::LOCALNET => Self::Algorand,
            _ => Self::Ethereum,
        }
    }

    /// What messages call it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Ethereum => "Ethereum",
            Self::Filecoin => "Filecoin",
            Self::Tron => "TRON",
            Self::Algorand => "Algorand",
        }
    }

    /// The coin that pays for its transactions.
    pub fn coin(self) -> Token {
        let (symbol, decimals) = match self {
            Self::Ethereum => return Token::ETHER,
            Self::Filecoin => ("FIL", 18),
            Self::Tron => ("TRX", 6),
            Self::Algorand => ("ALGO", 6),
        };
        Token { symbol: Cow::Borrowed(symbol), decimals, ..Token::ETHER }
    }

    /// That coin, in a sentence.
    pub fn coin_name(self) -> Cow<'static, str> {
        if self == Self::Ethereum { "ether".into() } else { self.coin().symbol }
    }

    /// Whether it takes Ethereum's transactions, and so has a relayer and the HTTP rails.
    pub const fn has_relayer(self) -> bool {
        matches!(self, Self::Ethereum | Self::Filecoin)
    }

    /// Whether its channels take hash locks. A hop has two minutes, which is too little on Filecoin.
    pub const fn has_locks(self) -> bool {
        matches!(self, Self::Ethereum)
    }

    /// A generous figure for work that takes `gas` on Ethereum.
    pub const fn gas(self, gas: u64) -> u64 {
        if matches!(self, Self::Filecoin) { gas.saturating_mul(500) } else { gas }
    }

    /// How long a block can be undone whatever its confirmations: 900 epochs on Filecoin.
    pub const fn finality_secs(self) -> u64 {
        if matches!(self, Self::Filecoin) { 900 * 30 } else { 0 }
    }

    /// How many times longer than usual a wait for its blocks may take.
    pub const fn slowness(self) -> u32 {
        if matches!(self, Self::Filecoin) { 6 } else { 1 }
    }
}

/// A chain's CAIP-2 id, such as `eip155:8453`.
pub fn caip2(chain_id: u64) -> String {
    #[cfg(feature = "solana")]
    if let Some(cluster) = crate::solana::Cluster::of(chain_id) {
        return cluster.caip2.into();
    }
    match Family::of(chain_id) {
        Family::Ethereum | Family::Filecoin => format!("eip155:{chain_id}"),
        Family::Tron => format!("tron:{chain_id}"),
        Family::Algorand => format!("algorand:{}", algorand::reference(chain_id)),
    }
}
