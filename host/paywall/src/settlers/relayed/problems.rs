//! The problems that follow from one network's outlook.

use std::{collections::BTreeSet, time::Duration};

use farthing_chain::lock;
use farthing_core::{AccountAddress, Amount, ChainId};
use farthing_ledger::{AlertKind, Earnings, Outlook, Problem, Result, STALL_MS};
use farthing_settlement::{RelayedNetwork, display_cost};

use super::{
    Relayed, cost_of,
    margin::{Margin, advice, margin},
};
use crate::{Examination, Provider};

/// Three of a worker's heartbeats.
pub(crate) const NO_WORKER_MS: u64 = 30_000;
const FEW_PAYMENTS: u64 = 100;
const BUDGET_WARNING_PERCENT: u64 = 80;
const EARNINGS_INTERVAL_MS: u64 = 10_000;
const EARNINGS_SPAN_MS: u64 = 3_600_000;

/// What each route has lately earned and cost, and when that is read again.
#[derive(Default)]
pub(super) struct LatestEarnings {
    by_route: Vec<Earnings>,
    next_ms: u64,
}

const PAYEES_INTERVAL_MS: u64 = 10_000;
/// The other problems must not wait long for a node.
const PAYEES_PATIENCE: Duration = Duration::from_secs(2);

/// Why each wallet that cannot be paid cannot, and when that is read again.
#[derive(Default)]
pub(super) struct LatestPayees {
    objections: Vec<(String, String)>,
    next_ms: u64,
}

impl Relayed {
    /// While the node does not answer, the last findings stand.
    async fn unpayable(&self, asked: Examination<'_>) -> Vec<(String, String)> {
        if asked.now_ms >= lock(&self.payees).next_ms {
            let payees = BTreeSet::from_iter(asked.providers.iter().map(|it| it.pay_to.clone()));
            let ask = async |pay_to: AccountAddress| {
                let objection = self.context.objection_to(&pay_to).await;
                objection.map(|it| it.map(|why| (pay_to.to_string(), why)))
            };
            let asking = futures_util::future::try_join_all(payees.into_iter().map(ask));
            let found = tokio::time::timeout(PAYEES_PATIENCE, asking).await;
            let latest = &mut *lock(&self.payees);
            latest.next_ms = asked.now_ms + PAYEES_INTERVAL_MS;
            if let Ok(Ok(found)) = found {
                latest.objections = found.into_iter().flatten().collect();
            }
        }
        lock(&self.payees).objections.clone()
    }

    pub(super) async fn find_problems(&self, asked: Examination<'_>) -> Result<Vec<Problem>> {
        let (context, outlook, now_ms) = (&*self.context, self.outlook().await?, asked.now_ms);
        let (chain_id, mut found) = (context.network().chain_id, Vec::new());
        let mut add = |kind, subject: &str, message| {
            found.push(Problem { kind, subject: subject.into(), message, since_ms: now_ms });
        };
        let subject = format!("chain {chain_id}");
        for (pay_to, why) in self.unpayable(asked).await {
            add(AlertKind::NoTokenAccount, &pay_to, why);
        }
        let relayer = match context.network().is_on_solana() {
            true => context.ledger().relayer(chain_id).await?,
            false => outlook.relayer.map(Into::into),
        };
        for (kind, message) in examine(context, (&outlook, relayer), now_ms) {
            let is_news = match kind {
                // The worker may be starting too, or unable to write.
                AlertKind::NoWorker => {
                    now_ms > asked.started_at_ms + NO_WORKER_MS
                        && !asked.known.iter().any(|it| it.kind == AlertKind::Database)
                }
                // The worker's own report says more.
                AlertKind::Stalled | AlertKind::LowGas => outlook.problem.is_none(),
                _ => true,
            };
            if is_news || asked.is_known(kind, &subject) {
                add(kind, &subject, message);
            }
        }
        let are_due = now_ms >= lock(&self.earnings).next_ms;
        if are_due && outlook.quote.is_some_and(|quote| quote.coin_price.is_some()) {
            let by_route = context.ledger().earnings(chain_id, now_ms - EARNINGS_SPAN_MS).await?;
            *lock(&self.earnings) =
                LatestEarnings { by_route, next_ms: now_ms + EARNINGS_INTERVAL_MS };
        }
        let earnings = &lock(&self.earnings).by_route;
        for provider in asked.providers {
            let was_losing = asked.is_known(AlertKind::LosingMoney, &provider.name);
            if let Some(why) = examine_margin(context, provider, &outlook, earnings, was_losing) {
                add(AlertKind::LosingMoney, &provider.name, why);
            }
        }
        Ok(found)
    }
}

/// What is wrong with settlement, apart from what its worker reports.
fn examine(
    context: &dyn RelayedNetwork,
    (outlook, relayer): (&Outlook, Option<AccountAddress>),
    now_ms: u64,
) -> Vec<(AlertKind, String)> {
    let (network, name, mut found) = (context.network(), &context.network().name, Vec::new());
    if now_ms > outlook.worker_seen_ms + NO_WORKER_MS {
        let message = format!(
            "no worker settles on {name}, so served payments will expire unpaid; start `farthing serve --role worker`"
        );
        found.push((AlertKind::NoWorker, message));
    }
    if outlook.is_stalled {
        let message = format!(
            "a payment on {name} has waited over {} s for a block, so new ones are refused; check \
             the worker's log, and that the chain makes blocks",
            STALL_MS / 1000
        );
        found.push((AlertKind::Stalled, message));
    }
    if let (Some(quote), Some(relayer)) = (outlook.quote, relayer) {
        let enough = cost_of(outlook.unsettled + FEW_PAYMENTS, context, outlook).wei;
        if quote.spendable_wei < enough.max(outlook.gas_today.wei) {
            let one = cost_of(1, context, outlook).wei.units();
            let payments = quote.spendable_wei.units().checked_div(one).unwrap_or_default();
            let (coin, relayer) =
                (network.gas_coin_name(), ChainId::from(network.chain_id).spell(&relayer));
            let message = format!(
                "the relayer has gas for about {payments} more payments; send {coin} on {name} to {relayer}"
            );
            found.push((AlertKind::LowGas, message));
        }
    }
    let percent = context.gas().budget_percent(outlook.gas_today);
    if percent >= BUDGET_WARNING_PERCENT {
        let message = format!(
            "gas on {name} has cost {} today, which is {percent}% of `gas.daily_budget`. From 100%, \
             only channels can pay until midnight UTC; raise the budget if the sales are worth it",
            display_cost(network, outlook.gas_today)
        );
        found.push((AlertKind::GasBudget, message));
    }
    found
}

/// Why a provider is losing money, if it is. What its payments have cost counts before any estimate.
fn examine_margin(
    context: &dyn RelayedNetwork,
    provider: &Provider,
    outlook: &Outlook,
    earnings: &[Earnings],
    was_losing: bool,
) -> Option<String> {
    let mut quote = outlook.quote?;
    let own: Vec<_> = earnings.iter().filter(|it| it.provider == provider.name).collect();
    if let Some(Earnings { operation, rail, revenue, gas, .. }) =
        own.iter().find(|it| it.gas > it.revenue)
    {
        let [revenue, gas] = [revenue, gas].map(|sum| context.network().token.display(*sum));
        return Some(format!(
            "{operation} loses money: its latest payments on {rail} earned {revenue} and cost {gas} of gas; {}",
            advice(context.network())
        ));
    }
    // A fee that hovers at the edge must not raise an alert at each crossing.
    if was_losing && context.gas().min_margin_ppm.is_none() {
        let quarter = Amount::new(quote.wei_per_gas.units() >> 2);
        quote.wei_per_gas = quote.wei_per_gas.saturating_add(quarter);
    }
    let per_call =
        Vec::from_iter(provider.schemes_in(&provider.protocols).map(|it| it.costs_gas_per_call()));
    match margin(context, &quote, &provider.routes, &per_call) {
        Margin::Unsold(message) => Some(message),
        Margin::Loses(message) if own.is_empty() => Some(message),
        _ => None,
    }
}
