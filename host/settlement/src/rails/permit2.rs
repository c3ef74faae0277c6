//! Collecting payments through Permit2: each from x402's proxy or from Permit2 itself, or several through our batcher.

use alloy_primitives::{Address, B256, Bytes};
use async_trait::async_trait;
use farthing_chain::{
    Call, Chain, Direction, Head, RpcError, Search, Tag, contracts::OnFailure, permit2::Proof,
};
use farthing_core::{
    evm::Log,
    exact::Transfer,
    permit2::{
        self,
        contract::{Batcher, is_made_by, is_moved_in, is_named_by, is_used, use_query},
    },
};
use farthing_ledger::Payment;
use serde::Deserialize;
use serde_json::json;

use super::{BatchKey, Rail, Whereabouts, damaged, read_proof};

/// The most requests that one search makes.
const MAX_REQUESTS: usize = 200;

pub struct Permitted {
    pub chain: Chain,
}

fn proof(job: &Payment) -> Result<Proof, RpcError> {
    read_proof(job)
}

fn transfer(job: &Payment) -> Result<Transfer, RpcError> {
    let authorization = proof(job)?.authorization;
    Ok(Transfer {
        amount: job.charge.amount,
        ..authorization.transfer.transfer(authorization.token)
    })
}

/// Whether a transaction pays this very transfer, and no other of the same size.
async fn paid_in(chain: &Chain, hash: B256, transfer: &Transfer) -> Result<Option<u64>, RpcError> {
    #[derive(Deserialize)]
    struct Sent {
        to: Option<Address>,
        input: Bytes,
    }
    let lagging = || RpcError::Lagging(format!("it does not have {hash}"));
    let receipt = chain.receipt(hash).await?.ok_or_else(lagging)?;
    let sent: Option<Sent> = chain.request("eth_getTransactionByHash", json!([hash])).await?;
    let is_made = match sent.ok_or_else(lagging)? {
        Sent { to: Some(permit2::ADDRESS), input } => {
            is_moved_in(transfer, &receipt.logs) && is_named_by(transfer, &input)
        }
        Sent { input, .. } => is_made_by(transfer, &receipt.logs, &input),
    };
    Ok(is_made.then_some(receipt.block_number))
}

/// Where a transfer is that was presented after `seen_block`. Permit2 has no event for a nonce, so
/// the token's transfers between the two parties are looked through.
pub(crate) async fn locate(
    chain: &Chain,
    (transfer, seen_block): (Transfer, u64),
    head: &Head,
) -> Result<Whereabouts, RpcError> {
    let Transfer { token, from, to, amount, nonce } = transfer;
    if !is_used(&chain.call(&use_query(from, nonce), Tag::Block(head.number)).await?, nonce) {
        return Ok(Whereabouts::Unspent);
    }
    let (mut first, mut requests) = (seen_block.min(head.number), 0);
    while first <= head.number && requests < MAX_REQUESTS {
        let (topics, blocks) = (Transfer::topics(from, to).into(), first..=head.number);
        let search = Search { contract: token, topics, blocks, direction: Direction::Forward };
        let mut logs;
        (logs, first) = match chain.leading_events(&search).await {
            Ok(found) => found,
            Err(error) => return Ok(Whereabouts::Unknown(Some(error))),
        };
        logs.retain(|log| *log.data == B256::from(amount.units())[..]);
        logs.dedup_by_key(|log| log.transaction_hash);
        requests += 1 + logs.len();
        if logs.len() > MAX_REQUESTS {
            first = 0;
        }
        for Log { transaction_hash: tx_hash, .. } in logs.into_iter().take(MAX_REQUESTS) {
            if let Some(block) = paid_in(chain, tx_hash, &transfer).await? {
                return Ok(Whereabouts::Paid { tx_hash, block });
            }
        }
    }
    let too_many =
        || RpcError::Unavailable("there are too many blocks or transfers to look through".into());
    Ok(if first > head.number {
        Whereabouts::Spent
    } else {
        Whereabouts::Unknown(Some(too_many()))
    })
}

#[async_trait]
impl Rail for Permitted {
    fn name(&self) -> &'static str {
        "permit2"
    }

    fn takes(&self, job: &Payment) -> bool {
        matches!(&job.charge.proof, farthing_ledger::Proof::Settlement(json) if Proof::is_spelled_by(json))
    }

    fn needs_sender(&self) -> bool {
        true
    }

    fn is_urgent(&self, job: &Payment) -> bool {
        proof(job).is_ok_and(|proof| proof.is_urgent || proof.batcher.is_none())
    }

    /// A payer's code could burn the gas that its neighbours need.
    async fn batch_key(&self, job: &Payment) -> Result<Option<BatchKey>, RpcError> {
        let batcher = proof(job).ok().filter(|it| !it.by_contract).and_then(|it| it.batcher);
        Ok(batcher.map(|contract| BatchKey { contract, most: 100 }))
    }

    fn valid_after_secs(&self, job: &Payment) -> u64 {
        proof(job).map_or(0, |proof| proof.authorization.transfer.validAfter.saturating_to())
    }

    async fn collect(&self, jobs: &[Payment], on_failure: OnFailure) -> Result<Call, RpcError> {
        let first = jobs.first().ok_or_else(|| damaged("it is empty"))?;
        let Some(batcher) = proof(first)?.batcher else {
            return Ok(proof(first)?.call(first.charge.amount));
        };
        let batched = |job: &Payment| Ok(proof(job)?.batched(job.charge.amount));
        let payments = jobs.iter().map(batched).collect::<Result<_, RpcError>>()?;
        let skips_failures = on_failure == OnFailure::Skip && jobs.len() > 1;
        Ok(Call::new(batcher, &Batcher::settleCall::from((payments, skips_failures))))
    }

    fn is_paid_in(&self, job: &Payment, logs: &[Log]) -> bool {
        let is_direct = proof(job).is_ok_and(|it| it.authorization.direct.is_some());
        let is_in = if is_direct { is_moved_in } else { permit2::is_in };
        transfer(job).is_ok_and(|transfer| is_in(&transfer, logs))
    }

    async fn locate(&self, job: &Payment, head: &Head) -> Result<Whereabouts, RpcError> {
        let Ok(transfer) = transfer(job) else { return Ok(Whereabouts::Unspent) };
        locate(&self.chain, (transfer, job.charge.seen_block), head).await
    }

    fn nonce(&self, job: &Payment) -> Result<B256, RpcError> {
        Ok(transfer(job)?.nonce)
    }
}
