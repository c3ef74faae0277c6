//! Trying jobs before paying for them, and sorting out those that the chain refuses.

use farthing_chain::{Head, RpcError, Tag, contracts::OnFailure};
use farthing_ledger::Payment;

use super::Relayer;
use crate::{Result, rails::BatchKey};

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
    /// The node's error, which a payer with no code cannot have caused.
    Outage,
    /// It was sent often enough.
    Exhausted,
}

impl Relayer {
    /// Sorts jobs into the groups that may each be one transaction, most urgent first.
    pub(super) async fn group(&self, jobs: Vec<Payment>) -> Result<Vec<Vec<Payment>>> {
        let (mut shared, mut alone) = (Vec::<(BatchKey, Vec<Payment>)>::new(), Vec::new());
        for job in jobs {
            let is_suspect = job.attempts > 0 || job.misses >= MISSES_TO_GO_ALONE;
            let batch_key =
                if is_suspect { None } else { self.context.rail(&job)?.batch_key(&job).await? };
            let Some(batch_key) = batch_key else {
                alone.push(vec![job]);
                continue;
            };
            // Those of a batch that missed keep to themselves, in case the cause is still among them.
            let has_room = |(theirs, group): &&mut (BatchKey, Vec<Payment>)| {
                (*theirs, &group[0].charge.rail, group[0].misses)
                    == (batch_key, &job.charge.rail, job.misses)
                    && group.len() < batch_key.most.min(self.settings.batch_size as usize)
            };
            match shared.iter_mut().find(has_room) {
                Some((_, group)) => group.push(job),
                None => shared.push((batch_key, vec![job])),
            }
        }
        let mut shared: Vec<_> = shared.into_iter().map(|(_, group)| group).chain(alone).collect();
        shared.sort_by_key(|group| {
            (!self.is_claim(&group[0]), group[0].is_awaited(), group[0].charge.expires_at_secs)
        });
        Ok(shared)
    }

    /// Whether a job secures money that is ours already.
    pub(super) fn is_claim(&self, job: &Payment) -> bool {
        self.context.rail(job).is_ok_and(|rail| rail.claim_gas(job) > 0)
    }

    pub(super) async fn simulate(
        &mut self,
        jobs: &[Payment],
        head: &Head,
        now_ms: u64,
    ) -> Result<Verdict> {
        if jobs[0].misses >= 2 * MISSES_TO_GO_ALONE {
            return Ok(Verdict::Fails(Refusal::Exhausted));
        }
        let rail = self.context.rail(&jobs[0])?;
        let chain = &self.context.chain.sent_by(rail.needs_sender().then(|| self.signer.address()));
        let at =
            head.tag_after(jobs.iter().map(|job| rail.valid_after_secs(job)).max().unwrap_or(0));
        let weight = jobs.iter().map(|job| rail.weight(job)).sum();
        let for_claims = chain.family().gas(jobs.iter().map(|job| rail.claim_gas(job)).sum());
        let most = self.settings.max_gas_per_payment.saturating_mul(weight).max(for_claims);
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
            Err(error @ (RpcError::Lagging(_) | RpcError::Limited(_))) => return Err(error.into()),
            // A payer's code can fail in words that we do not know, or outlast the request. If the
            // node estimates an empty call, these jobs may be the cause, and must not block the rest.
            Err(error) => {
                chain.estimate_gas(&self.empty_call(), None, at).await?;
                tracing::warn!(payments = jobs.len(), "a simulation failed: {error}");
                if let ([job], true) = (jobs, error.is_passing())
                    && !job.charge.payer.key().is_zero()
                    && !chain.has_code(job.charge.payer.key(), Tag::Latest).await?
                {
                    return Ok(Verdict::Fails(Refusal::Outage));
                }
                Refusal::Doubtful("the node could not simulate it".into())
            }
        }))
    }

    /// Tries each of `jobs` by itself, all in one request. Moves those that fail to `refused`, and
    /// returns the rest. Where the request fails, they all remain.
    pub(super) async fn screen(
        &self,
        jobs: Vec<Payment>,
        refused: &mut Vec<(Payment, Refusal)>,
        head: &Head,
    ) -> Result<Vec<Payment>> {
        let mut calls = Vec::new();
        for job in jobs.iter().filter(|_| self.context.has_multicall && jobs.len() > 1) {
            let rail = self.context.rail(job)?;
            // A payer's code could burn the gas of the jobs after it, and so have them blamed.
            let can_share = rail.use_query(job).is_some()
                && head.tag_after(rail.valid_after_secs(job)) == Tag::Latest
                && matches!(rail.batch_key(job).await, Ok(Some(_)));
            match rail.collect(std::slice::from_ref(job), OnFailure::Revert).await {
                Ok(call) if can_share => calls.push((job.charge.id, call)),
                _ => {}
            }
        }
        if calls.is_empty() {
            return Ok(jobs);
        }
        let (ids, calls): (Vec<_>, Vec<_>) = calls.into_iter().unzip();
        let outcomes = self.context.chain.call_each(calls, Tag::Latest).await.unwrap_or_default();
        let mut passed = Vec::new();
        for job in jobs {
            match ids.iter().position(|id| *id == job.charge.id).and_then(|at| outcomes.get(at)) {
                Some(Err(revert @ RpcError::Reverted(_))) => {
                    refused
                        .push((job, Refusal::Certain(format!("the chain refuses it: {revert}"))));
                }
                _ => passed.push(job),
            }
        }
        Ok(passed)
    }
}
