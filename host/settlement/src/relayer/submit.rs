//! Signing, storing and broadcasting transactions, in that order, and pushing the stuck ones.

use alloy_primitives::U256;
use farthing_chain::{Call, Head, SignedTransaction, Tag};
use farthing_core::transaction::{Fees, Transaction, with_margin};
use farthing_ledger::{Batch, Payment, Sent};

use super::{Relayer, fees, nonces::Nonces};
use crate::{Error, Result};

/// The most that a stock node lets one transaction offer.
pub(super) const MAX_TOTAL_FEE_WEI: u128 = 10u128.pow(18);
const MAX_REPLACEMENTS: usize = 32;
const REBROADCAST_MS: u64 = 2000;

impl Relayer {
    /// A transaction that does nothing.
    pub(super) fn empty_call(&self) -> Call {
        Call { to: self.signer.address(), ..Call::default() }
    }

    pub(super) async fn open_batch(
        &mut self,
        call: Call,
        gas: u64,
        jobs: &[Payment],
        nonces: &mut Nonces,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        let fees = self.market_fees(head, now_ms).await?;
        let mut batch = Batch {
            id: Default::default(),
            chain_id: self.chain_id(),
            relayer: self.signer.address(),
            nonce: nonces.next(),
            target: call.to,
            calldata: call.data,
            gas,
            block: None,
            sent: Vec::new(),
        };
        let sent = self.sign(&batch, fees, now_ms).await?;
        (batch.id, batch.sent) = (sent.hash, vec![sent]);
        let ids = jobs.iter().map(|job| job.charge.id).collect();
        if !self.context.ledger.submit(batch.clone(), ids, now_ms).await? {
            return Ok(());
        }
        tracing::info!(tx_hash = %batch.id, nonce = batch.nonce, payments = jobs.len(), "submitting");
        self.purse.spend(self.most_wei(gas, fees, jobs.len()));
        nonces.note(&batch);
        nonces.unmined.push(batch.clone());
        self.broadcast(&batch, now_ms).await
    }

    async fn sign(&self, batch: &Batch, fees: Fees, now_ms: u64) -> Result<Sent> {
        let Batch { chain_id, nonce, gas, target, calldata, .. } = batch.clone();
        let transaction = Transaction {
            chain_id,
            nonce,
            gas,
            fees,
            to: target,
            value: U256::ZERO,
            data: calldata,
        };
        let signed = SignedTransaction::new(&transaction, &*self.signer).await?;
        Ok(Sent {
            hash: signed.hash,
            raw: signed.raw,
            max_fee: fees.max,
            priority_fee: fees.priority,
            signed_at_ms: now_ms,
        })
    }

    /// Keeps the unmined batches moving: broadcast again, replaced, or freed from behind a gap.
    pub(super) async fn push(
        &mut self,
        nonces: &mut Nonces,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        self.broadcast_at_ms.retain(|id, _| nonces.unmined.iter().any(|batch| batch.id == *id));
        let mut outcome = Ok(());
        for batch in &mut nonces.unmined {
            outcome = outcome.and(self.push_one(batch, head, now_ms).await);
        }
        if nonces.has_gap() {
            let call = self.empty_call();
            let gas = self.context.chain.estimate_gas(&call, None, Tag::Latest).await?;
            self.open_batch(call, with_margin(gas), &[], nonces, head, now_ms).await?;
        }
        outcome
    }

    async fn push_one(&mut self, batch: &mut Batch, head: &Head, now_ms: u64) -> Result<()> {
        let Some(newest) = batch.sent.last() else { return Ok(()) };
        let fees = Fees { max: newest.max_fee, priority: newest.priority_fee };
        // Higher fees do not help while the chain makes no blocks.
        let was_passed_over = head.timestamp > newest.signed_at_ms / 1000;
        let is_stuck =
            was_passed_over && now_ms >= newest.signed_at_ms + self.settings.replace_after_ms;
        let replaced = match is_stuck {
            // We cannot sign for an earlier key, so ours takes the jobs over.
            true if batch.relayer != self.signer.address() => {
                return Ok(self.context.ledger.abandon(batch.id, now_ms).await?);
            }
            true if batch.sent.len() <= MAX_REPLACEMENTS => {
                self.replace(batch, fees, head, now_ms).await
            }
            _ => Ok(()),
        };
        if self.broadcast_at_ms.get(&batch.id).is_none_or(|at_ms| now_ms >= at_ms + REBROADCAST_MS)
        {
            self.broadcast(batch, now_ms).await?;
        }
        replaced
    }

    async fn replace(
        &mut self,
        batch: &mut Batch,
        stuck: Fees,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        self.tip = None;
        let market = self.market_fees(head, now_ms).await?;
        let ceiling = self.settings.max_fee.min(MAX_TOTAL_FEE_WEI / u128::from(batch.gas.max(1)));
        let Some(fees) = fees::replacement(stuck, market, ceiling) else {
            return Ok(());
        };
        let needed = self.most_wei(batch.gas, fees, 1);
        if self.balance(needed, now_ms).await? < needed {
            return Err(self.out_of_gas());
        }
        let sent = self.sign(batch, fees, now_ms).await?;
        if !self.context.ledger.replace(batch.id, sent.clone()).await? {
            return Ok(());
        }
        tracing::info!(tx_hash = %sent.hash, nonce = batch.nonce, "replacing a stuck transaction");
        batch.sent.push(sent);
        self.broadcast_at_ms.remove(&batch.id);
        Ok(())
    }

    async fn broadcast(&mut self, batch: &Batch, now_ms: u64) -> Result<()> {
        /// Refusals that following the batch, or replacing it, will resolve.
        const PASSING: [&str; 10] = [
            "known transaction",
            "already",
            "nonce",
            "underpriced",
            "below minimum",
            "base fee",
            "fee too low",
            "fee cap too low",
            "too low gaspremium",
            "pool is full",
        ];
        let (Some(first), Some(newest)) = (batch.sent.first(), batch.sent.last()) else {
            return Ok(());
        };
        let refusal = match self.context.chain.send(&newest.raw).await {
            Ok(_) => None,
            Err(error) if error.is_passing() => return Err(error.into()),
            Err(refusal) => Some(refusal.to_string()),
        };
        let is_passing =
            |words: &String| PASSING.iter().any(|sign| words.to_ascii_lowercase().contains(sign));
        let Some(refusal) = refusal.filter(|words| !is_passing(words)) else {
            self.broadcast_at_ms.insert(batch.id, now_ms);
            return Ok(());
        };
        if now_ms >= first.signed_at_ms + self.settings.replace_after_ms {
            // Its jobs go back to the queue, where changed settings apply to them.
            self.context.ledger.abandon(batch.id, now_ms).await?;
        }
        Err(Error::Blocked(format!("a transaction cannot be broadcast: {refusal}")))
    }
}
