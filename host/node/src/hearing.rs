//! What the node hears by gossip, and what it answers from that.

use std::sync::{MutexGuard, PoisonError};

use farthing_core::{
    Amount, B256, Rate, Result,
    channel::{ChannelConfig, contract::State},
    error,
    routing::{Directory, Heard, Topic},
    wire::Message,
};
use farthing_ledger::now_ms;
use farthing_link::Visit;
use libp2p::gossipsub::MessageAcceptance;

use crate::desk::Desk;

/// How long a reading of a stranger's channel is used, unless a message contradicts it.
const READING_MS: u64 = 600_000;
/// Anyone can name any channel, and the same nodes must carry our transactions.
const LOOKUPS: Rate = Rate { limit: 100, window_ms: 1000 };
const MAX_AVOIDED: usize = 32;

impl Desk {
    pub fn directory(&self) -> MutexGuard<'_, Directory> {
        self.directory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives nothing if no chain of ours can say.
    async fn read_channel(&self, chain_id: u64, id: B256) -> Option<(ChannelConfig, State)> {
        let terms = self.terms.iter().find(|terms| terms.context.network().chain_id == chain_id)?;
        self.lookups
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .admit(LOOKUPS, now_ms())
            .ok()?;
        let reading = terms.context.channel(terms.contract, id).await.ok()??;
        self.readings.insert((chain_id, id), (now_ms(), reading));
        Some(reading)
    }

    /// Checks a message, takes it in, and says whether to pass it on.
    pub async fn hear(&self, topic: Topic, author: &str, data: &[u8]) -> MessageAcceptance {
        let refuse = |why| {
            tracing::debug!(author, "an announcement is refused: {why}");
            MessageAcceptance::Reject
        };
        let (heard, mut config) = match Heard::read(topic, author, data) {
            Ok(heard) => (heard, None),
            Err(why) => return refuse(why),
        };
        if let Some((chain_id, id)) = heard.channel() {
            let known = self
                .readings
                .get(&(chain_id, id))
                .filter(|(at_ms, _)| now_ms() < at_ms + READING_MS);
            let reading =
                match known.filter(|(_, (config, state))| heard.check(config, state).is_ok()) {
                    Some((_, reading)) => reading,
                    None => match self
                        .read_channel(chain_id, id)
                        .await
                        .map(|it| (heard.check(&it.0, &it.1), it))
                    {
                        Some((Ok(()), reading)) => reading,
                        Some((Err(why), _)) => return refuse(why),
                        None => return MessageAcceptance::Ignore,
                    },
                };
            config = Some(reading.0);
        }
        let is_stranger = topic == Topic::Discovery && !self.directory().knows(author);
        if !self.directory().take(heard, config.as_ref(), now_ms() / 1000) {
            return MessageAcceptance::Ignore;
        }
        if let Some(config) = config.filter(|_| topic == Topic::Receipts) {
            self.dispute_fork(config.id()).await;
        }
        if is_stranger && author != self.peer {
            self.has_newcomer.notify_one();
        }
        MessageAcceptance::Accept
    }

    /// Answers a question about the network.
    pub fn tell(&self, query: Message) -> Result<Message> {
        use farthing_core::wire::{Agents, Edges};
        let directory = self.directory();
        Ok(match query {
            Message::RouteQuery(query) if query.avoid.len() <= MAX_AVOIDED => {
                directory.graph.route(&self.peer, &query)?.into()
            }
            Message::AgentsQuery(query) => Agents {
                agents: directory.agents_after(&query.after).take(Visit::AGENTS_PAGE).collect(),
            }
            .into(),
            Message::EdgesQuery(query) => {
                let page = directory.graph.edges_after(query.after).take(Visit::EDGES_PAGE);
                Edges { channels: page.map(|edge| edge.announce.clone()).collect() }.into()
            }
            Message::AuditQuery(query) => directory.audit(query.channel_id).into(),
            _ => {
                return Err(error!(
                    RequestTooLarge,
                    "a route avoids at most {MAX_AVOIDED} channels"
                ));
            }
        })
    }

    /// Adds to a peer's record. A payment does not fail for want of that.
    pub async fn note_outcome(&self, peer: String, success: Option<(Amount, u64)>) {
        match self.ledger.note_outcome(peer.clone(), success, now_ms()).await {
            Ok(history) => self.directory().graph.set_trust(&peer, history.trust(now_ms())),
            Err(why) => tracing::warn!("cannot record what a peer did: {why}"),
        }
    }

    /// Drops what has expired, and weighs the rest by the peers' records.
    pub async fn review(&self) {
        let histories = self.ledger.peer_histories().await.unwrap_or_default();
        let mut directory = self.directory();
        directory.expire(now_ms() / 1000);
        for (peer, history) in histories {
            directory.graph.set_trust(&peer, history.trust(now_ms()));
        }
    }
}
