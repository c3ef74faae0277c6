//! The libp2p node: it takes payment channels, sells calls over them, and forwards payments.
//!
//! The node keeps nothing that matters in memory. Channels and vouchers are in the ledger, calls go
//! through the paywall, and the watchtower that collects is a worker's.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

mod announcing;
mod caller;
mod calls;
mod desk;
mod forwarding;
mod gate;
mod gossip;
mod hearing;
mod locks;
mod memory;
mod opening;
mod outgoing;
mod peers;
mod policy;
mod serving;
mod swarm;
mod wares;

use std::time::Duration;

use farthing_core::{Address, Amount, Signature, routing::Fee};
use farthing_payer::channels::Tls;
use farthing_settlement::AnyContext;
use ipnet::IpNet;
pub use libp2p::{Multiaddr, identity::Keypair};
pub use swarm::Node;

/// The channels that are taken on one network.
pub struct Terms {
    /// The network, its chain and the ledger.
    pub context: AnyContext,
    /// The contract, or the application.
    pub contract: Address,
    /// On Algorand, the receivers in full.
    pub accounts: Vec<farthing_core::algorand::Account>,
    /// The shortest challenge period.
    pub challenge_secs: u32,
    /// The tokens, each with its smallest deposit.
    pub min_deposits: Vec<(Address, Amount)>,
    /// The receiver whose channels it forwards from, and its fee.
    pub forwarding: Option<(Address, Fee)>,
}

/// What a node tells the others of itself.
pub struct Presence {
    /// Its wallet, with that one's signature of its peer id.
    pub wallet: (Address, Signature),
    /// Where it is dialled, if not where it listens.
    pub addresses: Vec<String>,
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
