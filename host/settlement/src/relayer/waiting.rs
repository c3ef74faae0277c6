//! Whether served payments wait for more to share their transaction.

use farthing_core::Amount;
use farthing_ledger::Payment;

use super::Relayer;

/// They always wait this long, unless the operator says otherwise.
const LEAST_WAIT_MS: u64 = 500;
/// After a pause of this length, more are unlikely to come.
const LULL_MS: u64 = 3000;
const MOST_WAIT_MS: u64 = 20_000;
/// No payment waits that has less than this left.
const LEAST_VALIDITY_MS: u64 = 180_000;
/// About what a payment saves by not having a transaction of its own.
const SAVED_GAS: u64 = 28_000;
/// The saving must be a hundredth of the sum that waits, or it is not worth any delay.
const WORTHWHILE_SHARE: u64 = 100;

impl Relayer {
    pub(super) fn is_waiting_for_more(&self, due: &[Payment], now_ms: u64) -> bool {
        let waits =
            due.iter().map(|job| now_ms.saturating_sub(job.queued_at_ms.unwrap_or_default()));
        let (Some(newest_ms), Some(oldest_ms)) = (waits.clone().min(), waits.max()) else {
            return false;
        };
        let can_wait = |job: &Payment| {
            job.is_served() && !self.context.rail(job).is_ok_and(|it| it.is_urgent(job))
        };
        if due.len() >= self.settings.batch_size as usize || !due.iter().all(can_wait) {
            return false;
        }
        match self.settings.batch_wait_ms {
            Some(wait_ms) => oldest_ms < wait_ms,
            None if oldest_ms < LEAST_WAIT_MS => true,
            None => {
                newest_ms < LULL_MS && oldest_ms < MOST_WAIT_MS && self.pays_to_wait(due, now_ms)
            }
        }
    }

    fn pays_to_wait(&self, due: &[Payment], now_ms: u64) -> bool {
        let sum =
            due.iter().map(|job| job.charge.amount).fold(Amount::ZERO, Amount::saturating_add);
        let is_lasting = |job: &Payment| {
            job.charge.expires_at_secs.saturating_mul(1000) > now_ms + LEAST_VALIDITY_MS
        };
        let gas = self.context.network.family().gas(SAVED_GAS) * due.len() as u64;
        let saves = self.meter.last().of(gas * WORTHWHILE_SHARE).value.is_none_or(|it| it >= sum);
        let can_share = self.context.has_multicall
            || due.iter().all(|job| job.charge.rail != farthing_core::exact::NAME);
        saves && can_share && sum <= self.settings.most_waiting && due.iter().all(is_lasting)
    }
}
