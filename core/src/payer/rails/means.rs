//! What a payer borrows from the place where it runs.

#![allow(async_fn_in_trait, reason = "a browser's futures are not Send, and a host's are")]

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::{Address, B256, Bytes, U256};
use alloy_sol_types::{SolCall, SolStruct};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Commitment;
use crate::{
    Error, Network, Result, Signature,
    eip712::TypedData,
    error,
    evm::{Call, Node, Rpc, RpcFailure, Tag, token},
    payer::WantedPermit,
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

    /// How much of a network's token the wallet holds, if a node says. Not knowing is no fault.
    async fn balance(&self, network: &Network) -> Option<U256> {
        let (to, call) = (network.token.address, token::balanceOfCall { account: self.payer() });
        node(self, network.chain_id, Age::Recent).read(to, call, Tag::Latest).await.ok()
    }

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

    /// The wallet's key on Solana.
    #[cfg(feature = "solana")]
    fn solana_key(&self) -> Result<crate::solana::Key> {
        Err(error!(InvalidKey, "this wallet does not sign on Solana"))
    }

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

/// The payer's node of one chain, whose answers may be so old.
pub(in crate::payer) fn node<M: Means + ?Sized>(
    means: &M,
    chain_id: u64,
    age: Age,
) -> Node<Asking<'_, M>> {
    Node { rpc: Asking { means, chain_id, age }, chain_id }
}

pub(in crate::payer) struct Asking<'a, M: ?Sized> {
    means: &'a M,
    chain_id: u64,
    age: Age,
}

impl<M: Means + ?Sized> Rpc for Asking<'_, M> {
    async fn request(
        &self,
        method: &'static str,
        params: Value,
    ) -> core::result::Result<Value, RpcFailure> {
        self.means.ask(self.chain_id, method, params, self.age).await.map_err(RpcFailure::Failed)
    }
}

/// Calls a view function in the newest block.
pub(super) async fn read<C: SolCall>(
    means: &impl Means,
    (chain_id, to): (u64, Address),
    function: C,
    age: Age,
) -> Result<C::Return> {
    node(means, chain_id, age).read(to, function, Tag::Latest).await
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

/// The wallet's signature of a permit, whose nonce is read if its seller has not told that.
pub(in crate::payer) async fn sign_permit(
    means: &impl Means,
    network: &Network,
    permit: &mut WantedPermit,
) -> Result<Bytes> {
    if !permit.has_nonce() {
        let next = token::noncesCall { owner: means.payer() };
        permit.set_nonce(
            read(means, (network.chain_id, network.token.address), next, Age::Fresh).await?,
        );
    }
    means.sign(permit.digest(), permit.typed_json()).await
}
