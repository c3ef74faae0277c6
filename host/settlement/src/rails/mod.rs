//! What a rail tells settlement: how to collect its payments, and how to see that they are paid.
//!
//! Every rail's contract pays each payment at most once. The relayer relies on that whenever it
//! is unsure: sending a payment again costs gas and nothing else.

pub mod batch;
pub mod bond;
mod channel;
pub(crate) mod exact;
pub mod invoice;
pub mod permit;
pub(crate) mod permit2;
pub(crate) mod reveal;

use std::time::Duration;

use alloy_primitives::{Address, B256, Bytes};
use alloy_sol_types::SolValue;
use async_trait::async_trait;
pub(crate) use channel::Proof as ChannelProof;
use farthing_chain::{
    Call, Chain, Direction, Found, Head, RpcError, Search, Tag, contracts::OnFailure,
};
use farthing_core::{Paid, attestation::Evidence, evm::Log};
use farthing_ledger::{Ledger, Payment, Proof};
use serde::de::DeserializeOwned;

/// A plain claim or reveal, with room for new storage at Amsterdam's prices.
const CLAIM_GAS: u64 = 600_000;

/// What the chain says of a payment, apart from any transaction of ours.
#[derive(Clone, Debug, PartialEq, Eq)]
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
    /// It can no longer be used, and no transaction has paid it.
    Spent,
    /// It is used, and the search for its transaction has blocks left, or was stopped by this.
    Unknown(Option<RpcError>),
}

/// The jobs that one may share a transaction with: those of its rail with the same company.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BatchKey {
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

    /// Whether a job is its own. The first rail that says so has it.
    fn takes(&self, job: &Payment) -> bool {
        job.charge.rail == self.name()
    }

    /// Whether its calls succeed only when the relayer makes them.
    fn needs_sender(&self) -> bool {
        false
    }

    /// Whether waiting for other jobs would hold up a job's payer, or save nothing.
    fn is_urgent(&self, _: &Payment) -> bool {
        false
    }

    /// Whom a job may share a transaction with, unless it must go alone.
    async fn batch_key(&self, job: &Payment) -> Result<Option<BatchKey>, RpcError>;

    /// How many payments' worth of gas a job may need.
    fn weight(&self, _: &Payment) -> u64 {
        1
    }

    /// The gas that a job may need whatever `max_gas_per_payment` is, since money that is ours
    /// already depends on it.
    fn claim_gas(&self, _: &Payment) -> u64 {
        0
    }

    /// A call that answers true once a job is used, if the rail has one.
    fn use_query(&self, _: &Payment) -> Option<Call> {
        None
    }

    /// The time after which the chain takes a job.
    fn valid_after_secs(&self, _: &Payment) -> u64 {
        0
    }

    /// The call that collects `jobs`.
    async fn collect(&self, jobs: &[Payment], on_failure: OnFailure) -> Result<Call, RpcError>;

    /// Whether a transaction's events show this very job being paid.
    fn is_paid_in(&self, job: &Payment, logs: &[Log]) -> bool;

    /// Looks for a job on the chain.
    async fn locate(&self, job: &Payment, head: &Head) -> Result<Whereabouts, RpcError>;

    /// What names a job in the rail's events, for its attestation.
    fn nonce(&self, job: &Payment) -> Result<B256, RpcError>;

    /// What else a stranger needs to find it there.
    async fn evidence(&self, _: &Payment) -> crate::Result<Option<Evidence>> {
        Ok(None)
    }
}

pub(crate) fn all(chain: &Chain, ledger: &Ledger, has_multicall: bool) -> Vec<Box<dyn Rail>> {
    vec![
        Box::new(permit2::Permitted { chain: chain.clone() }),
        Box::new(permit::Allowing),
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

fn read_proof<T: DeserializeOwned>(job: &Payment) -> Result<T, RpcError> {
    match &job.charge.proof {
        Proof::Settlement(json) => serde_json::from_str(json).map_err(damaged),
        _ => Err(damaged("it has nothing to send")),
    }
}

/// Reads the answer to a [`Rail::use_query`].
pub(crate) fn says_used(answer: &Bytes) -> Result<bool, RpcError> {
    bool::abi_decode(answer).map_err(|_| RpcError::Reverted("the contract does not answer".into()))
}

async fn is_used(chain: &Chain, query: &Call, at: Tag) -> Result<bool, RpcError> {
    says_used(&chain.call(query, at).await?)
}

/// Where an intent is. Its payer can settle it as soon as it has the offer, which is at most an
/// hour before we saw it.
async fn locate_intent(
    chain: &Chain,
    (query, paid): (Call, Paid),
    job: &Payment,
    head: &Head,
) -> Result<Whereabouts, RpcError> {
    if !is_used(chain, &query, Tag::Block(head.number)).await? {
        return Ok(Whereabouts::Unspent);
    }
    let seen = job.charge.seen_block.min(head.number);
    let first = seen.saturating_sub(chain.blocks_in(Duration::from_secs(3600)).max(15_000));
    let search = Search {
        contract: query.to,
        topics: paid.topics().into(),
        blocks: first..=head.number,
        direction: Direction::Backward,
    };
    let found = chain.search(search, |at| is_used(chain, &query, at)).await;
    paid_by(chain, found, |logs| paid.is_in(query.to, logs)).await
}

/// Where a payment that can no longer be used is, given the search for the event that marked it so.
async fn paid_by(
    chain: &Chain,
    found: Found,
    is_paid_in: impl Fn(&[Log]) -> bool,
) -> Result<Whereabouts, RpcError> {
    let hash = match found {
        Found::Event(event) => event.transaction_hash,
        Found::Absent => return Ok(Whereabouts::Spent),
        Found::Unfinished => return Ok(Whereabouts::Unknown(None)),
        Found::Unknown(error) => return Ok(Whereabouts::Unknown(Some(error))),
    };
    Ok(match chain.receipt(hash).await? {
        Some(receipt) if is_paid_in(&receipt.logs) => {
            Whereabouts::Paid { tx_hash: receipt.transaction_hash, block: receipt.block_number }
        }
        Some(_) => Whereabouts::Spent,
        None => {
            Whereabouts::Unknown(Some(RpcError::Lagging(format!("it has no receipt of {hash}"))))
        }
    })
}
