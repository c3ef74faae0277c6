//! What a rail tells settlement: how to collect its payments, and how to see that they are paid.
//!
//! Every rail's contract pays each payment at most once. The relayer relies on that whenever it
//! is unsure: sending a payment again costs gas and nothing else.

pub mod batch;
pub mod bond;
mod channel;
mod exact;
pub mod invoice;
pub(crate) mod reveal;

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
pub(crate) use channel::Proof as ChannelProof;
use farthing_chain::{Call, Chain, Head, RpcError, Search, contracts::OnFailure};
use farthing_core::{Paid, attestation::Evidence, evm::Log};
use farthing_ledger::{Invoice, Ledger};
use serde::de::DeserializeOwned;

/// What the chain says of a payment, apart from any transaction of ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Whereabouts {
    /// It has not been used.
    Unspent,
    /// It paid the seller.
    Paid {
        /// In this transaction.
        tx_hash: B256,
        /// In this block.
        block: u64,
    },
    /// It can no longer be used, and no transaction was found in which it paid.
    Spent,
}

/// The jobs that one may share a transaction with: those of its rail with the same company.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Company {
    /// The contract that collects them.
    pub contract: Address,
    /// How many fit the 95,000 bytes that Arbitrum takes in a transaction.
    pub most: usize,
}

/// The settlement side of a rail.
#[async_trait]
pub trait Rail: Send + Sync {
    /// The name in the ledger.
    fn name(&self) -> &'static str;

    /// Whom a job may share a transaction with, unless it must go alone.
    async fn company(&self, job: &Invoice) -> Result<Option<Company>, RpcError>;

    /// How many payments' worth of gas a job may need.
    fn weight(&self, _: &Invoice) -> u64 {
        1
    }

    /// The time after which the chain takes a job.
    fn valid_after_secs(&self, _: &Invoice) -> u64 {
        0
    }

    /// The call that collects `jobs`.
    async fn collect(&self, jobs: &[Invoice], on_failure: OnFailure) -> Result<Call, RpcError>;

    /// Whether a transaction's events show this very job being paid.
    fn is_paid_in(&self, job: &Invoice, logs: &[Log]) -> bool;

    /// Looks for a job on the chain.
    async fn locate(&self, job: &Invoice, head: &Head) -> Result<Whereabouts, RpcError>;

    /// What names a job in the rail's events, for its attestation.
    fn nonce(&self, job: &Invoice) -> Result<B256, RpcError>;

    /// What else a stranger needs to find it there.
    async fn evidence(&self, _: &Invoice) -> crate::Result<Option<Evidence>> {
        Ok(None)
    }
}

pub(crate) fn all(chain: &Chain, ledger: &Ledger, has_multicall: bool) -> Vec<Box<dyn Rail>> {
    vec![
        Box::new(exact::Exact { chain: chain.clone(), has_multicall }),
        Box::new(channel::Channel { chain: chain.clone() }),
        Box::new(reveal::Revealing { chain: chain.clone(), has_multicall }),
        Box::new(invoice::Facilitated { chain: chain.clone() }),
        Box::new(bond::Bonded::new(chain.clone())),
        Box::new(batch::Batched { chain: chain.clone(), ledger: ledger.clone(), has_multicall }),
    ]
}

/// A damaged row is refused as the chain would refuse it, so that it blocks no other job.
fn damaged(why: impl std::fmt::Display) -> RpcError {
    RpcError::Reverted(format!("what is stored of it cannot be read: {why}"))
}

fn read_proof<T: DeserializeOwned>(job: &Invoice) -> Result<T, RpcError> {
    serde_json::from_str(&job.charge.proof).map_err(damaged)
}

/// Where an intent that is used was paid. Its payer can settle it as soon as it has the offer,
/// which is at most an hour's blocks before we saw it.
async fn find_paid(
    chain: &Chain,
    (contract, paid): (Address, Paid),
    job: &Invoice,
    head: &Head,
) -> Result<Whereabouts, RpcError> {
    let (topics, seen) = (paid.topics(), job.charge.seen_block.min(head.number));
    let mut event = chain.find_log(contract, &topics, seen..=head.number, Search::Forward).await?;
    if event.is_none() {
        let earlier = seen.saturating_sub(15_000)..=seen;
        event = chain.find_log(contract, &topics, earlier, Search::Backward).await?;
    }
    paid_by(chain, event, |logs| paid.is_in(contract, logs)).await
}

/// Where a payment that can no longer be used is, given the event that marked it so.
async fn paid_by(
    chain: &Chain,
    event: Option<Log>,
    is_paid_in: impl Fn(&[Log]) -> bool,
) -> Result<Whereabouts, RpcError> {
    let Some(event) = event else { return Ok(Whereabouts::Spent) };
    Ok(match chain.receipt(event.transaction_hash).await? {
        Some(receipt) if is_paid_in(&receipt.logs) => {
            Whereabouts::Paid { tx_hash: receipt.transaction_hash, block: receipt.block_number }
        }
        _ => Whereabouts::Spent,
    })
}
