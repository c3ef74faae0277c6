//! Following transactions into blocks, through reorganisations, to their confirmations.

use std::collections::{BTreeSet, HashMap, hash_map::Entry};

use farthing_chain::{Head, Mined, Tag};
use farthing_core::Amount;
use farthing_ledger::{AlertKind, Batch, Inclusion, Payment};

use super::{Relayer, Work, nonces::Nonces};
use crate::Result;

/// What a transaction may take to reach a block, beyond the block's own time.
const TRAVEL_MS: u64 = 800;
/// The longest between two looks at a transaction that someone waits for.
const AWAITED_LOOK_MS: u64 = 500;
/// The same for any other. A gateway waits five seconds to learn whether a balance is spent.
const UNMINED_LOOK_MS: u64 = 4000;
/// A chain that mines on demand can seem to have any pace.
const SLOWEST_BLOCK_MS: u64 = 30_000;

impl Relayer {
    fn block_ms(&self) -> u64 {
        (self.context.chain.block_time().as_millis() as u64).min(SLOWEST_BLOCK_MS)
    }

    /// Sets the next look for when a transaction should be in a block, or be final.
    pub(super) async fn plan_look(&mut self, height: u64, now_ms: u64) -> Result<()> {
        if self.settings.poll_ms.is_some() {
            return Ok(());
        }
        let (ledger, block_ms) = (&self.context.ledger, self.block_ms());
        let until_final_ms = |block: u64| {
            (block + self.context.confirmations()).saturating_sub(height + 1) * block_ms * 21 / 20
        };
        let foreign = ledger.foreign_jobs(self.chain_id()).await?;
        let mut waits_ms: Vec<u64> =
            foreign.iter().filter_map(|job| job.block).map(until_final_ms).collect();
        let unserved = ledger.unserved_batches(self.chain_id()).await?;
        for batch in ledger.open_batches(self.chain_id()).await? {
            let age_ms = now_ms.saturating_sub(batch.sent.last().map_or(0, |it| it.signed_at_ms));
            waits_ms.push(match batch.block {
                Some(block) => until_final_ms(block),
                None if !unserved.contains(&batch.id) => {
                    (block_ms + TRAVEL_MS).max(age_ms / 2).min(UNMINED_LOOK_MS)
                }
                None => (age_ms / 4).min(UNMINED_LOOK_MS),
            });
        }
        self.next_look_ms = now_ms + waits_ms.into_iter().min().unwrap_or(0).max(AWAITED_LOOK_MS);
        Ok(())
    }

    /// Asks for the receipt alone, while the only work is one transaction that has just been sent.
    /// Returns whether that was enough for this round.
    pub(super) async fn glance(&mut self, work: &Work, now_ms: u64) -> bool {
        let young_ms = 2 * (self.block_ms() + TRAVEL_MS);
        let is_young = |batch: &Batch| {
            batch.block.is_none() && batch.sent.iter().all(|it| now_ms < it.signed_at_ms + young_ms)
        };
        let is_all =
            self.settings.poll_ms.is_none() && work.due.is_empty() && work.foreign.is_empty();
        let ([batch], true) = (&work.batches[..], is_all && work.batches.iter().all(is_young))
        else {
            return false;
        };
        let glance = async {
            let mut height = 0;
            if let Some(mined) = self.find_receipt(batch).await? {
                height = mined.receipt.block_number;
                self.record_inclusion(batch, &mined, false, now_ms).await?;
            }
            self.plan_look(height, now_ms).await
        };
        // A whole round meets the same failure, and reports it.
        glance.await.is_ok()
    }

    /// If every batch would be final by now, their receipts decide and no nonce is needed.
    pub(super) async fn confirm_all(
        &mut self,
        batches: &[Batch],
        head: &Head,
        now_ms: u64,
    ) -> Result<bool> {
        if !batches
            .iter()
            .all(|it| it.block.is_some_and(|block| self.context.is_final(block, head)))
        {
            return Ok(false);
        }
        for batch in batches {
            self.follow_mined(batch, head, now_ms).await?;
        }
        Ok(true)
    }

    /// Records what became of each open batch, as of `head`.
    pub(super) async fn follow(
        &mut self,
        batches: Vec<Batch>,
        head: &Head,
        now_ms: u64,
    ) -> Result<Nonces> {
        let (chain, at) = (self.context.chain.clone(), Tag::Block(head.number));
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
            self.context.ledger.set_checked_block(self.chain_id(), head.number).await?;
            self.checked_block = Some(head.number);
        }
        Ok(nonces)
    }

    async fn note_unmined(&self, batch: &Batch, now_ms: u64) -> Result<()> {
        if let Some(block) = batch.block {
            tracing::warn!(batch = %batch.id, block, "a reorganisation undid a transaction");
            self.context.ledger.record_reorg(batch.id, now_ms).await?;
        }
        Ok(())
    }

    /// Follows a batch whose nonce the chain has used. Its receipt is read when it is first seen,
    /// and again once it would be final, which is when a move to another block matters.
    async fn follow_mined(&mut self, batch: &Batch, head: &Head, now_ms: u64) -> Result<()> {
        if batch.block.is_some_and(|block| !self.context.is_final(block, head)) {
            return Ok(());
        }
        let Some(mined) = self.find_receipt(batch).await? else {
            self.note_unmined(batch, now_ms).await?;
            return self.abandon_if_displaced(batch, head, now_ms).await;
        };
        self.unseen_since_ms.remove(&batch.id);
        let is_final = self.context.is_final(mined.receipt.block_number, head);
        self.record_inclusion(batch, &mined, is_final, now_ms).await
    }

    async fn record_inclusion(
        &self,
        batch: &Batch,
        mined: &Mined,
        is_final: bool,
        now_ms: u64,
    ) -> Result<()> {
        let (receipt, mut paid) = (&mined.receipt, BTreeSet::new());
        let jobs = self.context.ledger.batch_jobs(batch.id).await?;
        for job in &jobs {
            if self.context.rail(job)?.is_paid_in(job, &receipt.logs) {
                paid.insert(job.charge.id);
            }
        }
        let (tx_hash, block) = (receipt.transaction_hash, receipt.block_number);
        let gas = self.meter.last().valued(Amount::new(mined.cost_wei()));
        tracing::debug!(%tx_hash, block, payments = paid.len(), is_final, "included");
        let inclusion =
            Inclusion { tx_hash, block, paid, is_alone: jobs.len() == 1, is_final, gas };
        Ok(self.context.ledger.record_inclusion(batch.id, inclusion, now_ms).await?)
    }

    async fn find_receipt(&self, batch: &Batch) -> Result<Option<Mined>> {
        for sent in batch.sent.iter().rev() {
            if let Some(mined) = self.context.chain.mined(sent.hash).await? {
                return Ok(Some(mined));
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
        let final_block = head.final_block(self.context.confirmations());
        if is_fresh || self.context.chain.nonce(batch.relayer, final_block).await? <= batch.nonce {
            return Ok(());
        }
        let Batch { relayer, nonce, .. } = batch;
        let message = format!(
            "nonce {nonce} of {relayer} went to a transaction that this ledger does not have; its \
             payments are sent again. Unless you sent it, the key is in other hands"
        );
        let ledger = &self.context.ledger;
        ledger
            .alert(AlertKind::NonceDrift, format!("chain {}", self.chain_id()), message, now_ms)
            .await?;
        Ok(ledger.abandon(batch.id, now_ms).await?)
    }

    /// Confirms the jobs that others submitted, once they are deep enough.
    pub(super) async fn follow_foreign(
        &self,
        jobs: &[Payment],
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        for job in jobs {
            let (Some(tx_hash), Some(block)) = (job.tx_hash(), job.block) else { continue };
            if !self.context.is_final(block, head) {
                continue;
            }
            let (rail, receipt) =
                (self.context.rail(job)?, self.context.chain.receipt(tx_hash).await?);
            let is_still_there = receipt.is_some_and(|receipt| {
                receipt.block_number == block && rail.is_paid_in(job, &receipt.logs)
            });
            self.context.ledger.conclude_foreign(job.charge.id, is_still_there, now_ms).await?;
        }
        Ok(())
    }
}
