//! Refusing, before its provider runs, a call whose payment could not settle or would not pay.

use std::{sync::Mutex, time::Duration};

use farthing_chain::lock;
use farthing_core::{Amount, Error, U256, batch, channel, error};
use farthing_ledger::{DAY_MS, GasCost, Outlook, now_ms};
use farthing_settlement::{GasSettings, Venue, payment_gas};
use tokio::time::Instant;

use crate::{
    Counter,
    rails::PER_BLOCK,
    refusal::{RETRY_MS, Refusal, ledger_unavailable},
};

/// Nobody is turned away on an outlook that is older than this.
pub(crate) const FRESH: Duration = Duration::from_millis(50);

/// The last outlook of one network, so that a call that is taken reads nothing for it.
#[derive(Default)]
pub struct LastOutlook(Mutex<(Outlook, Option<Instant>)>);

/// Whether each of a rail's payments costs gas. A channel's share one claim.
pub fn costs_gas_per_call(rail: &str) -> bool {
    ![batch::NAME, channel::NAME].contains(&rail)
}

/// What so many payments would cost, each alone.
pub(crate) fn cost_of(payments: u64, venue: &Venue, outlook: &Outlook) -> GasCost {
    let quote = outlook.quote.unwrap_or_default();
    let one = quote.of(payment_gas(venue.network.family(), &quote)).wei;
    quote.valued(Amount::new(one.units().saturating_mul(U256::from(payments))))
}

/// Fails unless one more transaction could be sent, with less than `most_percent` of the budget spent.
fn check(venue: &Venue, outlook: &Outlook, most_percent: u64) -> Result<(), Refusal> {
    let queue = cost_of(outlook.unsettled, venue, outlook);
    let needed_wei = cost_of(outlook.unsettled + 1, venue, outlook).wei;
    let is_short = outlook.quote.is_some_and(|quote| needed_wei > quote.spendable_wei);
    if outlook.problem.is_some() || outlook.is_stalled || is_short {
        let why =
            error!(ChainUnavailable, "the seller cannot settle payments now; try again shortly");
        return Err(Refusal::retry_after(why, RETRY_MS));
    }
    let is_over = |spent| venue.gas.budget_percent(spent) >= most_percent;
    if !is_over(outlook.gas_today.plus(queue)) {
        return Ok(());
    }
    let wait_ms = if is_over(outlook.gas_today) { DAY_MS - now_ms() % DAY_MS } else { RETRY_MS };
    let why = error!(
        ChainUnavailable,
        "the seller has spent today's gas on payments of this kind; try again in {} s",
        wait_ms.div_ceil(1000)
    );
    Err(Refusal::retry_after(why, wait_ms))
}

/// Fails unless the seller will pay for a buyer's deposit or refund. One that calls have `earned`
/// may use all of the budget.
pub(crate) async fn check_sponsorship(venue: &Venue, is_earned: bool) -> Result<(), Error> {
    let Venue { ledger, network, .. } = venue;
    let outlook = ledger.outlook(network.chain_id, network.token.address, now_ms()).await;
    let most_percent = if is_earned { 100 } else { GasSettings::SPONSORED_PERCENT };
    check(venue, &outlook.map_err(ledger_unavailable)?, most_percent).map_err(|it| it.error.clone())
}

impl Counter {
    /// The outlook, read again if it is older than `max_age`.
    pub(crate) async fn outlook(&self, max_age: Duration) -> farthing_ledger::Result<Outlook> {
        if let (outlook, Some(at)) = &*lock(&self.last_outlook.0)
            && at.elapsed() < max_age
        {
            return Ok(outlook.clone());
        }
        let (Venue { ledger, network, .. }, at) = (&self.venue, Instant::now());
        let outlook = ledger.outlook(network.chain_id, network.token.address, now_ms()).await?;
        *lock(&self.last_outlook.0) = (outlook.clone(), Some(at));
        Ok(outlook)
    }

    /// Whether a sale at `price` on `rail` leaves the seller's margin.
    pub(crate) fn leaves_margin(&self, rail: &str, price: Amount) -> bool {
        let gas = &self.venue.gas;
        gas.min_margin_ppm.is_none()
            || !costs_gas_per_call(rail)
            || gas.leaves_margin(price, cost_of(1, &self.venue, &lock(&self.last_outlook.0).0))
    }

    /// Counts one more payment, unless it must be refused. Returns how long the queue before it is.
    pub(crate) async fn admit(&self, rail: &str, price: Amount) -> Result<Duration, Refusal> {
        if !costs_gas_per_call(rail) {
            return Ok(Duration::ZERO);
        }
        let admit = || {
            if !self.leaves_margin(rail, price) {
                return Err(Refusal::from(error!(
                    UnsupportedScheme,
                    "{rail} is not taken here while its gas costs too much of the price"
                )));
            }
            let outlook = &mut lock(&self.last_outlook.0).0;
            check(&self.venue, outlook, 100)?;
            let backlog = Duration::from_millis(outlook.backlog_ms);
            outlook.unsettled += 1;
            outlook.backlog_ms += self.queue_beat().as_millis() as u64 / PER_BLOCK;
            Ok(backlog)
        };
        match admit() {
            Err(_) => self.outlook(FRESH).await.map_err(Refusal::from).and_then(|_| admit()),
            admitted => admitted,
        }
    }
}
