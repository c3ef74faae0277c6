//! Following transactions into blocks, through reorganisations, to their confirmations.

use std::collections::{BTreeSet, HashMap, hash_map::Entry};

use farthing_chain::{Head, Tag};
use farthing_core::evm::Receipt;
use farthing_ledger::{AlertKind, Batch, Inclusion, Invoice};

use super::{Relayer, nonces::Nonces};
use crate::Result;

impl Relayer {
    /// Records what became of each open batch, as of `head`.
    pub(super) async fn follow(
        &mut self,
        batches: Vec<Batch>,
        head: &Head,
        now_ms: u64,
    ) -> Result<Nonces> {
        let (chain, at) = (self.venue.chain.clone(), Tag::Block(head.number));
        let ours = self.signer.address();
        let mut mined = HashMap::from([(ours, chain.nonce(ours, at).await?)]);
        let mut nonces = Nonces::new(ours, mined[&ours]);
        self.unseen_since_ms.retain(|id, _| batches.iter().any(|batch| batch.id == *id));
        let has_batches = !batches.is_empty();
        for batch in batches {
            nonces.note(&batch);
            let mined = match mined.entry(batch.relayer) {
                Entry::Occupied(count) => *count.get(),
                Entry::Vacant(count) => *count.insert(chain.nonce(batch.relayer, at).await?),
            };
            if batch.nonce < mined {
                self.follow_mined(&batch, head, now_ms).await?;
            } else {
                self.note_unmined(&batch, now_ms).await?;
                nonces.unmined.push(batch);
            }
        }
        if has_batches && self.checked_block != Some(head.number) {
            self.venue.ledger.set_checked_block(self.chain_id(), head.number).await?;
            self.checked_block = Some(head.number);
        }
        Ok(nonces)
    }

    async fn note_unmined(&self, batch: &Batch, now_ms: u64) -> Result<()> {
        if let Some(block) = batch.block {
            tracing::warn!(batch = %batch.id, block, "a reorganisation undid a transaction");
            self.venue.ledger.record_reorg(batch.id, now_ms).await?;
        }
        Ok(())
    }

    /// Follows a batch whose nonce the chain has used. Its receipt is read when it is first seen,
    /// and again once it would be final, which is when a move to another block matters.
    async fn follow_mined(&mut self, batch: &Batch, head: &Head, now_ms: u64) -> Result<()> {
        if batch.block.is_some_and(|block| !self.venue.is_final(block, head)) {
            return Ok(());
        }
        let Some(receipt) = self.find_receipt(batch).await? else {
            self.note_unmined(batch, now_ms).await?;
            return self.abandon_if_displaced(batch, head, now_ms).await;
        };
        self.unseen_since_ms.remove(&batch.id);
        let mut paid = BTreeSet::new();
        let jobs = self.venue.ledger.batch_jobs(batch.id).await?;
        for job in &jobs {
            if self.venue.rail(job)?.is_paid_in(job, &receipt.logs) {
                paid.insert(job.charge.id);
            }
        }
        let (tx_hash, block) = (receipt.transaction_hash, receipt.block_number);
        let is_final = self.venue.is_final(block, head);
        tracing::debug!(%tx_hash, block, payments = paid.len(), is_final, "included");
        let inclusion = Inclusion { tx_hash, block, paid, is_alone: jobs.len() == 1, is_final };
        Ok(self.venue.ledger.record_inclusion(batch.id, inclusion, now_ms).await?)
    }

    async fn find_receipt(&self, batch: &Batch) -> Result<Option<Receipt>> {
        for sent in batch.sent.iter().rev() {
            if let Some(receipt) = self.venue.chain.receipt(sent.hash).await? {
                return Ok(Some(receipt));
            }
        }
        Ok(None)
    }

    /// Gives up a batch once a transaction that is not ours has its nonce for good.
    async fn abandon_if_displaced(
        &mut self,
        batch: &Batch,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        // Some nodes show a block a moment before its receipts.
        const RECEIPT_DELAY_MS: u64 = 3000;
        let is_fresh =
            now_ms < *self.unseen_since_ms.entry(batch.id).or_insert(now_ms) + RECEIPT_DELAY_MS;
        let final_block = head.final_block(self.venue.network.confirmations);
        if is_fresh || self.venue.chain.nonce(batch.relayer, final_block).await? <= batch.nonce {
            return Ok(());
        }
        let Batch { relayer, nonce, .. } = batch;
        let message = format!(
            "nonce {nonce} of {relayer} went to a transaction that this ledger does not have; its \
             payments are sent again. Unless you sent it, the key is in other hands"
        );
        let ledger = &self.venue.ledger;
        ledger
            .alert(AlertKind::NonceDrift, format!("chain {}", self.chain_id()), message, now_ms)
            .await?;
        Ok(ledger.abandon(batch.id, now_ms).await?)
    }

    /// Confirms the jobs that others submitted, once they are deep enough.
    pub(super) async fn follow_foreign(
        &self,
        jobs: &[Invoice],
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        for job in jobs {
            let (Some(tx_hash), Some(block)) = (job.tx_hash, job.block) else { continue };
            if !self.venue.is_final(block, head) {
                continue;
            }
            let (rail, receipt) = (self.venue.rail(job)?, self.venue.chain.receipt(tx_hash).await?);
            let is_still_there = receipt.is_some_and(|receipt| {
                receipt.block_number == block && rail.is_paid_in(job, &receipt.logs)
            });
            self.venue.ledger.conclude_foreign(job.charge.id, is_still_there, now_ms).await?;
        }
        Ok(())
    }
}
