//! What the node says of itself, and its regular chores.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
    time::Duration,
};

use farthing_core::{
    Amount, B256,
    channel::{ChannelState, Tab, peer_proof},
    routing::{Heard, Topic},
    wire::{AgentAnnounce, Capabilities, ChannelAnnounce, ReceiptsAnnounce},
};
use farthing_ledger::now_ms;
use futures::FutureExt;
use tokio::{
    sync::mpsc,
    time::{Instant, sleep},
};

use crate::{Presence, Terms, desk::Desk};

const TICK: Duration = Duration::from_secs(1);
const LOCK_WATCH: Duration = Duration::from_secs(2);
/// The most channels whose receipts are published.
const MAX_CHANNELS: u32 = 1000;

pub struct Announcer {
    pub desk: Arc<Desk>,
    pub presence: Presence,
    pub outbox: mpsc::Sender<(Topic, Vec<u8>)>,
}

/// Follows the locks in the node's own channels, apart from the rest since a peer can stall it.
pub async fn watch_outgoing(desk: Arc<Desk>, interval: Duration) {
    let mut all_at = Instant::now();
    loop {
        let is_all = Instant::now() >= all_at;
        if is_all {
            all_at = Instant::now() + interval;
        }
        desk.tend_outgoing(is_all).await;
        sleep(LOCK_WATCH).await;
    }
}

impl Announcer {
    /// Announces at each interval, and up to six times as often when there is a reason.
    pub async fn run(self) {
        let interval = self.presence.interval;
        let (mut last, mut said, mut is_wanted) = (None::<Instant>, BTreeSet::new(), false);
        let (mut published, mut announced) = (HashMap::new(), Vec::<(Tab, &Terms)>::new());
        loop {
            let tabs = self.desk.outgoing_tabs().await;
            let shape = |(tab, _): &(Tab, _)| (tab.config.id(), tab.state, tab.deposit);
            let now: BTreeSet<_> = tabs.iter().map(shape).collect();
            is_wanted |= now != said || self.desk.has_newcomer.notified().now_or_never().is_some();
            let wait = if is_wanted { interval / 6 } else { interval };
            if last.is_none_or(|last| last.elapsed() >= wait) {
                (last, said, is_wanted) = (Some(Instant::now()), now, false);
                // One that has settled since is announced once more, with no capacity.
                announced.retain(|(old, _)| tabs.iter().all(|(tab, _)| tab.config != old.config));
                announced.iter_mut().for_each(|(gone, _)| gone.state = ChannelState::Settled);
                announced.extend_from_slice(&tabs);
                self.announce(&std::mem::replace(&mut announced, tabs)).await;
                if self.presence.publishes_receipts {
                    published = self.publish_receipts(&published).await;
                }
                self.desk.review().await;
            }
            sleep(TICK).await;
        }
    }

    /// Our own messages pass the same checks as anyone's.
    async fn say(&self, heard: Heard) {
        let (topic, data) = heard.write();
        self.desk.hear(topic, &self.desk.peer, &data).await;
        let _ = self.outbox.send((topic, data)).await;
    }

    async fn announce(&self, tabs: &[(Tab, &Terms)]) {
        let (Presence { wallet, addresses, .. }, peer_id) = (&self.presence, &self.desk.peer);
        let timestamp = now_ms() / 1000;
        let (eth_address, signature) = (wallet.0, wallet.1.to_bytes().into());
        let agent = AgentAnnounce {
            peer_id: peer_id.clone(),
            eth_address,
            addrs: addresses.clone(),
            signature,
            timestamp,
        };
        self.say(Heard::Agent(agent)).await;
        let sold = Capabilities {
            peer_id: peer_id.clone(),
            capabilities: self.desk.capabilities(),
            timestamp,
        };
        self.say(Heard::Capabilities(sold)).await;
        for (tab, terms) in tabs {
            let (Ok(key), Some((_, peer_b)), Some((_, fee))) =
                (tab.session_key(), tab.peer.rsplit_once('/'), terms.forwarding)
            else {
                continue;
            };
            self.say(Heard::Channel(ChannelAnnounce {
                channel_id: tab.config.id(),
                peer_a: peer_id.clone(),
                peer_b: peer_b.into(),
                capacity: if tab.state == ChannelState::Active {
                    tab.available()
                } else {
                    Amount::ZERO
                },
                timestamp,
                chain_id: Some(tab.config.chain_id),
                fee_base: Some(fee.base),
                fee_ppm: Some(fee.ppm),
                proof: Some(peer_proof::sign(&key, peer_id).to_bytes().into()),
            }))
            .await;
        }
    }

    /// Publishes each channel's latest receipts, and returns the nonce that each has come to.
    async fn publish_receipts(&self, before: &HashMap<B256, u64>) -> HashMap<B256, u64> {
        let (ledger, mut after) = (&self.desk.ledger, HashMap::new());
        for channel in ledger.channels(MAX_CHANNELS).await.unwrap_or_default() {
            let (channel_id, nonce) = (channel.id, channel.inflow.nonce());
            let known = before.get(&channel_id).copied();
            after.insert(channel_id, nonce);
            if nonce <= known.unwrap_or(0)
                || (known.is_none() && channel.inflow.state == ChannelState::Settled)
            {
                continue;
            }
            let found = ledger
                .last_receipts(channel_id, known.unwrap_or(0), Heard::MAX_RECEIPTS as u32)
                .await;
            let receipts: Vec<_> = found.unwrap_or_default().iter().map(Into::into).collect();
            if !receipts.is_empty() {
                let chain_id = channel.config.chain_id;
                self.say(Heard::Receipts(ReceiptsAnnounce { chain_id, channel_id, receipts }))
                    .await;
            }
        }
        after
    }
}
