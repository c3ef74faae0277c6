//! Trust, routes, and what a directory takes in.

use farthing_core::{
    Address, Amount, B128, B256, Bytes, Code, Price, U256,
    channel::{SignedReceipt, contract::State, peer_proof},
    routing::{Directory, Edge, Graph, Heard, History, MAX_HOPS, Trust},
    wire::{AgentAnnounce, Audit, ChannelAnnounce, Receipt, RouteQuery},
};

use crate::{NOW, channels::config, key};

const DAY_MS: u64 = 24 * 3600 * 1000;

fn record(outcomes: &[Option<(&str, u64)>]) -> History {
    let mut history = History::default();
    for outcome in outcomes {
        history.note(outcome.map(|(sum, ms)| (sum.parse::<Price>().unwrap().scaled(), ms)), 0);
    }
    history
}

#[test]
fn weighs_success_volume_speed_and_age() {
    let trust = |outcomes: &[_], age_ms| record(outcomes).trust(age_ms).to_string();
    assert_eq!(trust(&[], DAY_MS), "0.5");
    assert_eq!(trust(&[Some(("500 USDC", 10))], 90 * DAY_MS), "1");
    assert_eq!(trust(&[None], 0), "0");
    // 0.4 / 2 + 0.3 / 10 + 0.2 / 4 + 0.1 / 10
    assert_eq!(trust(&[Some(("10 USDC", 4000)), None], 3 * DAY_MS), "0.29");
}

#[test]
fn a_good_past_hides_no_bad_present() {
    let outcomes = [vec![Some(("0.001 USDC", 10)); 100_000], vec![None; 200]].concat();
    assert!(record(&outcomes).trust(0) < record(&outcomes[..100_000]).trust(0));
    assert!(record(&outcomes).failures > record(&outcomes).successes);
}

fn announce(number: u64, from: &str, to: &str, capacity: u64) -> ChannelAnnounce {
    ChannelAnnounce {
        channel_id: U256::from(number).into(),
        peer_a: from.into(),
        peer_b: to.into(),
        capacity: capacity.into(),
        timestamp: NOW,
        chain_id: Some(1),
        fee_base: Some(1.into()),
        fee_ppm: Some(10_000),
        proof: None,
    }
}

fn graph(edges: &[(&str, &str, u64)]) -> Graph {
    let mut graph = Graph::default();
    for (number, (from, to, capacity)) in (1..).zip(edges) {
        let announce = announce(number, from, to, *capacity);
        assert!(graph.insert(Edge { announce, token: Address::ZERO, receiver: Address::ZERO }));
    }
    graph
}

fn query(payee: &str) -> RouteQuery {
    let (amount, payee) = (1000.into(), payee.into());
    RouteQuery { chain_id: 1, token: Address::ZERO, amount, payee, pay_to: None, avoid: Vec::new() }
}

/// The numbers of a route's channels.
fn way(graph: &Graph, query: &RouteQuery) -> Result<Vec<u8>, Code> {
    let route = graph.route("a", query).map_err(|error| error.code)?;
    Ok(route.legs.iter().map(|leg| leg.channel_id[31]).collect())
}

#[test]
fn routes_through_the_most_trusted_hop_that_has_room() {
    let mut graph =
        graph(&[("a", "b", 1011), ("b", "d", 1000), ("a", "c", 5000), ("c", "d", 5000)]);
    graph.set_trust("c", record(&[None]).trust(0));
    let route = graph.route("a", &query("d")).unwrap();
    let amounts: Vec<Amount> = route.legs.iter().map(|leg| leg.amount).collect();
    assert_eq!((route.amount, amounts), (1023.into(), vec![1011.into(), 1000.into()]));

    assert_eq!(way(&graph, &RouteQuery { amount: 1001.into(), ..query("d") }), Ok(vec![3, 4]));
    assert_eq!(
        way(&graph, &RouteQuery { avoid: vec![U256::from(2).into()], ..query("d") }),
        Ok(vec![3, 4])
    );
    graph.set_trust("c", record(&[Some(("1 USDC", 1))]).trust(0));
    assert_eq!(way(&graph, &query("d")), Ok(vec![3, 4]));
    for hopeless in [
        RouteQuery { chain_id: 2, ..query("d") },
        RouteQuery { pay_to: Some(Address::repeat_byte(1)), ..query("d") },
        query("e"),
    ] {
        assert_eq!(way(&graph, &hopeless), Err(Code::NoRoute));
    }
    assert!(graph.route("d", &query("a")).is_err(), "a channel is one-way");
}

#[test]
fn takes_a_short_way_when_the_trusted_one_is_too_long() {
    let names: Vec<String> = (0..=MAX_HOPS).map(|number| number.to_string()).collect();
    let mut edges: Vec<_> = names.windows(2).map(|pair| (&*pair[0], &*pair[1], 9000)).collect();
    edges.extend([("a", "1", 9000), ("1", "shady", 9000), ("shady", "10", 9000)]);
    let mut graph = graph(&edges);
    names.iter().for_each(|name| {
        graph.set_trust(name, record(&[Some(("500 USDC", 1))]).trust(90 * DAY_MS))
    });
    graph.set_trust("shady", Trust::STRANGER);
    assert_eq!(way(&graph, &query("10")), Ok(vec![11, 12, 13]));
    assert_eq!(way(&graph, &query("9")).map(|way| way.len()), Ok(MAX_HOPS - 1));
}

fn agent(peer: &str, timestamp: u64) -> AgentAnnounce {
    let (eth_address, signature) =
        (key(2).address(), peer_proof::sign(&key(2), peer).to_bytes().into());
    AgentAnnounce {
        peer_id: peer.into(),
        eth_address,
        addrs: vec![format!("/ip4/127.0.0.1/p2p/{peer}")],
        signature,
        timestamp,
    }
}

fn read(author: &str, heard: &Heard) -> Option<Heard> {
    let (topic, data) = heard.write();
    Heard::read(topic, author, &data).ok()
}

#[test]
fn reads_no_announcement_that_is_another_peers_or_wallets() {
    let honest = Heard::Agent(agent("a", NOW));
    assert_eq!(read("a", &honest).as_ref(), Some(&honest));
    assert_eq!(read("b", &honest), None);
    for forged in [
        AgentAnnounce { eth_address: key(3).address(), ..agent("a", NOW) },
        AgentAnnounce { signature: agent("b", NOW).signature, ..agent("a", NOW) },
        AgentAnnounce { addrs: agent("b", NOW).addrs, ..agent("a", NOW) },
    ] {
        assert_eq!(read("a", &Heard::Agent(forged)), None);
    }
}

#[test]
fn takes_a_channel_only_from_its_sender_and_within_its_deposit() {
    let state = State { deposit: 100, payout: 40, ..State::default() };
    let is_sound = |signer, capacity, state: State| {
        let proof = Some(peer_proof::sign(&key(signer), "a").to_bytes().into());
        Heard::Channel(ChannelAnnounce { proof, ..announce(1, "a", "b", capacity) })
            .check(&config(), &state)
            .is_ok()
    };
    assert!(is_sound(1, 60, state));
    assert!(!is_sound(1, 61, state) && !is_sound(2, 60, state));
    assert!(!is_sound(1, 1, State { deadline: 1, ..state }));
}

#[test]
fn keeps_only_what_is_new_and_timely() {
    let mut directory = Directory::default();
    let taken = [NOW - 301, NOW + 61, NOW, NOW, NOW - 1, NOW + 1]
        .map(|secs| directory.take(Heard::Agent(agent("a", secs)), None, NOW));
    assert_eq!(taken, [false, false, true, false, false, true]);
    assert!(directory.take(Heard::Channel(announce(1, "a", "b", 1)), Some(&config()), NOW));
    directory.expire(NOW + 301);
    assert_eq!((directory.knows("a"), directory.graph.edges_after(B256::ZERO).count()), (true, 0));
    directory.expire(NOW + 302);
    assert!(!directory.knows("a"));
}

#[test]
fn sees_gaps_and_forks_in_a_strangers_receipts() {
    let receipt = |nonce, amount: u64, previous_receipt_hash| {
        let (receipt_id, amount, signature) = (B128::ZERO, amount.into(), Bytes::new());
        let unsigned = SignedReceipt {
            receipt_id,
            nonce,
            amount,
            timestamp_ms: 0,
            previous_receipt_hash,
            signature,
        };
        let signed = unsigned.signed(&key(1), &config());
        (Receipt::from(&signed), signed.verify(&config()).unwrap())
    };
    let (third, hash) = receipt(3, 30, B256::ZERO);
    let after = |next: Receipt| {
        let mut audit = Audit::default();
        let news = [&third, &next].map(|receipt| audit.take(receipt, &config()));
        (news[1], audit.missing, audit.fork.is_some())
    };
    assert_eq!(after(third.clone()), (false, 2, false));
    assert_eq!(after(receipt(4, 40, hash).0), (true, 2, false));
    assert_eq!(after(receipt(6, 60, B256::ZERO).0), (true, 4, false));
    for (fork, _) in [receipt(3, 31, B256::ZERO), receipt(4, 40, B256::ZERO), receipt(9, 30, hash)]
    {
        assert_eq!(after(fork), (true, 2, true));
    }
}
