//! The announced channels, and the most trusted way along them.

use alloc::{
    collections::{BTreeMap, BinaryHeap},
    format,
    string::String,
    vec,
    vec::Vec,
};
use core::cmp::Reverse;

use alloy_primitives::{Address, B256};

use super::{Fee, MAX_HOPS, Trust};
use crate::{
    Amount, Quoted, Result, error,
    wire::{ChannelAnnounce, Leg, Route, RouteQuery},
};

/// A channel that its sender forwards over, and what the chain says of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    /// Its announcement.
    pub announce: ChannelAnnounce,
    /// Its token.
    pub token: Address,
    /// Its receiver.
    pub receiver: Address,
}

/// What the search reads of an edge, close together.
#[derive(Clone, Copy)]
struct Arc {
    from: usize,
    capacity: Amount,
    chain_id: u64,
    token: Address,
    receiver: Address,
    fee: Fee,
    id: B256,
}

struct Vertex {
    trust: Trust,
    incoming: Vec<Arc>,
}

/// Directed channels between peers.
#[derive(Default)]
pub struct Graph {
    edges: BTreeMap<B256, Edge>,
    places: BTreeMap<String, usize>,
    vertices: Vec<Vertex>,
}

/// The best way from one vertex to the payee.
#[derive(Clone, Copy)]
struct Label {
    cost: u32,
    hops: usize,
    /// What the vertex must get.
    amount: Amount,
    /// Its channel, and where that leads.
    next: Option<(B256, usize)>,
}

impl Graph {
    /// The most channels that it keeps.
    pub const MAX_EDGES: usize = 100_000;

    fn place(&mut self, peer: &str) -> usize {
        self.places.get(peer).copied().unwrap_or_else(|| {
            self.vertices.push(Vertex { trust: Trust::STRANGER, incoming: Vec::new() });
            self.places.insert(peer.into(), self.vertices.len() - 1);
            self.vertices.len() - 1
        })
    }

    /// One channel.
    pub fn edge(&self, id: B256) -> Option<&Edge> {
        self.edges.get(&id)
    }

    /// The channels after an id, in order.
    pub fn edges_after(&self, id: B256) -> impl Iterator<Item = &Edge> {
        self.edges.range(id..).filter(move |(other, _)| **other != id).map(|(_, edge)| edge)
    }

    /// Adds a channel or replaces it. Returns false if there is no room.
    pub fn insert(&mut self, edge: Edge) -> bool {
        let Edge { announce, token, receiver } = &edge;
        let (id, is_full) = (announce.channel_id, self.vertices.len() >= 2 * Self::MAX_EDGES);
        if is_full || (self.edges.len() >= Self::MAX_EDGES && !self.edges.contains_key(&id)) {
            return false;
        }
        if let Some(old) = self.edges.remove(&id) {
            let to = self.place(&old.announce.peer_b);
            self.vertices[to].incoming.retain(|arc| arc.id != id);
        }
        let (from, to) = (self.place(&announce.peer_a), self.place(&announce.peer_b));
        self.vertices[to].incoming.push(Arc {
            from,
            capacity: announce.capacity,
            chain_id: announce.chain_id.unwrap_or_default(),
            token: *token,
            receiver: *receiver,
            fee: Fee {
                base: announce.fee_base.unwrap_or_default(),
                ppm: announce.fee_ppm.unwrap_or_default(),
            },
            id,
        });
        self.edges.insert(id, edge);
        true
    }

    /// Drops the channels that were last announced before then, and the peers that have none left.
    pub fn expire(&mut self, before_secs: u64) {
        let is_live = |edge: &Edge| edge.announce.timestamp >= before_secs;
        if self.edges.values().all(is_live) && self.vertices.len() <= 2 * self.edges.len() {
            return;
        }
        let old = core::mem::take(self);
        old.edges.into_values().filter(is_live).for_each(|edge| _ = self.insert(edge));
        for (peer, place) in old.places {
            self.set_trust(&peer, old.vertices[place].trust);
        }
    }

    /// Weighs the routes through a peer, if it has a channel.
    pub fn set_trust(&mut self, peer: &str, trust: Trust) {
        if let Some(place) = self.places.get(peer) {
            self.vertices[*place].trust = trust;
        }
    }

    /// The route from a peer whose hops are the most trusted, and among those the cheapest.
    pub fn route(&self, from: &str, query: &RouteQuery) -> Result<Route> {
        if from == query.payee {
            return Ok(Route { amount: query.amount, legs: Vec::new() });
        }
        let ends = self.places.get(from).zip(self.places.get(&query.payee));
        let search = |(from, to): (&usize, &usize)| {
            let mut was_cut = false;
            let trusted = self.search((*from, *to), query, |trust| 1 + trust.cost(), &mut was_cut);
            // The most trusted ways can all be too long, where a short one would do.
            trusted.or_else(|| {
                was_cut.then(|| self.search((*from, *to), query, |_| 1, &mut was_cut))?
            })
        };
        ends.and_then(search).ok_or_else(|| {
            let (payee, amount) = (Quoted(&query.payee), query.amount);
            error!(NoRoute, "no known channels lead to {payee} with room for {amount} units")
        })
    }

    /// Dijkstra's search. It goes backwards, since a channel must carry the fees of all later hops.
    fn search(
        &self,
        (source, payee): (usize, usize),
        query: &RouteQuery,
        cost_of: fn(Trust) -> u32,
        was_cut: &mut bool,
    ) -> Option<Route> {
        let (mut labels, mut is_done) =
            (vec![None; self.vertices.len()], vec![false; self.vertices.len()]);
        labels[payee] = Some(Label { cost: 0, hops: 0, amount: query.amount, next: None });
        let mut queue = BinaryHeap::from([Reverse((0, payee))]);
        while let Some(Reverse((_, at))) = queue.pop().filter(|Reverse((_, at))| *at != source) {
            let (vertex, here): (_, Label) = (&self.vertices[at], labels[at]?);
            *was_cut |= here.hops + 1 >= MAX_HOPS;
            if core::mem::replace(&mut is_done[at], true) || here.hops + 1 >= MAX_HOPS {
                continue;
            }
            let cost = here.cost + cost_of(vertex.trust);
            for arc in &vertex.incoming {
                let known: Option<&Label> = labels[arc.from].as_ref();
                if known.is_some_and(|known| known.cost < cost)
                    || arc.capacity < here.amount
                    || (arc.chain_id, arc.token) != (query.chain_id, query.token)
                    || (at == payee && query.pay_to.is_some_and(|wanted| wanted != arc.receiver))
                    || query.avoid.contains(&arc.id)
                {
                    continue;
                }
                let amount = arc.fee.added_to(here.amount);
                if known.is_none_or(|known| (cost, amount) < (known.cost, known.amount)) {
                    let next = Some((arc.id, at));
                    labels[arc.from] = Some(Label { cost, hops: here.hops + 1, amount, next });
                    queue.push(Reverse((cost, arc.from)));
                }
            }
        }
        let (first, mut legs) = (labels[source]?, Vec::new());
        let mut next = first.next;
        while let Some((channel_id, at)) = next {
            legs.push(Leg { channel_id, amount: labels[at]?.amount });
            next = labels[at]?.next;
        }
        Some(Route { amount: first.amount, legs })
    }
}
