//! Collecting `exact` payments: straight from the token, or several through Multicall3.

use alloy_primitives::B256;
use async_trait::async_trait;
use farthing_chain::{
    Call, Chain, Direction, Head, RpcError, Search, Tag,
    contracts::{MULTICALL3, OnFailure, Token, multicall},
    exact::Proof,
};
use farthing_core::{
    evm::Log,
    exact::{self, Transfer},
};
use farthing_ledger::Payment;

use super::{BatchKey, Rail, Whereabouts, is_used, read_proof};

pub struct Exact {
    pub chain: Chain,
    pub has_multicall: bool,
}

fn proof(job: &Payment) -> Result<Proof, RpcError> {
    read_proof(job)
}

fn transfer(job: &Payment) -> Result<Transfer, RpcError> {
    Ok(proof(job)?.authorization.transfer(job.charge.token.key()))
}

fn use_query(Transfer { token, from, nonce, .. }: Transfer) -> Call {
    Call::new(token, &Token::authorizationStateCall { authorizer: from, nonce })
}

/// Where a transfer is that was presented after `seen_block`. An earlier use paid for something else.
pub(crate) async fn locate(
    chain: &Chain,
    (transfer, seen_block): (Transfer, u64),
    head: &Head,
) -> Result<Whereabouts, RpcError> {
    let query = use_query(transfer);
    if !is_used(chain, &query, Tag::Block(head.number)).await? {
        return Ok(Whereabouts::Unspent);
    }
    let search = Search {
        contract: transfer.token,
        topics: transfer.use_topics().into(),
        blocks: seen_block.min(head.number)..=head.number,
        direction: Direction::Forward,
    };
    let found = chain.search(search, |at| is_used(chain, &query, at)).await;
    super::paid_by(chain, found, |logs| transfer.is_in(logs)).await
}

impl Exact {
    async fn call(&self, job: &Payment) -> Result<Call, RpcError> {
        let mut proof = proof(job)?;
        // An earlier payment may have created the wallet since.
        if proof.deployment.is_some()
            && self.chain.has_code(job.charge.payer.key(), Tag::Latest).await?
        {
            proof.deployment = None;
        }
        Ok(proof.call(job.charge.token.key()))
    }
}

#[async_trait]
impl Rail for Exact {
    fn name(&self) -> &'static str {
        exact::NAME
    }

    /// A payer's code could burn the gas that its neighbours need. A plain key can gain code after
    /// it has paid, so the payers of a batch that missed are looked at again.
    async fn batch_key(&self, job: &Payment) -> Result<Option<BatchKey>, RpcError> {
        let is_plain = self.has_multicall && proof(job).is_ok_and(|proof| !proof.by_contract);
        let may_share = is_plain
            && (job.misses == 0
                || !self.chain.has_code(job.charge.payer.key(), Tag::Latest).await?);
        Ok(may_share.then_some(BatchKey { contract: MULTICALL3, most: 190 }))
    }

    fn valid_after_secs(&self, job: &Payment) -> u64 {
        proof(job).map_or(0, |proof| proof.authorization.validAfter.saturating_to())
    }

    async fn collect(&self, jobs: &[Payment], on_failure: OnFailure) -> Result<Call, RpcError> {
        if let [job] = jobs {
            return self.call(job).await;
        }
        let mut calls = Vec::with_capacity(jobs.len());
        for job in jobs {
            calls.push(self.call(job).await?);
        }
        Ok(multicall(calls, on_failure))
    }

    fn is_paid_in(&self, job: &Payment, logs: &[Log]) -> bool {
        transfer(job).is_ok_and(|transfer| transfer.is_in(logs))
    }

    fn use_query(&self, job: &Payment) -> Option<Call> {
        transfer(job).ok().map(use_query)
    }

    async fn locate(&self, job: &Payment, head: &Head) -> Result<Whereabouts, RpcError> {
        let Ok(transfer) = transfer(job) else { return Ok(Whereabouts::Unspent) };
        locate(&self.chain, (transfer, job.charge.seen_block), head).await
    }

    fn nonce(&self, job: &Payment) -> Result<B256, RpcError> {
        Ok(transfer(job)?.nonce)
    }
}
