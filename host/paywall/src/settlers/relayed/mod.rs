//! A relayer of our own, as the paywall sees it through the ledger: a call whose payment
//! could not settle, or would not pay, is refused before its provider runs.

mod defaults;
mod margin;
mod problems;

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use async_trait::async_trait;
pub use defaults::{Defaults, in_dollars};
use farthing_chain::lock;
use farthing_core::{Amount, Error, U256, error};
use farthing_ledger::{DAY_MS, GasCost, Outlook, Problem, now_ms};
use farthing_settlement::{GasSettings, RelayedNetwork, payment_gas};
pub use margin::{Margin, margin};
pub(crate) use problems::NO_WORKER_MS;
use tokio::time::Instant;

use crate::{
    Examination, Refusal, Scheme, Settler,
    refusal::{RETRY_MS, ledger_unavailable},
    schemes::PER_BLOCK,
};

/// Nobody is turned away on an outlook that is older than this.
const FRESH: Duration = Duration::from_millis(50);
const FAST_BLOCK: Duration = Duration::from_secs(2);
const SLOW_BLOCK: Duration = Duration::from_secs(30);

/// Settlement by a [`farthing_settlement::Relayer`] or a [`farthing_settlement::FeePayer`], in this
/// process or another.
pub struct Relayed {
    context: Arc<dyn RelayedNetwork>,
    block_time: Option<Duration>,
    batch_wait: Duration,
    /// What the ledger last said, so that a call that is taken reads nothing for it.
    outlook: Mutex<(Outlook, Option<Instant>)>,
    earnings: Mutex<problems::LatestEarnings>,
    payees: Mutex<problems::LatestPayees>,
}

/// What so many payments would cost, each alone.
fn cost_of(payments: u64, context: &dyn RelayedNetwork, outlook: &Outlook) -> GasCost {
    let quote = outlook.quote.unwrap_or_default();
    let one = quote.of(payment_gas(context.network().family(), &quote)).wei;
    quote.valued(Amount::new(one.units().saturating_mul(U256::from(payments))))
}

/// Fails unless one more transaction could be sent, with less than `most_percent` of the budget spent.
fn check(
    context: &dyn RelayedNetwork,
    outlook: &Outlook,
    most_percent: u64,
) -> Result<(), Refusal> {
    let queue = cost_of(outlook.unsettled, context, outlook);
    let needed_wei = cost_of(outlook.unsettled + 1, context, outlook).wei;
    let is_short = outlook.quote.is_some_and(|quote| needed_wei > quote.spendable_wei);
    if outlook.problem.is_some() || outlook.is_stalled || is_short {
        let why =
            error!(ChainUnavailable, "the seller cannot settle payments now; try again shortly");
        return Err(Refusal::retry_after(why, RETRY_MS));
    }
    let is_over = |spent| context.gas().budget_percent(spent) >= most_percent;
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
pub(crate) async fn check_sponsorship(
    context: &dyn RelayedNetwork,
    is_earned: bool,
) -> Result<(), Error> {
    let (ledger, network) = (context.ledger(), context.network());
    let outlook = ledger.outlook(network.chain_id, network.token.address, now_ms()).await;
    let most_percent = if is_earned { 100 } else { GasSettings::SPONSORED_PERCENT };
    check(context, &outlook.map_err(ledger_unavailable)?, most_percent)
        .map_err(|it| it.error.clone())
}

impl Relayed {
    /// `block_time` is the operator's word for the chain's pace, and `batch_wait` how long a payment
    /// usually waits before it is sent.
    pub fn new(
        context: impl RelayedNetwork + 'static,
        block_time: Option<Duration>,
        batch_wait: Duration,
    ) -> Self {
        let (outlook, earnings, payees) = Default::default();
        Self { context: Arc::new(context), block_time, batch_wait, outlook, earnings, payees }
    }

    /// The outlook, read again unless it is fresh.
    async fn outlook(&self) -> farthing_ledger::Result<Outlook> {
        if let (outlook, Some(at)) = &*lock(&self.outlook)
            && at.elapsed() < FRESH
        {
            return Ok(outlook.clone());
        }
        let (ledger, network, at) = (self.context.ledger(), self.context.network(), Instant::now());
        let outlook = ledger.outlook(network.chain_id, network.token.address, now_ms()).await?;
        *lock(&self.outlook) = (outlook.clone(), Some(at));
        Ok(outlook)
    }
}

#[async_trait]
impl Settler for Relayed {
    async fn admit(&self, scheme: &dyn Scheme, price: Amount) -> Result<Duration, Refusal> {
        if !scheme.costs_gas_per_call() {
            return Ok(Duration::ZERO);
        }
        let admit = || {
            if !self.is_worthwhile(scheme, price) {
                return Err(Refusal::from(error!(
                    UnsupportedScheme,
                    "{} is not taken here while its gas costs too much of the price",
                    scheme.name()
                )));
            }
            let outlook = &mut lock(&self.outlook).0;
            check(&*self.context, outlook, 100)?;
            let backlog = Duration::from_millis(outlook.backlog_ms);
            outlook.unsettled += 1;
            outlook.backlog_ms += self.block_time().as_millis() as u64 / PER_BLOCK;
            Ok(backlog)
        };
        match admit() {
            Err(_) => self.outlook().await.map_err(Refusal::from).and_then(|_| admit()),
            admitted => admitted,
        }
    }

    fn is_worthwhile(&self, scheme: &dyn Scheme, price: Amount) -> bool {
        let gas = self.context.gas();
        gas.min_margin_ppm.is_none()
            || !scheme.costs_gas_per_call()
            || gas.leaves_margin(price, cost_of(1, &*self.context, &lock(&self.outlook).0))
    }

    /// Faster blocks are smaller too.
    fn block_time(&self) -> Duration {
        let measured = || self.context.block_time().clamp(FAST_BLOCK, SLOW_BLOCK);
        self.block_time.unwrap_or_else(measured)
    }

    fn time_to_finality(&self) -> Duration {
        self.context.time_to_finality() + self.batch_wait
    }

    async fn reported_problem(&self) -> farthing_ledger::Result<Option<String>> {
        Ok(self.outlook().await?.problem)
    }

    async fn examine(&self, examination: Examination<'_>) -> farthing_ledger::Result<Vec<Problem>> {
        self.find_problems(examination).await
    }
}
