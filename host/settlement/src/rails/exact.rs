//! Collecting `exact` payments: straight from the token, or several through Multicall3.

use alloy_primitives::B256;
use async_trait::async_trait;
use farthing_chain::{
    Call, Chain, Head, RpcError, Tag,
    contracts::{OnFailure, Token, multicall},
    exact::Proof,
};
use farthing_core::{
    evm::Log,
    exact::{self, Transfer},
};
use farthing_ledger::Invoice;

use super::{Rail, Whereabouts};

/// The widest range of blocks in one query for events. It halves when a node refuses it.
const LOG_RANGE_BLOCKS: u64 = 2000;
/// The most queries in one search, so that one payment cannot hold up the rest for long.
const MAX_LOG_QUERIES: usize = 200;

pub struct Exact {
    pub chain: Chain,
    pub has_multicall: bool,
}

/// A damaged row is refused as the chain would refuse it, so that it blocks no other job.
fn proof(job: &Invoice) -> Result<Proof, RpcError> {
    serde_json::from_str(&job.charge.proof).map_err(|why| {
        RpcError::Reverted(format!("the stored authorization cannot be read: {why}"))
    })
}

fn transfer(job: &Invoice) -> Result<Transfer, RpcError> {
    Ok(proof(job)?.authorization.transfer(job.charge.token))
}

impl Exact {
    async fn call(&self, job: &Invoice) -> Result<Call, RpcError> {
        let mut proof = proof(job)?;
        // An earlier payment may have created the wallet since.
        if proof.deployment.is_some() && self.chain.has_code(job.charge.payer, Tag::Latest).await? {
            proof.deployment = None;
        }
        Ok(proof.call(job.charge.token))
    }

    /// The event that marks the nonce as used, in the blocks since the payment was presented. An
    /// earlier use paid for something else.
    async fn find_use(
        &self,
        transfer: &Transfer,
        mut from: u64,
        head: &Head,
    ) -> Result<Option<Log>, RpcError> {
        let mut range = LOG_RANGE_BLOCKS;
        for _ in 0..MAX_LOG_QUERIES {
            if from > head.number {
                break;
            }
            let to = head.number.min(from + range - 1);
            match self.chain.logs(transfer.token, &transfer.use_topics(), from..=to).await {
                Ok(logs) if logs.is_empty() => from = to + 1,
                Ok(mut logs) => return Ok(logs.pop()),
                Err(RpcError::Refused { .. }) if to > from => range = (to - from).div_ceil(2),
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }
}

#[async_trait]
impl Rail for Exact {
    fn name(&self) -> &'static str {
        exact::NAME
    }

    /// A payer's code could burn the gas that its neighbours need. A plain key can gain code after
    /// it has paid, so the payers of a batch that missed are looked at again.
    async fn may_share(&self, job: &Invoice) -> Result<bool, RpcError> {
        let is_plain = self.has_multicall && proof(job).is_ok_and(|proof| !proof.by_contract);
        Ok(is_plain
            && (job.misses == 0 || !self.chain.has_code(job.charge.payer, Tag::Latest).await?))
    }

    fn valid_after_secs(&self, job: &Invoice) -> u64 {
        proof(job).map_or(0, |proof| proof.authorization.validAfter.saturating_to())
    }

    async fn collect(&self, jobs: &[Invoice], on_failure: OnFailure) -> Result<Call, RpcError> {
        if let [job] = jobs {
            return self.call(job).await;
        }
        let mut calls = Vec::with_capacity(jobs.len());
        for job in jobs {
            calls.push(self.call(job).await?);
        }
        Ok(multicall(calls, on_failure))
    }

    fn is_paid_in(&self, job: &Invoice, logs: &[Log]) -> bool {
        transfer(job).is_ok_and(|transfer| transfer.is_in(logs))
    }

    async fn locate(&self, job: &Invoice, head: &Head) -> Result<Whereabouts, RpcError> {
        let Ok(transfer) = transfer(job) else { return Ok(Whereabouts::Unspent) };
        let state =
            Token::authorizationStateCall { authorizer: transfer.from, nonce: transfer.nonce };
        if !self.chain.read(transfer.token, state, Tag::Block(head.number)).await? {
            return Ok(Whereabouts::Unspent);
        }
        let Some(used) = self.find_use(&transfer, job.charge.seen_block, head).await? else {
            return Ok(Whereabouts::Spent);
        };
        Ok(match self.chain.receipt(used.transaction_hash).await? {
            Some(receipt) if transfer.is_in(&receipt.logs) => {
                Whereabouts::Paid { tx_hash: receipt.transaction_hash, block: receipt.block_number }
            }
            _ => Whereabouts::Spent,
        })
    }

    fn nonce(&self, job: &Invoice) -> Result<B256, RpcError> {
        Ok(transfer(job)?.nonce)
    }
}
