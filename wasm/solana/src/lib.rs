//! Paying on Solana and checking its receipts, for JavaScript. A page that pays elsewhere does not load it.
//!
//! Every failure is thrown as a plain `{code, message, moneyMoved, paymentId}`.

mod payer;
mod receipt;

use farthing_core::{Result, error};
use serde_json::Value;

/// A node's result.
fn parse(json: &str) -> Result<Value> {
    serde_json::from_slice(json.as_bytes())
        .map_err(|_| error!(ChainUnavailable, "the node's answer is not JSON"))
}
