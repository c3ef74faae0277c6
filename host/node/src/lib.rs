//! The libp2p node: it takes payment channels, sells calls over them, and forwards payments.
//!
//! The node keeps nothing that matters in memory. Channels and vouchers are in the ledger, calls go
//! through a [`Seller`], and the watchtower that collects is a worker's.

mod announcing;
mod calls;
mod desk;
mod gate;
mod gossip;
mod hearing;
mod locks;
mod memory;
mod opening;
mod outlets;
mod peers;
mod policy;
mod serving;
mod swarm;

use std::{collections::BTreeMap, net::IpAddr, time::Duration};

use async_trait::async_trait;
use bytes::Bytes;
use farthing_core::{
    Address, Amount, Signature,
    routing::Fee,
    wire::{Agreement, Capability, Fault, Message},
};
use farthing_ledger::{Drawn, RateLimit};
use farthing_payer::channels::Tls;
use farthing_settlement::Venue;
use http_body_util::combinators::UnsyncBoxBody;
use ipnet::IpNet;
pub use libp2p::{Multiaddr, identity::Keypair};
pub use swarm::Node;

/// An answer's body.
pub type Body = UnsyncBoxBody<Bytes, Box<dyn std::error::Error + Send + Sync>>;

/// What runs calls, and limits their callers.
#[async_trait]
pub trait Seller: Send + Sync {
    /// Counts a message, unless its address is over a limit.
    fn admit(&self, caller: IpAddr) -> farthing_core::Result<()>;

    /// Counts a message that took work and earned nothing.
    fn count_unpaid(&self, caller: IpAddr);

    /// The rates that a payment for no call counts against.
    fn limits_on(&self, payer: Address) -> Vec<RateLimit>;

    /// Answers a peer's move in a negotiation.
    async fn negotiate(&self, peer: &str, message: Message) -> farthing_core::Result<Message>;

    /// Runs a call. A 2xx answer with `X-Payment-Id` was charged.
    async fn call(
        &self,
        request: http::Request<Bytes>,
        caller: IpAddr,
        payment: Option<Drawn>,
        agreement: Option<Agreement>,
    ) -> Result<http::Response<Body>, Fault>;
}

/// The channels that are taken on one network.
pub struct Terms {
    /// The network, its chain and the ledger.
    pub venue: Venue,
    /// The contract, or the application.
    pub contract: Address,
    /// On Algorand, the receivers in full.
    pub accounts: Vec<farthing_core::algorand::Account>,
    /// The shortest challenge period.
    pub challenge_secs: u32,
    /// The tokens, each with its smallest deposit.
    pub min_deposits: Vec<(Address, Amount)>,
    /// The receivers, each with its providers.
    pub payees: BTreeMap<Address, Vec<String>>,
    /// The receiver whose channels it forwards from, and its fee.
    pub forwarding: Option<(Address, Fee)>,
}

/// What a node tells the others of itself.
pub struct Presence {
    /// Its wallet, with that one's signature of its peer id.
    pub wallet: (Address, Signature),
    /// Where it is dialled, if not where it listens.
    pub addresses: Vec<String>,
    /// What it sells.
    pub capabilities: Vec<Capability>,
    /// Whether it makes its channels' receipts public.
    pub publishes_receipts: bool,
    /// How often it announces itself.
    pub interval: Duration,
}

/// What a node is told at start-up.
pub struct Settings {
    /// Its identity.
    pub identity: Keypair,
    /// Where it listens.
    pub listen: Vec<Multiaddr>,
    /// What its TLS listeners present.
    pub tls: Tls,
    /// Whether it announces itself to the local network, and learns of others there.
    pub mdns: bool,
    /// Connections at once.
    pub max_connections: u32,
    /// Connections at once from one address.
    pub per_ip_connections: Option<usize>,
    /// The addresses that speak for many.
    pub trusted_proxies: Vec<IpNet>,
    /// Streams at once on one connection.
    pub max_streams: usize,
    /// How long the calls in hand get to finish, once the node stops.
    pub grace: Duration,
}
