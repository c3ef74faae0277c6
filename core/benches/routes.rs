//! How long a route takes to find among 10,000 nodes and 50,000 channels.

use std::time::Instant;

use farthing_core::{
    Address, Amount, U256,
    routing::{Edge, Graph, History},
    wire::{ChannelAnnounce, RouteQuery},
};

const NODES: u32 = 10_000;
const CHANNELS: u64 = 50_000;
const SEARCHES: usize = 1000;

fn main() {
    let (mut rng, mut graph) = (fastrand::Rng::with_seed(402), Graph::default());
    let name = |number: u32| format!("12D3KooW{number:044}");
    for number in 1..=CHANNELS {
        let announce = ChannelAnnounce {
            channel_id: U256::from(number).into(),
            peer_a: name(rng.u32(..NODES)),
            peer_b: name(rng.u32(..NODES)),
            capacity: rng.u64(..10_000_000).into(),
            timestamp: 0,
            chain_id: Some(1),
            fee_base: Some(rng.u64(..100).into()),
            fee_ppm: Some(rng.u32(..1000)),
            proof: None,
        };
        graph.insert(Edge { announce, token: Address::ZERO, receiver: Address::ZERO });
    }
    for number in 0..NODES {
        let (successes, failures, latency_ms) =
            (rng.u64(..100), rng.u64(..100), rng.u64(..200_000));
        graph.set_trust(
            &name(number),
            History { successes, failures, latency_ms, ..History::default() }.trust(0),
        );
    }
    let (mut found, mut missing) = (Vec::new(), Vec::new());
    for _ in 0..SEARCHES {
        let (from, payee, amount) =
            (name(rng.u32(..NODES)), name(rng.u32(..NODES)), Amount::from(1_000_000));
        let query = RouteQuery {
            chain_id: 1,
            token: Address::ZERO,
            amount,
            payee,
            pay_to: None,
            avoid: Vec::new(),
        };
        let started = Instant::now();
        let times = if graph.route(&from, &query).is_ok() { &mut found } else { &mut missing };
        times.push(started.elapsed());
    }
    for (what, mut times) in [("found", found), ("none exists", missing)] {
        times.sort();
        let at = |percent: usize| {
            times.get(times.len().saturating_sub(1) * percent / 100).copied().unwrap_or_default()
        };
        println!(
            "{what}: {} searches; median {:?}, p99 {:?}, slowest {:?}",
            times.len(),
            at(50),
            at(99),
            at(100)
        );
    }
}
