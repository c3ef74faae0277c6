//! Settling through another's x402 facilitator, with no key and no node of our own.

mod client;
mod coinbase;
mod finding;
mod follow;

use alloy_primitives::B256;
pub use client::{Facilitator, Supported, Verdict};
pub use coinbase::CoinbaseKey;
pub use follow::Delegate;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// What the ledger stores of a payment that a facilitator settles.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Delegation {
    /// The body of `/verify`. That of `/settle` has the charge for its amount.
    pub request: Value,
    /// The nonce of its authorization, or on Solana the hash of its message.
    pub nonce: B256,
    /// Whether that is Permit2's, and not the token's.
    pub by_permit2: bool,
}
