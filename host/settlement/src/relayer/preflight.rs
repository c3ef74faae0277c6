//! Trying jobs before paying for them, and finding out why the chain refuses one.

use farthing_chain::{Head, RpcError, contracts::OnFailure};
use farthing_core::InvoiceState;
use farthing_ledger::Invoice;

use super::Relayer;
use crate::{Result, rails::Whereabouts};

/// The longest pause between two tries of a job.
const MAX_BACKOFF_MS: u64 = 60_000;

/// What a simulation says of a group of jobs.
pub(super) enum Verdict {
    /// All of them would be paid, with this much gas.
    Passes(u64),
    /// At least one would not.
    Refused(String),
}

impl Relayer {
    /// Sorts jobs into the groups that may each be one transaction. A job that was refused before
    /// goes alone, so that a payer who fails only on the chain itself can spoil one batch at most.
    pub(super) fn group(&self, jobs: Vec<Invoice>) -> Result<Vec<Vec<Invoice>>> {
        let (mut shared, mut alone) = (Vec::<Vec<Invoice>>::new(), Vec::new());
        for job in jobs {
            if job.attempts > 0 || !self.venue.rail(&job)?.may_share(&job) {
                alone.push(vec![job]);
                continue;
            }
            let has_room = |group: &&mut Vec<Invoice>| {
                group[0].charge.rail == job.charge.rail
                    && group.len() < self.settings.batch_size as usize
            };
            match shared.iter_mut().find(has_room) {
                Some(group) => group.push(job),
                None => shared.push(vec![job]),
            }
        }
        shared.append(&mut alone);
        shared.sort_by_key(|group| group[0].charge.expires_at_secs);
        Ok(shared)
    }

    pub(super) async fn simulate(&self, jobs: &[Invoice], head: &Head) -> Result<Verdict> {
        let rail = self.venue.rail(&jobs[0])?;
        let at =
            head.tag_after(jobs.iter().map(|job| rail.valid_after_secs(job)).max().unwrap_or(0));
        let estimate = async {
            self.venue.chain.estimate_gas(&rail.collect(jobs, OnFailure::Revert).await?, at).await
        };
        let most = self.settings.max_gas_per_payment.saturating_mul(jobs.len() as u64);
        match estimate.await {
            Ok(gas) if gas <= most => Ok(Verdict::Passes(gas)),
            Ok(gas) => {
                Ok(Verdict::Refused(format!("it needs {gas} gas, over the limit of {most}")))
            }
            Err(error @ RpcError::Reverted(_)) => {
                Ok(Verdict::Refused(format!("the chain refuses it: {error}")))
            }
            // A payer's code can fail in words that we do not know for a revert. If the node
            // estimates an empty call, the fault is in these jobs, and they must not block the rest.
            Err(error @ RpcError::Refused { .. }) => {
                self.venue.chain.estimate_gas(&self.empty_call(), at).await?;
                Ok(Verdict::Refused(error.to_string()))
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Deals with a job that cannot be sent: someone else may have sent it first.
    pub(super) async fn judge(
        &self,
        job: &Invoice,
        refusal: String,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        let (ledger, id) = (&self.venue.ledger, job.charge.id);
        let is_expired = head.timestamp >= job.charge.expires_at_secs;
        let (reason, is_hopeless) = match self.venue.rail(job)?.locate(job, head).await? {
            Whereabouts::Paid { tx_hash, block } => {
                return Ok(ledger.include_foreign(id, tx_hash, block, now_ms).await?);
            }
            // The node that has the event may not be the one that answered, so it gets its tries.
            Whereabouts::Spent => {
                ("the payment was cancelled, or used for something else".into(), false)
            }
            Whereabouts::Unspent if is_expired => {
                ("the payment expired before it could settle".into(), true)
            }
            // Someone is waiting, and while no transaction has it, a quick no is a safe one.
            Whereabouts::Unspent => {
                (refusal, job.is_awaited() && job.state == InvoiceState::Validated)
            }
        };
        let has_tries = !is_hopeless && job.attempts + 1 < self.settings.max_attempts;
        let backoff_ms = (1000 << job.attempts.min(16)).min(MAX_BACKOFF_MS);
        tracing::warn!(payment = %id, reason, will_retry = has_tries, "payment refused");
        Ok(ledger.refuse_job(id, reason, has_tries.then_some(now_ms + backoff_ms), now_ms).await?)
    }
}
