//! What a rail tells settlement: how to collect its payments, and how to see that they are paid.
//!
//! Every rail's contract pays each payment at most once. The relayer relies on that whenever it
//! is unsure: sending a payment again costs gas and nothing else.

mod channel;
mod exact;

use alloy_primitives::B256;
use async_trait::async_trait;
pub(crate) use channel::Proof as ChannelProof;
use farthing_chain::{Call, Chain, Head, RpcError, contracts::OnFailure};
use farthing_core::evm::Log;
use farthing_ledger::Invoice;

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

/// The settlement side of a rail.
#[async_trait]
pub trait Rail: Send + Sync {
    /// The name in the ledger.
    fn name(&self) -> &'static str;

    /// Whether a job may share a transaction with others of this rail.
    async fn may_share(&self, job: &Invoice) -> Result<bool, RpcError>;

    /// The time after which the chain takes a job.
    fn valid_after_secs(&self, job: &Invoice) -> u64;

    /// The call that collects `jobs`.
    async fn collect(&self, jobs: &[Invoice], on_failure: OnFailure) -> Result<Call, RpcError>;

    /// Whether a transaction's events show this very job being paid.
    fn is_paid_in(&self, job: &Invoice, logs: &[Log]) -> bool;

    /// Looks for a job on the chain.
    async fn locate(&self, job: &Invoice, head: &Head) -> Result<Whereabouts, RpcError>;

    /// What names a job in the rail's events, for its attestation.
    fn nonce(&self, job: &Invoice) -> Result<B256, RpcError>;
}

pub(crate) fn all(chain: &Chain, has_multicall: bool) -> Vec<Box<dyn Rail>> {
    vec![
        Box::new(exact::Exact { chain: chain.clone(), has_multicall }),
        Box::new(channel::Channel { chain: chain.clone() }),
    ]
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
