//! One view of the peers: those that the operator added, those on the local network, those
//! heard of by gossip, and those that are connected. The ledger carries it to and from the operator's commands.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use farthing_core::routing::Directory;
use farthing_ledger::{Peer, PeerSource, now_ms};
use farthing_link::PeerAddress;
use libp2p::{Multiaddr, PeerId};
use tokio::sync::watch;

use crate::desk::Desk;

const INTERVAL: Duration = Duration::from_secs(1);
/// How long a view counts, so that a node that was killed drops out.
const VIEW_LIFE_MS: u64 = 30_000;
/// Anyone on the local network can announce any number.
pub const MAX_DISCOVERED: usize = 1024;

#[derive(Default)]
pub struct View {
    discovered: BTreeMap<PeerId, Multiaddr>,
    connected: BTreeMap<PeerId, Multiaddr>,
    pub added: Vec<PeerAddress>,
}

impl View {
    pub fn discover(&mut self, peer: PeerId, address: Multiaddr) {
        if self.discovered.len() < MAX_DISCOVERED {
            self.discovered.entry(peer).or_insert(address);
        }
    }

    pub fn expire(&mut self, peer: PeerId, address: &Multiaddr) {
        self.discovered.retain(|known, at| (*known, &*at) != (peer, address));
    }

    pub fn connect(&mut self, peer: PeerId, address: Multiaddr) {
        self.connected.insert(peer, address);
    }

    pub fn disconnect(&mut self, peer: PeerId) {
        self.connected.remove(&peer);
    }

    /// An address that was announced or added can be dialled, and that of a caller cannot.
    pub fn peers(&self, heard: &[PeerAddress]) -> Vec<Peer> {
        let mut all = BTreeMap::new();
        all.extend(self.connected.iter().map(|(peer, at)| (*peer, (at, PeerSource::Inbound))));
        all.extend(heard.iter().map(|it| (it.peer, (&it.address, PeerSource::Gossip))));
        all.extend(self.discovered.iter().map(|(peer, at)| (*peer, (at, PeerSource::Mdns))));
        all.extend(
            self.added.iter().map(|added| (added.peer, (&added.address, PeerSource::Manual))),
        );
        let describe = |(peer, (address, source)): (PeerId, (&Multiaddr, _))| Peer {
            id: peer.to_string(),
            address: address.to_string(),
            source,
            connected: self.connected.contains_key(&peer),
        };
        all.into_iter().map(describe).collect()
    }
}

/// Writes each new view to the ledger and reads the added peers from it, until the views end.
pub async fn exchange(
    desk: Arc<Desk>,
    views: watch::Receiver<Vec<Peer>>,
    added: watch::Sender<Vec<PeerAddress>>,
) {
    let (ledger, node, mut outgoing) = (&desk.ledger, &desk.peer, BTreeMap::new());
    let (mut written, mut renew_at_ms) = (Vec::new(), u64::MAX);
    while views.has_changed().is_ok() {
        let _ = desk.read_policy().await;
        if let Ok(peers) = ledger.added_peers().await {
            // Gossip goes where payments do, and for long enough to say that a channel has closed.
            outgoing.extend(
                desk.outgoing_tabs().await.into_iter().map(|(tab, _)| (tab.peer, now_ms())),
            );
            outgoing.retain(|_, seen_ms| now_ms() < *seen_ms + Directory::LIFE_SECS * 1000);
            let all = peers.into_iter().map(|peer| peer.address).chain(outgoing.keys().cloned());
            added.send_replace(all.filter_map(|address| address.parse().ok()).collect());
        }
        let (view, now_ms) = (views.borrow().clone(), now_ms());
        if (view != written || now_ms >= renew_at_ms)
            && ledger.set_peers(node.clone(), view.clone(), now_ms + VIEW_LIFE_MS).await.is_ok()
        {
            renew_at_ms = if view.is_empty() { u64::MAX } else { now_ms + VIEW_LIFE_MS / 2 };
            written = view;
        }
        tokio::time::sleep(INTERVAL).await;
    }
}
