//! x402's `exact` on Solana: a token transfer that its payer signs, and whose fee another pays.
//!
//! The books hold 20 bytes for each wallet and mint, and 8 for a chain. On Solana those are the keys
//! of [`crate::AccountAddress::named`] and [`crate::ChainId::named`].

mod accounts;
mod address;
mod cluster;
mod key;
mod message;
mod payment;
mod trace;
mod transfer;

pub use accounts::{Mint, TokenProgram, blockhash_age, token_balance};
pub use address::{Address, Blockhash};
pub use cluster::Cluster;
pub use key::Key;
pub use message::{Transaction, is_signature};
pub use payment::{Landed, Payment};
pub use trace::{Names, Trace};
pub use transfer::Transfer;

/// How many later blocks take a transaction that names a block's hash.
pub const BLOCKHASH_BLOCKS: u64 = 150;
/// The longest time between two blocks that a cluster aims at.
pub const BLOCK_MS: u64 = 400;
/// The shortest, towards which the clusters are moving. It is assumed where no node can say.
pub const FAST_BLOCK_MS: u64 = 200;
