//! The real ledger, relayer and watchtower, on a model chain and a failing disk, against the promises.
//!
//! A schedule follows from its seed alone. `SEEDS=7` or `SEEDS=1000-9999` picks others.

#![cfg(test)]

mod chain;
mod channels;
mod contracts;
mod disk;
mod node;
mod promises;
mod purchase;
mod seller;
mod world;

use std::collections::BTreeMap;

use world::{Crash, Plan, Tally, World};

const RANDOM_SCHEDULES: u64 = 1000;

/// Runs plans on two threads, and adds up what happened in them.
fn run_all(plans: &[Plan]) -> Tally {
    let run = |plans: &[Plan]| {
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        plans.iter().map(|plan| runtime.block_on(World::run(*plan))).collect::<Vec<_>>()
    };
    let mut total = BTreeMap::new();
    std::thread::scope(|scope| {
        let halves: Vec<_> = plans
            .chunks(plans.len().div_ceil(2))
            .map(|half| scope.spawn(move || run(half)))
            .collect();
        for (event, count) in halves.into_iter().flat_map(|half| half.join().unwrap()).flatten() {
            *total.entry(event).or_default() += count;
        }
    });
    total
}

#[test]
fn keeps_the_promises_under_random_faults() {
    let plan = |seed| Plan { seed, is_stormy: true, crash: None };
    if let Ok(seeds) = std::env::var("SEEDS") {
        let (first, last) = seeds.split_once('-').unwrap_or((&seeds, &seeds));
        let seeds = first.parse().unwrap()..=last.parse().unwrap();
        return println!("{:#?}", run_all(&seeds.map(plan).collect::<Vec<_>>()));
    }
    let tally = run_all(&(0..RANDOM_SCHEDULES).map(plan).collect::<Vec<_>>());
    println!("{tally:#?}");
    // A simulation in which nothing happens proves nothing.
    let expected = [
        "crash",
        "disk failed",
        "commit unacknowledged",
        "rpc request lost",
        "rpc answer lost",
        "node lagged",
        "pool dropped",
        "reorg undid a payment",
        "fee spike",
        "transaction replaced",
        "wallet drained",
        "submitted by another",
        "nonce taken",
        "key rotated",
        "worker overtaken",
        "batched",
        "refused: replay",
        "refused: funds",
        "withheld",
        "settled",
        "released",
        "seller owed",
        "buyer owed",
        "exact",
        "invoice",
        "bond",
        "batch-settlement",
        "topped up",
        "payer left",
        "refunded",
        "rate limited",
        "outage in an error",
        "long outage",
        "expired in an outage",
        "logs refused",
        "state pruned",
        "low gas",
        "refused: no gas",
        "disk full",
        "stream broke",
        "buyer credited",
        "buyer refunded",
        "paid by credit",
    ];
    for event in expected {
        assert!(tally.get(event) >= Some(&10), "{event} happened {:?} times", tally.get(event));
    }
}

#[test]
fn keeps_the_promises_through_a_crash_at_each_write() {
    let mut plans = Vec::new();
    // One for each rail.
    for seed in 0..4 {
        let calm = Plan { seed, is_stormy: false, crash: None };
        let writes = run_all(&[calm])["write"];
        let crashes = (0..writes)
            .flat_map(|write| [false, true].map(|is_durable| Crash { write, is_durable }));
        plans.extend(crashes.map(|crash| Plan { crash: Some(crash), ..calm }));
    }
    println!("{} schedules", plans.len());
    assert!(plans.len() > 100);
    assert_eq!(run_all(&plans)["crash"], plans.len() as u64);
}

#[test]
fn repeats_a_schedule_exactly() {
    let plan = Plan { seed: 1, is_stormy: true, crash: None };
    assert_eq!(run_all(&[plan]), run_all(&[plan]));
}
