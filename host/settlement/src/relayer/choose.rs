//! Choosing which of the due jobs go into transactions now.

use alloy_primitives::U256;
use farthing_chain::{Chain, Head, contracts::OnFailure};
use farthing_core::transaction::with_margin;
use farthing_ledger::{Next, Payment};

use super::{
    Relayer,
    nonces::Nonces,
    preflight::{Refusal, Verdict},
    submit::MAX_TOTAL_FEE_WEI,
};
use crate::{GasSettings, NetworkContext, Result};

/// The transactions of one sender that a stock node's pool is sure to keep.
const MAX_UNMINED: usize = 16;
/// About what a channel's collection takes.
const COLLECTION_GAS: u64 = 120_000;
const DUST_PAUSE_MS: u64 = 60_000;

/// Whether nodes would refuse a transaction for its gas, or for the fee that it could come to.
fn is_oversized(gas: u64, chain: &Chain, head: &Head) -> bool {
    let fee = head.base_fee_per_gas.to::<u128>().saturating_mul(4).saturating_mul(gas.into());
    gas > chain.max_gas() || fee > MAX_TOTAL_FEE_WEI
}

impl Relayer {
    /// Sends the jobs that the chain would pay and the relayer can afford, and then deals with
    /// those that the chain refuses.
    pub(super) async fn submit(
        &mut self,
        due: Vec<Payment>,
        nonces: &mut Nonces,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        let (mut refused, mut fresh, mut suspects) = (Vec::new(), Vec::new(), Vec::new());
        for job in self.set_dust_aside(due, now_ms).await? {
            let is_dead = head.timestamp >= job.charge.expires_at_secs
                && self.context.rail(&job)?.use_query(&job).is_some();
            match () {
                () if is_dead => refused.push((job, Refusal::Certain("it has expired".into()))),
                () if job.attempts > 0 || job.next_try_ms > 0 => suspects.push(job),
                () => fresh.push(job),
            }
        }
        while !suspects.is_empty() {
            let some = suspects.drain(..suspects.len().min(self.settings.batch_size as usize));
            fresh.extend(self.screen(some.collect(), &mut refused, head).await?);
        }
        let sent = self.send_groups(fresh, &mut refused, nonces, head, now_ms).await;
        sent.and(self.judge(refused, now_ms).await)
    }

    /// A group that the chain refuses is screened. If that finds no fault, it is halved until the
    /// jobs at fault stand alone.
    async fn send_groups(
        &mut self,
        jobs: Vec<Payment>,
        refused: &mut Vec<(Payment, Refusal)>,
        nonces: &mut Nonces,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        let mut groups = self.group(jobs).await?;
        groups.reverse();
        let (mut blocked, mut is_spent) = (Ok(()), false);
        while nonces.unmined.len() < MAX_UNMINED
            && let Some(mut jobs) = groups.pop()
        {
            let gas = match self.simulate(&jobs, head, now_ms).await? {
                Verdict::Passes(gas) => with_margin(gas),
                Verdict::Fails(refusal) if jobs.len() == 1 => {
                    refused.extend(jobs.pop().map(|job| (job, refusal)));
                    continue;
                }
                Verdict::Fails(_) => {
                    let count = jobs.len();
                    let mut jobs = self.screen(jobs, refused, head).await?;
                    groups.extend((jobs.len() == count).then(|| jobs.split_off(count / 2)));
                    groups.extend((!jobs.is_empty()).then_some(jobs));
                    continue;
                }
            };
            if jobs.len() > 1 && is_oversized(gas, &self.context.chain, head) {
                groups.extend([jobs.split_off(jobs.len() / 2), jobs]);
                continue;
            }
            if blocked.is_err() || is_spent {
                continue;
            }
            match self.count_affordable(&jobs, gas, nonces, head, now_ms).await {
                // Transactions leave most of what they may spend, so the rest can follow them.
                Ok(0) if !nonces.unmined.is_empty() => is_spent = true,
                Ok(0) => blocked = Err(self.out_of_gas()),
                Ok(count) if count < jobs.len() => groups.extend([jobs.split_off(count), jobs]),
                Ok(_) => {
                    let call = self.context.rail(&jobs[0])?.collect(&jobs, OnFailure::Skip).await?;
                    blocked = self.open_batch(call, gas, &jobs, nonces, head, now_ms).await;
                }
                Err(error) => blocked = Err(error),
            }
        }
        blocked
    }

    /// About how many of `jobs`, which need `gas` together, the balance pays for.
    async fn count_affordable(
        &mut self,
        jobs: &[Payment],
        gas: u64,
        nonces: &Nonces,
        head: &Head,
        now_ms: u64,
    ) -> Result<usize> {
        let fees = self.market_fees(head, now_ms).await?;
        let floor = if self.is_claim(&jobs[0]) { U256::ZERO } else { self.floor_wei(fees).await? };
        let (needed, kept) = (self.most_wei(gas, fees, jobs.len()), nonces.promised_wei() + floor);
        let room = self.balance(needed + kept, now_ms).await?.saturating_sub(kept);
        let count = room.saturating_mul(U256::from(jobs.len())).checked_div(needed);
        Ok(count.map_or(usize::MAX, |count| count.saturating_to()))
    }

    /// Past half of the day's budget, a collection that is not worth its gas waits for the next day.
    async fn set_dust_aside(&self, due: Vec<Payment>, now_ms: u64) -> Result<Vec<Payment>> {
        let NetworkContext { ledger, gas, network, .. } = &self.context;
        if gas.daily_budget.is_none() || due.iter().all(|job| job.charge.channel().is_none()) {
            return Ok(due);
        }
        let mut spent = ledger.gas_today(self.chain_id(), now_ms).await?;
        let cost = self.meter.last().of(network.family().gas(COLLECTION_GAS));
        // With no price for the coin, a hundredth of a token stands in for the gas.
        let cent = U256::from(10).pow(U256::from(network.token.decimals.saturating_sub(2)));
        let least = cost.value.map_or(cent, |value| value.units());
        let (mut kept, mut dust) = (Vec::new(), Vec::new());
        for job in due {
            let channel = match job.charge.channel() {
                Some(id) => ledger.channel(id).await?,
                None => None,
            };
            let is_dust = channel.is_some_and(|it| {
                let least =
                    if it.config.token == network.token.address { least } else { cost.wei.units() };
                it.inflow.charged.saturating_sub(it.collected).units() < least
            });
            let is_live = now_ms / 1000 < job.charge.expires_at_secs;
            if is_dust && is_live && gas.budget_percent(spent) >= GasSettings::SPONSORED_PERCENT {
                let next = Next::Retry { at_ms: now_ms + DUST_PAUSE_MS, counts: false };
                dust.push((
                    job.charge.id,
                    "it is not worth its gas, and waits for the budget".into(),
                    next,
                ));
                continue;
            }
            spent = if is_dust { spent.plus(cost) } else { spent };
            kept.push(job);
        }
        if !dust.is_empty() {
            ledger.refuse_jobs(dust, now_ms).await?;
        }
        Ok(kept)
    }
}
