//! Calls of contracts, their receipts, and the [`Node`] through which a wallet reads and sends.

mod node;
mod sending;

use alloc::vec::Vec;

use alloy_primitives::{Address, B256, Bytes, U64};
use alloy_sol_types::SolCall;
pub(crate) use node::decode;
pub use node::{Head, Node, Rpc, RpcFailure, Tag};
pub use sending::{Patience, SendError, Timer, WalletCall};
use serde::{Deserialize, Deserializer, Serialize};

/// A contract call.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Call {
    /// The contract.
    pub to: Address,
    /// The calldata.
    pub data: Bytes,
}

impl Call {
    /// Encodes a call of a contract's function.
    pub fn new(to: Address, function: &impl SolCall) -> Self {
        Self { to, data: function.abi_encode().into() }
    }
}

/// What payers and gateways ask of a token.
#[allow(missing_docs, reason = "the names are the standards' own")]
pub mod token {
    alloy_sol_types::sol! {
        function balanceOf(address account) view returns (uint256);
        function allowance(address owner, address spender) view returns (uint256);
        function approve(address spender, uint256 amount);
        function nonces(address owner) view returns (uint256);
        function authorizationState(address authorizer, bytes32 nonce) view returns (bool);
    }
}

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
