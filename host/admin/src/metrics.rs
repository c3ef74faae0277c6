//! Prometheus metrics: the paywall's counts, and the ledger's state when they are scraped.

use std::sync::atomic::AtomicU64;

use farthing_core::Amount;
use farthing_ledger::{AlertKind, Problem, now_ms};
use farthing_paywall::Metrics;
use prometheus_client::{
    encoding::text::encode,
    metrics::{counter::Counter, family::Family, gauge::Gauge},
    registry::Registry,
};

use crate::networks::NetworkStatus;

type Labels<const N: usize> = [(&'static str, String); N];

/// Prometheus has only floats, so this is for graphs and never for sums.
fn approximate(amount: Amount, decimals: u8) -> f64 {
    amount.to_decimal(decimals).parse().unwrap_or(f64::NAN)
}

pub fn render(
    counted: &Metrics,
    networks: &[NetworkStatus],
    alerts: &[(AlertKind, u64)],
    problems: &[Problem],
) -> String {
    let mut registry = Registry::with_prefix("farthing");
    counted.register(&mut registry);

    let raised = Family::<Labels<1>, Counter>::default();
    for kind in AlertKind::ALL {
        let count = alerts.iter().find(|(raised, _)| raised == kind).map_or(0, |(_, count)| *count);
        raised.get_or_create(&[("kind", kind.to_string())]).inc_by(count);
    }
    registry.register("alerts", "Alerts in the ledger, from all processes", raised);

    let present = Family::<Labels<1>, Gauge>::default();
    for kind in AlertKind::PROBLEMS {
        let count = problems.iter().filter(|problem| problem.kind == kind).count();
        present.get_or_create(&[("kind", kind.to_string())]).set(count as i64);
    }
    registry.register("problems", "What is wrong now, by kind", present);

    let mut gauge = |name: &str, help: &str, read: fn(&NetworkStatus) -> Option<f64>| {
        let family = Family::<Labels<1>, Gauge<f64, AtomicU64>>::default();
        for (network, value) in
            networks.iter().filter_map(|network| Some((network, read(network)?)))
        {
            family.get_or_create(&[("network", network.name.clone())]).set(value);
        }
        registry.register(name, help, family);
    };
    gauge("exposure_tokens", "Served and not paid, in whole tokens", |n| {
        Some(approximate(n.exposure, n.decimals))
    });
    gauge("waiting_jobs", "Payments that wait for a block", |n| Some(n.waiting_jobs as f64));
    gauge("oldest_job_seconds", "How long the oldest has waited", |n| {
        Some(n.waiting_since_ms.map_or(0, |since_ms| now_ms().saturating_sub(since_ms) / 1000)
            as f64)
    });
    gauge("open_debts", "Debts that are neither paid nor written off", |n| {
        Some(n.open_debts as f64)
    });
    gauge("settlement_healthy", "1 unless a worker reports a problem", |n| {
        Some(u8::from(n.problem.is_none()).into())
    });
    gauge("gas_today_ether", "What gas has cost since midnight UTC", |n| {
        Some(approximate(n.gas_today_wei, 18))
    });
    gauge("relayer_gas_ether", "The relayer's balance", |n| {
        n.relayer_balance_wei.map(|wei| approximate(wei, 18))
    });

    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = encode(&mut text, &registry);
    text
}
