//! Trying jobs before paying for them, and finding out why the chain refuses one.

use farthing_chain::{Head, RpcError, Tag, contracts::OnFailure};
use farthing_core::InvoiceState;
use farthing_ledger::{Invoice, Next};

use super::Relayer;
use crate::{
    Result,
    rails::{Company, Whereabouts},
};

/// The longest pause between two tries of a job.
const MAX_BACKOFF_MS: u64 = 60_000;
/// The pause for a job that no node could look up.
const POSTPONE_MS: u64 = 2000;
/// A payer's code can pass every simulation and fail every transaction, at our expense. From this
/// many misses a job goes alone, and at twice as many it is not sent again.
const MISSES_TO_GO_ALONE: u32 = 2;

/// What a simulation says of a group of jobs.
pub(super) enum Verdict {
    /// All of them would be paid, with this much gas.
    Passes(u64),
    /// At least one would not.
    Fails(Refusal),
}

pub(super) enum Refusal {
    /// The chain's own answer.
    Certain(String),
    /// The node's error, which may be about the node.
    Doubtful(String),
    /// It was sent often enough.
    Exhausted,
}

impl Relayer {
    /// Sorts jobs into the groups that may each be one transaction, most urgent first.
    pub(super) async fn group(&self, jobs: Vec<Invoice>) -> Result<Vec<Vec<Invoice>>> {
        let (mut shared, mut alone) = (Vec::<(Company, Vec<Invoice>)>::new(), Vec::new());
        for job in jobs {
            let is_suspect = job.attempts > 0 || job.misses >= MISSES_TO_GO_ALONE;
            let company =
                if is_suspect { None } else { self.venue.rail(&job)?.company(&job).await? };
            let Some(company) = company else {
                alone.push(vec![job]);
                continue;
            };
            // Those of a batch that missed keep to themselves, in case the cause is still among them.
            let has_room = |(theirs, group): &&mut (Company, Vec<Invoice>)| {
                (*theirs, &group[0].charge.rail, group[0].misses)
                    == (company, &job.charge.rail, job.misses)
                    && group.len() < company.most.min(self.settings.batch_size as usize)
            };
            match shared.iter_mut().find(has_room) {
                Some((_, group)) => group.push(job),
                None => shared.push((company, vec![job])),
            }
        }
        let mut shared: Vec<_> = shared.into_iter().map(|(_, group)| group).chain(alone).collect();
        shared.sort_by_key(|group| (group[0].is_awaited(), group[0].charge.expires_at_secs));
        Ok(shared)
    }

    pub(super) async fn simulate(
        &mut self,
        jobs: &[Invoice],
        head: &Head,
        now_ms: u64,
    ) -> Result<Verdict> {
        if jobs[0].misses >= 2 * MISSES_TO_GO_ALONE {
            return Ok(Verdict::Fails(Refusal::Exhausted));
        }
        let (chain, rail) = (&self.venue.chain, self.venue.rail(&jobs[0])?);
        let at =
            head.tag_after(jobs.iter().map(|job| rail.valid_after_secs(job)).max().unwrap_or(0));
        let weight = jobs.iter().map(|job| rail.weight(job)).sum();
        let most = self.settings.max_gas_per_payment.saturating_mul(weight);
        // A batch that has missed may have been short of gas.
        let guess = self.estimates.guess(rail.name(), weight, now_ms).filter(|gas| {
            jobs.len() > 1 && jobs[0].misses == 0 && *gas <= most.min(chain.max_gas())
        });
        let estimate = async {
            let call = rail.collect(jobs, OnFailure::Revert).await?;
            if let Some(gas) = guess
                && chain.call_within(&call, gas, at).await.is_ok()
            {
                return Ok(gas);
            }
            let gas = chain.estimate_gas(&call, (jobs.len() == 1).then_some(most), at).await?;
            if jobs.len() > 1 && gas <= most {
                self.estimates.note(rail.name(), weight, gas, now_ms);
            }
            Ok(gas)
        };
        Ok(Verdict::Fails(match estimate.await {
            Ok(gas) if gas <= most => return Ok(Verdict::Passes(gas)),
            Ok(gas) => Refusal::Certain(format!("it needs {gas} gas, over the limit of {most}")),
            Err(RpcError::Reverted(_)) if at == Tag::Pending => {
                Refusal::Doubtful("it may not be valid yet".into())
            }
            Err(error @ RpcError::Reverted(_)) => {
                Refusal::Certain(format!("the chain refuses it: {error}"))
            }
            // A payer's code can fail in words that we do not know, or outlast the request. If the
            // node estimates an empty call, these jobs may be the cause, and must not block the rest.
            Err(error) => {
                chain.estimate_gas(&self.empty_call(), None, at).await?;
                tracing::warn!(payments = jobs.len(), "a simulation failed: {error}");
                Refusal::Doubtful("the node could not simulate it".into())
            }
        }))
    }

    /// Deals with a job that cannot be sent: someone else may have sent it first.
    pub(super) async fn judge(
        &self,
        job: &Invoice,
        refusal: Refusal,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        let (ledger, id) = (&self.venue.ledger, job.charge.id);
        let retry = |blames_payer| match job.attempts + 1 < self.settings.max_attempts {
            true => Next::Retry {
                at_ms: now_ms + (1000 << job.attempts.min(16)).min(MAX_BACKOFF_MS),
                counts: true,
            },
            false => Next::GiveUp { blames_payer },
        };
        let (reason, next) = match (self.venue.rail(job)?.locate(job, head).await, refusal) {
            (Ok(Whereabouts::Paid { tx_hash, block }), _) => {
                return Ok(ledger.include_foreign(id, tx_hash, block, now_ms).await?);
            }
            // The node that has the event may not be the one that answered, so it gets its tries.
            (Ok(Whereabouts::Spent), _) => {
                ("the payment was cancelled, or used for something else".into(), retry(true))
            }
            (Ok(Whereabouts::Unspent), Refusal::Exhausted) => (
                "it passes simulation and fails in blocks".into(),
                Next::GiveUp { blames_payer: true },
            ),
            (Ok(Whereabouts::Unspent), _) if head.timestamp >= job.charge.expires_at_secs => {
                // A payer who is at fault runs out of tries long before.
                (
                    "the payment expired before it could settle".into(),
                    Next::GiveUp { blames_payer: false },
                )
            }
            // Someone is waiting, and while no transaction has it, a quick no is a safe one.
            (Ok(Whereabouts::Unspent), Refusal::Certain(reason))
                if job.is_awaited() && job.state == InvoiceState::Validated =>
            {
                (reason, Next::GiveUp { blames_payer: true })
            }
            (Ok(Whereabouts::Unspent), Refusal::Certain(reason)) => (reason, retry(true)),
            (Ok(Whereabouts::Unspent), Refusal::Doubtful(reason)) => (reason, retry(false)),
            // It steps aside, or it would be first in every round and hold up the rest.
            (Err(error), _) => {
                tracing::warn!(payment = %id, "cannot look a payment up: {error}");
                let next = match error {
                    RpcError::Unavailable(_) => {
                        Next::Retry { at_ms: now_ms + POSTPONE_MS, counts: false }
                    }
                    _ => retry(false),
                };
                ("the node could not say whether it is paid".into(), next)
            }
        };
        tracing::warn!(payment = %id, reason, will_retry = matches!(next, Next::Retry { .. }), "payment refused");
        Ok(ledger.refuse_job(id, reason, next, now_ms).await?)
    }
}
