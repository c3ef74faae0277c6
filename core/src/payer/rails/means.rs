//! What a payer borrows from the place where it runs.

#![allow(async_fn_in_trait, reason = "a browser's futures are not Send, and a host's are")]

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::{Address, B256, Bytes};
use alloy_sol_types::{SolCall, SolStruct};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Commitment;
use crate::{
    Error, Result, Signature,
    eip712::TypedData,
    error,
    evm::{Call, quantity},
};

/// How old a node's answer may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Age {
    /// It is asked now.
    Fresh,
    /// Up to [`Age::RECENT_MS`].
    Recent,
}

impl Age {
    /// How long an answer counts as recent.
    pub const RECENT_MS: u64 = 10_000;
}

/// Gives the text to store in place of what is stored, or none to leave that.
pub type Change<'a> = dyn FnMut(Option<&str>) -> Result<Option<String>> + Send + 'a;

/// What a store keeps beside a wallet's books, to show that they have gone back in time or been copied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mark {
    /// The store keeps none.
    Unkept,
    /// None was ever set in this place.
    Missing,
    /// The highest count that was set.
    At(u64),
    /// The same, read from a copy. Higher ones may have been set where it was copied from.
    Copied(u64),
}

/// A wallet, a clock, nodes and a store.
pub trait Means {
    /// The wallet.
    fn payer(&self) -> Address;

    /// The Unix time.
    fn now_secs(&self) -> u64;

    /// Fresh bytes from a secure generator.
    fn entropy(&self) -> Result<B256>;

    /// The result of a JSON-RPC request.
    async fn ask(
        &self,
        chain_id: u64,
        method: &'static str,
        params: Value,
        age: Age,
    ) -> Result<Value>;

    /// Changes the wallet's books atomically and durably. `change` runs again if another got in first.
    async fn edit(&self, change: &mut Change<'_>) -> Result<()>;

    /// Reads the mark beside the wallet's books.
    async fn mark(&self) -> Result<Mark> {
        Ok(Mark::Unkept)
    }

    /// Raises that mark to `count`, and drops any copy of one.
    async fn set_mark(&self, _count: u64) -> Result<()> {
        Ok(())
    }

    /// The wallet's signature of typed data, given as its digest and as JSON.
    async fn sign(&self, digest: B256, typed_data: Value) -> Result<Bytes>;

    /// Waits, unless the caller has given up.
    async fn sleep(&self, ms: u32) -> Result<()>;
}

/// What holds a payer to its limits.
pub trait Treasurer {
    /// Why it says no.
    type Refusal: From<Error>;

    /// Counts a payment before it is signed.
    async fn reserve(&self, commitment: &Commitment) -> core::result::Result<(), Self::Refusal>;

    /// Takes back one that was never signed.
    async fn release(&self, commitment: &Commitment) -> core::result::Result<(), Self::Refusal>;
}

/// A seller's answer, with its body cut one byte past [`crate::x402::Challenge::MAX_BODY_BYTES`].
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Heard {
    /// The `PAYMENT-RESPONSE` header.
    pub receipt: Option<String>,
    /// The `PAYMENT-REQUIRED` header.
    pub payment_required: Option<String>,
    /// The HTTP status.
    pub status: u16,
    /// The body.
    pub body: Vec<u8>,
}

/// The further means of someone who moves the wallet's money.
pub trait TransactionSender: Means {
    /// Sends the wallet's transaction, and waits until it has succeeded.
    async fn transact(&self, chain_id: u64, call: Call) -> Result<B256>;

    /// Sends a request with this `PAYMENT-SIGNATURE` and no body, and follows no redirect.
    async fn send(&self, method: &str, url: &str, payment: &str) -> Result<Heard>;
}

async fn bytes(
    means: &impl Means,
    chain_id: u64,
    method: &'static str,
    params: Value,
    age: Age,
) -> Result<Bytes> {
    let result = means.ask(chain_id, method, params, age).await?;
    let bytes = result.as_str().and_then(|hex| hex.parse().ok());
    bytes.ok_or_else(|| error!(ChainUnavailable, "the node's answer to {method} is not hex"))
}

pub(super) async fn code(
    means: &impl Means,
    chain_id: u64,
    at: Address,
    age: Age,
) -> Result<Bytes> {
    bytes(means, chain_id, "eth_getCode", json!([at, "latest"]), age).await
}

/// A block. They are ordered by time first, since a development chain can start over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Block {
    pub time_secs: u64,
    pub number: u64,
}

pub(super) async fn head(means: &impl Means, chain_id: u64, age: Age) -> Result<Block> {
    let block = means.ask(chain_id, "eth_getBlockByNumber", json!(["latest", false]), age).await?;
    match (quantity(&block["timestamp"]), quantity(&block["number"])) {
        (Ok(time_secs), Ok(number)) => Ok(Block { time_secs, number }),
        _ => Err(error!(ChainUnavailable, "the node's answer is no block")),
    }
}

pub(super) async fn read<C: SolCall>(
    means: &impl Means,
    contract: (u64, Address),
    function: C,
    age: Age,
) -> Result<C::Return> {
    read_in(means, contract, function, None, age).await
}

/// Reads in the block with this number, or else in the latest.
pub(super) async fn read_in<C: SolCall>(
    means: &impl Means,
    (chain_id, to): (u64, Address),
    function: C,
    block: Option<u64>,
    age: Age,
) -> Result<C::Return> {
    let tag = block.map_or("latest".into(), |number| format!("{number:#x}"));
    let params = json!([Call::new(to, &function), tag]);
    let output = bytes(means, chain_id, "eth_call", params, age).await?;
    C::abi_decode_returns(&output).map_err(|_| {
        error!(
            ChainUnavailable,
            "chain {chain_id} has no contract at {to} that answers {}",
            C::SIGNATURE
        )
    })
}

/// The wallet's signature, once it is known to be the wallet's.
pub(super) async fn sign<T: SolStruct + Serialize>(
    means: &impl Means,
    typed: TypedData<T>,
) -> Result<Bytes> {
    let (digest, payer) = (typed.digest(), means.payer());
    let signature = Signature::from_bytes(&means.sign(digest, typed.to_json()).await?)?;
    if signature.recover(&digest)? != payer {
        return Err(error!(
            InvalidSignature,
            "the wallet's signature of a {} is not by the key of {payer}",
            T::NAME
        ));
    }
    Ok(signature.to_bytes().into())
}
