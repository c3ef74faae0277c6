//! A transaction's receipt, as JSON-RPC gives it.

use alloc::vec::Vec;

use alloy_primitives::{Address, B256, Bytes, U64};
use serde::{Deserialize, Deserializer};

/// An event.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Log {
    /// The contract that emitted it.
    pub address: Address,
    /// Its signature and indexed fields.
    pub topics: Vec<B256>,
    /// Its other fields.
    pub data: Bytes,
    /// The transaction that it is part of.
    pub transaction_hash: B256,
}

/// What a transaction did. One that reverted has no logs.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Receipt {
    /// The transaction.
    pub transaction_hash: B256,
    /// The block that holds it.
    #[serde(deserialize_with = "quantity")]
    pub block_number: u64,
    /// Its events, in order.
    pub logs: Vec<Log>,
}

/// Reads a JSON-RPC height or time, for `#[serde(deserialize_with)]`.
pub fn quantity<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    // No real one comes near, and the ledger stores signed integers.
    let fits = |number: &u64| i64::try_from(*number).is_ok();
    Some(U64::deserialize(deserializer)?.to())
        .filter(fits)
        .ok_or_else(|| serde::de::Error::custom("the number is over 2^63"))
}
