//! Deciding what becomes of the jobs that cannot be sent. Someone else may have sent them first.

use farthing_chain::{Head, RpcError};
use farthing_core::{InvoiceState, PaymentId};
use farthing_ledger::{Next, Payment};

use super::{Relayer, preflight::Refusal};
use crate::{Result, rails::Whereabouts};

/// The longest pause between two tries of a job.
const MAX_BACKOFF_MS: u64 = 60_000;
/// The pause for a job that is still being looked for.
const POSTPONE_MS: u64 = 2000;
/// A search can take dozens of requests, so the jobs past these wait for the next round.
const SEARCHES_PER_ROUND: usize = 4;
/// How long an outage may keep a search from its answer, before that counts as unknown.
const OUTAGE_PATIENCE_MS: u64 = 60_000;
const MAX_UNKNOWN_PAUSE_MS: u64 = 1_800_000;

impl Relayer {
    /// Finds in one pass which jobs are unused, and searches for the others one by one.
    pub(super) async fn judge(
        &mut self,
        refused: Vec<(Payment, Refusal)>,
        now_ms: u64,
    ) -> Result<()> {
        if refused.is_empty() {
            return Ok(());
        }
        let head = self.head(now_ms).await?;
        let jobs: Vec<_> = refused.iter().map(|(job, _)| job).collect();
        let unused = self.context.find_unused(&jobs, &head).await;
        let (unused, mut others): (Vec<_>, Vec<_>) =
            refused.into_iter().partition(|(job, _)| unused.contains(&job.charge.id));
        let unused =
            unused.into_iter().map(|(job, refusal)| self.on_unspent(&job, refusal, &head, now_ms));
        self.record(unused.collect(), now_ms).await?;

        others.reverse();
        for searched in 0..SEARCHES_PER_ROUND {
            let Some((job, refusal)) = others.pop() else { break };
            // A hosted node keeps a block's state for less time than a few searches take.
            let head = if searched == 0 { head } else { self.head(now_ms).await? };
            let verdict = match self.context.rail(&job)?.locate(&job, &head).await {
                Ok(Whereabouts::Paid { tx_hash, block }) => {
                    self.context
                        .ledger
                        .include_foreign(job.charge.id, tx_hash.into(), block, now_ms)
                        .await?;
                    others = self.include_neighbours(others, tx_hash, now_ms).await?;
                    continue;
                }
                Ok(Whereabouts::Unspent) => self.on_unspent(&job, refusal, &head, now_ms),
                found => self.on_unclear(&job, found, now_ms),
            };
            self.record(vec![verdict], now_ms).await?;
        }
        Ok(())
    }

    async fn record(&self, verdicts: Vec<(PaymentId, String, Next)>, now_ms: u64) -> Result<()> {
        let Some((id, reason, next)) = verdicts.first() else { return Ok(()) };
        let will_retry = !matches!(next, Next::GiveUp { .. });
        tracing::warn!(payment = %id, others = verdicts.len() - 1, reason, will_retry, "payment refused");
        Ok(self.context.ledger.refuse_jobs(verdicts, now_ms).await?)
    }

    /// A transaction that paid one job may have paid many. Returns those that it did not.
    async fn include_neighbours(
        &self,
        jobs: Vec<(Payment, Refusal)>,
        tx_hash: alloy_primitives::B256,
        now_ms: u64,
    ) -> Result<Vec<(Payment, Refusal)>> {
        let receipt =
            if jobs.is_empty() { None } else { self.context.chain.receipt(tx_hash).await? };
        let Some(receipt) = receipt else { return Ok(jobs) };
        let mut rest = Vec::new();
        for (job, refusal) in jobs {
            let rail = self.context.rail(&job)?;
            if rail.use_query(&job).is_some() && rail.is_paid_in(&job, &receipt.logs) {
                let (id, block) = (job.charge.id, receipt.block_number);
                self.context.ledger.include_foreign(id, tx_hash.into(), block, now_ms).await?;
            } else {
                rest.push((job, refusal));
            }
        }
        Ok(rest)
    }

    fn retry(&self, job: &Payment, blames_payer: bool, now_ms: u64) -> Next {
        match job.attempts + 1 < self.settings.max_attempts {
            true => Next::Retry {
                at_ms: now_ms + (1000 << job.attempts.min(16)).min(MAX_BACKOFF_MS),
                counts: true,
            },
            false => Next::GiveUp { blames_payer },
        }
    }

    fn on_unspent(
        &self,
        job: &Payment,
        refusal: Refusal,
        head: &Head,
        now_ms: u64,
    ) -> (PaymentId, String, Next) {
        let (reason, next) = match refusal {
            Refusal::Exhausted => (
                "it passes simulation and fails in blocks".into(),
                Next::GiveUp { blames_payer: true },
            ),
            // A payer who is at fault runs out of tries long before.
            _ if head.timestamp >= job.charge.expires_at_secs => (
                "the payment expired before it could settle".into(),
                Next::GiveUp { blames_payer: false },
            ),
            // Someone is waiting, and while no transaction has it, a quick no is a safe one.
            Refusal::Certain(reason)
                if job.is_awaited() && job.state == InvoiceState::Validated =>
            {
                (reason, Next::GiveUp { blames_payer: true })
            }
            Refusal::Certain(reason) => (reason, self.retry(job, true, now_ms)),
            Refusal::Outage => {
                let waited_ms = now_ms.saturating_sub(job.queued_at_ms.unwrap_or(now_ms));
                let at_ms = now_ms + (waited_ms / 4).clamp(POSTPONE_MS, MAX_BACKOFF_MS / 4);
                ("the node could not simulate it".into(), Next::Retry { at_ms, counts: false })
            }
            Refusal::Doubtful(reason) => (reason, self.retry(job, false, now_ms)),
        };
        (job.charge.id, reason, next)
    }

    /// A job that is not known to be unused never fails for want of an answer. It steps aside, or
    /// it would be first in every round and hold up the rest.
    fn on_unclear(
        &self,
        job: &Payment,
        found: std::result::Result<Whereabouts, RpcError>,
        now_ms: u64,
    ) -> (PaymentId, String, Next) {
        let waited_ms = now_ms.saturating_sub(job.queued_at_ms.unwrap_or(now_ms));
        let soon = Next::Retry { at_ms: now_ms + POSTPONE_MS, counts: false };
        let later_ms = now_ms + (waited_ms / 2).clamp(POSTPONE_MS, MAX_UNKNOWN_PAUSE_MS);
        let (reason, next) = match found {
            // The node that has the event may not be the one that answered, so it gets its tries.
            Ok(Whereabouts::Spent) => (
                "the payment was cancelled, or used for something else",
                self.retry(job, true, now_ms),
            ),
            Ok(Whereabouts::Unknown(Some(error)))
                if waited_ms >= OUTAGE_PATIENCE_MS
                    || !matches!(error, RpcError::Unavailable(_) | RpcError::Lagging(_)) =>
            {
                tracing::warn!(payment = %job.charge.id, "cannot search for a payment: {error}");
                let reason = "unknown: the chain shows the payment as used, and no node shows whether it paid the seller";
                (reason, Next::Unknown { at_ms: later_ms })
            }
            Ok(_) => (
                "the chain shows the payment as used, and its transaction is being looked for",
                soon,
            ),
            Err(error) => {
                tracing::warn!(payment = %job.charge.id, "cannot look a payment up: {error}");
                let next = match error {
                    // What is stored of it, or the contract itself, is at fault.
                    RpcError::Reverted(_) => self.retry(job, false, now_ms),
                    _ => {
                        Next::Retry { at_ms: later_ms.min(now_ms + MAX_BACKOFF_MS), counts: false }
                    }
                };
                ("the node could not say whether it is paid", next)
            }
        };
        (job.charge.id, reason.into(), next)
    }
}
