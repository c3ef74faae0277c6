//! The problems that follow from one network's outlook.

use farthing_core::{Amount, spell};
use farthing_ledger::{AlertKind, Earnings, Outlook, STALL_MS};
use farthing_settlement::{Venue, display_cost};

use super::margin::{ADVICE, Margin, margin};
use crate::{Provider, admission::cost_of};

/// Three of a worker's heartbeats.
pub(super) const NO_WORKER_MS: u64 = 30_000;
const FEW_PAYMENTS: u64 = 100;
const BUDGET_WARNING_PERCENT: u64 = 80;

/// What is wrong with settlement, apart from what its worker reports.
pub(super) fn examine(venue: &Venue, outlook: &Outlook, now_ms: u64) -> Vec<(AlertKind, String)> {
    let (network, name, mut found) = (&venue.network, &venue.network.name, Vec::new());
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
    if let (Some(quote), Some(relayer)) = (outlook.quote, outlook.relayer) {
        let enough = cost_of(outlook.unsettled + FEW_PAYMENTS, venue, outlook).wei;
        if quote.spendable_wei < enough.max(outlook.gas_today.wei) {
            let one = cost_of(1, venue, outlook).wei.units();
            let payments = quote.spendable_wei.units().checked_div(one).unwrap_or_default();
            let (coin, relayer) = (network.family().coin_name(), spell(network.chain_id, relayer));
            let message = format!(
                "the relayer has gas for about {payments} more payments; send {coin} on {name} to {relayer}"
            );
            found.push((AlertKind::LowGas, message));
        }
    }
    let percent = venue.gas.budget_percent(outlook.gas_today);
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
pub(super) fn examine_margin(
    provider: &Provider,
    outlook: &Outlook,
    earnings: &[Earnings],
    was_losing: bool,
) -> Option<String> {
    let (venue, mut quote) = (&provider.counter.venue, outlook.quote?);
    let own: Vec<_> = earnings.iter().filter(|it| it.provider == provider.name).collect();
    if let Some(Earnings { operation, rail, revenue, gas, .. }) =
        own.iter().find(|it| it.gas > it.revenue)
    {
        let [revenue, gas] = [revenue, gas].map(|sum| venue.network.token.display(*sum));
        return Some(format!(
            "{operation} loses money: its latest payments on {rail} earned {revenue} and cost {gas} of gas; {ADVICE}"
        ));
    }
    // A fee that hovers at the edge must not raise an alert at each crossing.
    if was_losing && venue.gas.min_margin_ppm.is_none() {
        let quarter = Amount::new(quote.wei_per_gas.units() >> 2);
        quote.wei_per_gas = quote.wei_per_gas.saturating_add(quarter);
    }
    let rails: Vec<_> = provider.rails.iter().map(|rail| rail.name()).collect();
    match margin(venue, &quote, &provider.routes, &rails) {
        Margin::Unsold(message) => Some(message),
        Margin::Loses(message) if own.is_empty() => Some(message),
        _ => None,
    }
}
