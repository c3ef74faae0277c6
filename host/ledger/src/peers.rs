//! The libp2p peers that the operator added, and those that running nodes know.

use farthing_core::{Amount, named_enum, routing::History};
use serde::Serialize;

use crate::{Ledger, Result, store::Connection};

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

    /// Adds to a peer's record a success, with its volume and its milliseconds, or else a failure.
    pub async fn note_outcome(
        &self,
        peer: String,
        success: Option<(Amount, u64)>,
        now_ms: u64,
    ) -> Result<History> {
        self.write(move |db| {
            let known: Option<History> =
                db.lock_or_create("peer_histories", "history", ("peer", peer.clone()))?;
            let mut history = known.unwrap_or_default();
            history.note(success, now_ms);
            db.execute(
                "UPDATE peer_histories SET history = ?2 WHERE peer = ?1",
                params![peer, history],
            )
            .map(|_| history)
        })
        .await
    }

    /// The records of the peers that we have paid.
    pub async fn peer_histories(&self) -> Result<Vec<(String, History)>> {
        self.read(|db| db.all("SELECT peer, history FROM peer_histories ORDER BY peer", &[])).await
    }

    /// Every peer, once.
    pub async fn peers(&self, now_ms: u64) -> Result<Vec<Peer>> {
        let select = "SELECT id, address, source, is_connected FROM peers WHERE until_ms > ?1 \
                      ORDER BY id, is_connected DESC";
        let mut peers: Vec<Peer> = self.read(move |db| db.all(select, params![now_ms])).await?;
        peers.dedup_by(|later, first| later.id == first.id);
        Ok(peers)
    }
}
