//! GossipSub. No message is passed on before it is checked.

use std::{
    collections::{HashMap, HashSet},
    io,
    sync::Arc,
    time::{Duration, Instant},
};

use farthing_core::{
    Result, error,
    routing::{Heard, Topic},
};
use futures::{FutureExt, future::BoxFuture, stream::FuturesUnordered};
use libp2p::{
    PeerId,
    gossipsub::{
        self, DataTransform, IdentTopic, Message, MessageAcceptance, MessageAuthenticity,
        MessageId, RawMessage, TopicHash, ValidationMode, WhitelistSubscriptionFilter,
    },
    identity::Keypair,
};

use crate::desk::Desk;

/// How many messages are checked at once. Further ones are dropped, and come again.
const MAX_CHECKS: usize = 256;
/// What is taken in a second from one peer, and from all. What is passed on stays in memory for two
/// heartbeats.
const BYTES_A_SECOND: (usize, usize) = (128 * 1024, 512 * 1024);

const MAX_KEY_BYTES: usize = 600;
/// What waits for a peer that reads slowly.
const MAX_QUEUED: usize = 256;

pub type Behaviour = gossipsub::Behaviour<Sieve, WhitelistSubscriptionFilter>;

/// Refuses what the library would keep without a word: messages on other topics, and the unsigned
/// `key`, beyond the size of any real one.
pub struct Sieve;

impl DataTransform for Sieve {
    fn inbound_transform(&self, raw: RawMessage) -> io::Result<Message> {
        let RawMessage { source, data, sequence_number, topic, key, .. } = raw;
        let is_sound = Topic::from_name(topic.as_str()).is_some()
            && key.is_none_or(|key| key.len() <= MAX_KEY_BYTES);
        is_sound
            .then_some(Message { source, data, sequence_number, topic })
            .ok_or(io::ErrorKind::InvalidData.into())
    }

    fn outbound_transform(&self, _: &TopicHash, data: Vec<u8>) -> io::Result<Vec<u8>> {
        Ok(data)
    }
}

pub fn behaviour(identity: &Keypair) -> Result<Behaviour> {
    let failed = |why: String| error!(InvalidOption, "cannot start GossipSub: {why}");
    let config = gossipsub::ConfigBuilder::default()
        .mesh_n(8)
        .mesh_n_low(6)
        .mesh_n_high(12)
        .heartbeat_interval(Duration::from_secs(120))
        .history_length(2)
        .history_gossip(1)
        .validation_mode(ValidationMode::Strict)
        .validate_messages()
        .max_transmit_size(2 * Heard::MAX_BYTES)
        .connection_handler_queue_len(MAX_QUEUED)
        .support_floodsub()
        .build()
        .map_err(|why| failed(why.to_string()))?;
    let topics = WhitelistSubscriptionFilter(
        Topic::ALL.iter().map(|it| TopicHash::from_raw(it.as_str())).collect(),
    );
    let signed = MessageAuthenticity::Signed(identity.clone());
    let mut gossip =
        Behaviour::new_with_subscription_filter_and_transform(signed, config, topics, Sieve)
            .map_err(|why| failed(why.into()))?;
    for topic in Topic::ALL {
        gossip
            .subscribe(&IdentTopic::new(topic.as_str()))
            .map_err(|why| failed(why.to_string()))?;
    }
    Ok(gossip)
}

pub fn publish(gossip: &mut Behaviour, topic: Topic, data: Vec<u8>) {
    // Having nobody to tell is no fault.
    let _ = gossip.publish(IdentTopic::new(topic.as_str()), data);
}

/// The messages that are being checked.
#[derive(Default)]
pub struct Checks {
    pub running: FuturesUnordered<BoxFuture<'static, (MessageId, PeerId, MessageAcceptance)>>,
    /// The peers that the operator chose. Strangers cannot use up their share.
    pub chosen: HashSet<PeerId>,
    second: Option<Instant>,
    taken: HashMap<PeerId, usize>,
    total: usize,
}

impl Checks {
    fn has_room(&mut self, from: PeerId, bytes: usize) -> bool {
        if self.second.is_none_or(|began| began.elapsed().as_secs() > 0) {
            (self.second, self.taken, self.total) = (Some(Instant::now()), HashMap::new(), 0);
        }
        // A small message can cost a question to the chain too.
        let (taken, bytes) = (self.taken.entry(from).or_default(), bytes.max(MAX_KEY_BYTES));
        let fits = *taken + bytes <= BYTES_A_SECOND.0
            && (self.total + bytes <= BYTES_A_SECOND.1 || self.chosen.contains(&from));
        if fits {
            (*taken, self.total) = (*taken + bytes, self.total + bytes);
        }
        fits && self.running.len() < MAX_CHECKS
    }

    pub fn handle(&mut self, gossip: &mut Behaviour, desk: &Arc<Desk>, event: gossipsub::Event) {
        match event {
            gossipsub::Event::Subscribed { .. } => desk.has_newcomer.notify_one(),
            gossipsub::Event::Message { propagation_source: from, message_id, message } => {
                let known = Topic::from_name(message.topic.as_str()).zip(message.source);
                let Some((topic, author)) =
                    known.filter(|_| self.has_room(from, message.data.len()))
                else {
                    gossip.report_message_validation_result(
                        &message_id,
                        &from,
                        MessageAcceptance::Ignore,
                    );
                    return;
                };
                let desk = Arc::clone(desk);
                // In a task, so that signatures are not checked between the swarm's own events.
                let check = tokio::spawn(async move {
                    desk.hear(topic, &author.to_string(), &message.data).await
                });
                let verdict = move |it: std::result::Result<_, _>| {
                    (message_id, from, it.unwrap_or(MessageAcceptance::Ignore))
                };
                self.running.push(check.map(verdict).boxed());
            }
            _ => {}
        }
    }
}
