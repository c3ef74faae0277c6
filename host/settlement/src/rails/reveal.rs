//! Opening hash locks on the chain.

use alloy_primitives::B256;
use alloy_sol_types::SolEvent;
use async_trait::async_trait;
use farthing_chain::{
    Call, Chain, Direction, Head, RpcError, Search, Tag,
    contracts::{MULTICALL3, OnFailure, multicall},
};
use farthing_core::{
    channel::{Opening, contract},
    evm::Log,
};
use farthing_ledger::Payment;

use super::{BatchKey, Rail, Whereabouts, read_proof};

pub const NAME: &str = "reveal";

pub(super) struct Revealing {
    pub chain: Chain,
    pub has_multicall: bool,
}

fn topics(job: &Payment) -> Result<[B256; 2], RpcError> {
    Ok([contract::Revealed::SIGNATURE_HASH, read_proof::<Opening>(job)?.key()])
}

#[async_trait]
impl Rail for Revealing {
    fn name(&self) -> &'static str {
        NAME
    }

    async fn batch_key(&self, _: &Payment) -> Result<Option<BatchKey>, RpcError> {
        Ok(self.has_multicall.then_some(BatchKey { contract: MULTICALL3, most: 100 }))
    }

    fn claim_gas(&self, _: &Payment) -> u64 {
        super::CLAIM_GAS
    }

    async fn collect(&self, jobs: &[Payment], on_failure: OnFailure) -> Result<Call, RpcError> {
        let call = |job| {
            let Opening { preimage, secret, deadline } = read_proof(job)?;
            Ok(Call::new(contract::ADDRESS, &contract::revealCall { preimage, secret, deadline }))
        };
        match jobs {
            [only] => call(only),
            _ => Ok(multicall(
                jobs.iter().map(call).collect::<Result<Vec<_>, RpcError>>()?,
                on_failure,
            )),
        }
    }

    fn is_paid_in(&self, job: &Payment, logs: &[Log]) -> bool {
        topics(job).is_ok_and(|topics| {
            logs.iter().any(|log| log.address == contract::ADDRESS && log.topics == topics)
        })
    }

    async fn locate(&self, job: &Payment, head: &Head) -> Result<Whereabouts, RpcError> {
        let Ok(topics) = topics(job) else { return Ok(Whereabouts::Unspent) };
        let is_revealed = |at| async move {
            let asked = contract::getRevealsCall { keys: vec![topics[1]] };
            Ok(self.chain.read(contract::ADDRESS, asked, at).await? != [0])
        };
        if !is_revealed(Tag::Block(head.number)).await? {
            return Ok(Whereabouts::Unspent);
        }
        let search = Search {
            contract: contract::ADDRESS,
            topics: topics.into(),
            blocks: 0..=head.number,
            direction: Direction::Backward,
        };
        let event = self.chain.search(search, is_revealed).await;
        super::paid_by(&self.chain, event, |logs| self.is_paid_in(job, logs)).await
    }

    fn nonce(&self, job: &Payment) -> Result<B256, RpcError> {
        Ok(topics(job)?[1])
    }
}
