//! The libp2p peers that the operator added, and those that running nodes know.

use alloy_primitives::Address;
use farthing_core::named_enum;
use serde::Serialize;

use crate::{Ledger, Result, market::Profile, store::Connection};

named_enum! {
    /// How a peer came to be known.
    pub enum PeerSource {
        /// The operator added it.
        Manual = "manual",
        /// It announced itself on the local network.
        Mdns = "mdns",
        /// Another peer passed its announcement on.
        Gossip = "gossip",
        /// It dialled us.
        Inbound = "inbound",
        /// An agent of the marketplace has proven that it is its own.
        Marketplace = "marketplace",
    }
}

text_column! {
    PeerSource: "{}", PeerSource::from_name;
}

/// A libp2p peer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Peer {
    /// Its id.
    pub id: String,
    /// A multiaddr of its.
    pub address: String,
    /// How it came to be known.
    pub source: PeerSource,
    /// Whether a running node has a connection to it.
    pub connected: bool,
}

from_row!(Peer { id, address, source, connected });

/// The node under which the operator's peers are kept.
const OPERATOR: &str = "";

fn insert(db: &mut dyn Connection, node: &str, peer: &Peer, until_ms: u64) -> Result<()> {
    db.execute(
        "INSERT INTO peers (node, id, address, source, is_connected, until_ms) \
         VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (node, id) DO UPDATE SET address = ?3",
        params![node.to_owned(), peer.id, peer.address, peer.source, peer.connected, until_ms],
    )
    .map(drop)
}

/// The peers of the marketplace's agents, as they are indexed.
fn listed(db: &mut dyn Connection) -> Result<Vec<Peer>> {
    let select = "SELECT owner, profile FROM market_agents WHERE profile LIKE '%\"bridge\":{%' ORDER BY id LIMIT 1024";
    let peer = |(owner, profile): (Option<Address>, Profile)| {
        let id = profile.bridge.filter(|bridge| Some(bridge.wallet) == owner)?.peer;
        let mut endpoints = profile.services.iter().map(|service| &service.endpoint);
        let address = endpoints.find_map(|text| text.strip_suffix(&format!("/p2p/{id}")))?.into();
        Some(Peer { id, address, source: PeerSource::Marketplace, connected: false })
    };
    Ok(db.all(select, &[])?.into_iter().filter_map(peer).collect())
}

impl Ledger {
    /// Adds a peer that nodes stay connected to.
    pub async fn add_peer(&self, id: String, address: String) -> Result<()> {
        let peer = Peer { id, address, source: PeerSource::Manual, connected: false };
        self.write(move |db| insert(db, OPERATOR, &peer, u64::MAX)).await
    }

    /// Removes such a peer. Returns whether it was there.
    pub async fn remove_peer(&self, id: String) -> Result<bool> {
        let delete = "DELETE FROM peers WHERE node = ?1 AND id = ?2";
        self.write(move |db| Ok(db.execute(delete, params![OPERATOR.to_owned(), id])? > 0)).await
    }

    /// The peers that the operator added.
    pub async fn added_peers(&self) -> Result<Vec<Peer>> {
        let select = "SELECT id, address, source, is_connected FROM peers WHERE node = ?1";
        self.read(move |db| db.all(select, params![OPERATOR.to_owned()])).await
    }

    /// Replaces a node's view, which counts until `until_ms`.
    pub async fn set_peers(&self, node: String, peers: Vec<Peer>, until_ms: u64) -> Result<()> {
        self.write(move |db| {
            db.execute("DELETE FROM peers WHERE node = ?1", params![node])?;
            peers.iter().try_for_each(|peer| insert(db, &node, peer, until_ms))
        })
        .await
    }

    /// Every peer, once.
    pub async fn peers(&self, now_ms: u64) -> Result<Vec<Peer>> {
        let select = "SELECT id, address, source, is_connected FROM peers WHERE until_ms > ?1 \
                      ORDER BY id, is_connected DESC";
        let mut peers: Vec<Peer> = self.read(move |db| db.all(select, params![now_ms])).await?;
        peers.extend(self.read(listed).await?);
        peers.sort_by(|a, b| a.id.cmp(&b.id));
        peers.dedup_by(|later, first| later.id == first.id);
        Ok(peers)
    }
}
