//! What a node has heard. Every entry is checked before it counts, and expires.

use alloc::{collections::BTreeMap, format, string::String, vec::Vec};

use alloy_primitives::B256;

use super::{Edge, Graph};
use crate::{
    Amount, Result,
    channel::{ChannelConfig, contract::State, peer_proof},
    error, named_enum,
    wire::{Agent, AgentAnnounce, Audit, Capabilities, ChannelAnnounce, ReceiptsAnnounce},
};

/// How far another node's clock may be ahead.
const SKEW_SECS: u64 = 60;
const MAX_AGENTS: usize = 10_000;
const MAX_AUDITS: usize = 10_000;
/// The most multiaddrs in an announcement.
pub const MAX_ADDRESSES: usize = 8;
const MAX_TEXT_BYTES: usize = 512;

named_enum! {
    /// A GossipSub topic.
    pub enum Topic {
        /// Agents' addresses and wallets.
        Discovery = "/agentic/discovery/1.0.0",
        /// What they sell.
        Capabilities = "/agentic/capabilities/1.0.0",
        /// The channels that they forward over.
        Channels = "/agentic/channels/1.0.0",
        /// The receipts of the channels that pay them.
        Receipts = "/agentic/receipts/1.0.0",
    }
}

/// A message that has passed every check that needs no chain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Heard {
    /// On [`Topic::Discovery`].
    Agent(AgentAnnounce),
    /// On [`Topic::Capabilities`].
    Capabilities(Capabilities),
    /// On [`Topic::Channels`].
    Channel(ChannelAnnounce),
    /// On [`Topic::Receipts`].
    Receipts(ReceiptsAnnounce),
}

fn ensure(holds: bool, what: &str) -> Result<()> {
    holds.then_some(()).ok_or_else(|| error!(MalformedMessage, "the announcement {what}"))
}

impl AgentAnnounce {
    /// Checks its size, and that its wallet vouches for its peer.
    pub fn verify(&self) -> Result<()> {
        let (own, addrs) = (format!("/p2p/{}", self.peer_id), &self.addrs);
        let fits = |address: &String| address.len() <= MAX_TEXT_BYTES && address.ends_with(&own);
        ensure(addrs.len() <= MAX_ADDRESSES && addrs.iter().all(fits), "has wrong addresses")?;
        let signer = peer_proof::recover(&self.peer_id, &self.signature)?;
        ensure(signer == self.eth_address, "is not signed by its wallet")
    }
}

impl Heard {
    /// The most bytes in a message.
    pub const MAX_BYTES: usize = 16 * 1024;
    /// The most providers in one.
    pub const MAX_CAPABILITIES: usize = 16;
    /// The most receipts in one.
    pub const MAX_RECEIPTS: usize = 32;

    /// Reads a message that `author` has signed.
    pub fn read(topic: Topic, author: &str, data: &[u8]) -> Result<Self> {
        ensure(data.len() <= Self::MAX_BYTES, "is too large")?;
        let is_own = |peer: &str| ensure(peer == author, "is about another peer than its author");
        Ok(match topic {
            Topic::Discovery => {
                let agent = AgentAnnounce::decode(data)?;
                is_own(&agent.peer_id).and_then(|()| agent.verify())?;
                Self::Agent(agent)
            }
            Topic::Capabilities => {
                let sold = Capabilities::decode(data)?;
                let fits = sold
                    .capabilities
                    .iter()
                    .all(|it| it.service_type.len().max(it.description.len()) <= MAX_TEXT_BYTES);
                ensure(
                    fits && sold.capabilities.len() <= Self::MAX_CAPABILITIES,
                    "sells too much",
                )?;
                is_own(&sold.peer_id).map(|()| Self::Capabilities(sold))?
            }
            Topic::Channels => {
                let channel = ChannelAnnounce::decode(data)?;
                let proof_bytes = channel.proof.as_ref().map(|proof| proof.len());
                ensure(
                    channel.peer_b.len() <= 128 && proof_bytes <= Some(65),
                    "has a wrong peer or proof",
                )?;
                is_own(&channel.peer_a).map(|()| Self::Channel(channel))?
            }
            Topic::Receipts => {
                let batch = ReceiptsAnnounce::decode(data)?;
                ensure(
                    (1..=Self::MAX_RECEIPTS).contains(&batch.receipts.len()),
                    "has no receipt, or too many",
                )?;
                Self::Receipts(batch)
            }
        })
    }

    /// Its topic and its bytes.
    pub fn write(&self) -> (Topic, Vec<u8>) {
        match self {
            Self::Agent(agent) => (Topic::Discovery, agent.encode()),
            Self::Capabilities(sold) => (Topic::Capabilities, sold.encode()),
            Self::Channel(channel) => (Topic::Channels, channel.encode()),
            Self::Receipts(batch) => (Topic::Receipts, batch.encode()),
        }
    }

    /// Whether it counts at this time.
    pub fn is_timely(&self, now_secs: u64) -> bool {
        let secs = match self {
            Self::Agent(AgentAnnounce { timestamp, .. })
            | Self::Capabilities(Capabilities { timestamp, .. })
            | Self::Channel(ChannelAnnounce { timestamp, .. }) => *timestamp,
            Self::Receipts(_) => now_secs,
        };
        (now_secs.saturating_sub(Directory::LIFE_SECS)..=now_secs + SKEW_SECS).contains(&secs)
    }

    /// The chain and the channel that it must be checked against.
    pub fn channel(&self) -> Option<(u64, B256)> {
        match self {
            Self::Channel(it) => Some((it.chain_id.unwrap_or_default(), it.channel_id)),
            Self::Receipts(it) => Some((it.chain_id, it.channel_id)),
            _ => None,
        }
    }

    /// Checks it against that channel.
    pub fn check(&self, config: &ChannelConfig, state: &State) -> Result<()> {
        match self {
            Self::Receipts(batch) => batch.receipts.iter().try_for_each(|it| it.verify(config)),
            Self::Channel(ChannelAnnounce { peer_a, capacity, proof, .. }) => {
                let signer =
                    peer_proof::recover(peer_a, proof.as_ref().map_or(&[], |proof| &proof[..]))?;
                ensure(
                    [config.signer, config.sender].contains(&signer),
                    "is not by the channel's sender",
                )?;
                let left =
                    if state.is_leaving() { 0 } else { state.deposit.saturating_sub(state.payout) };
                ensure(*capacity <= Amount::from_u128(left), "has more capacity than the chain")
            }
            _ => Ok(()),
        }
    }
}

/// The agents, channels and receipt chains that a node has heard of.
#[derive(Default)]
pub struct Directory {
    /// The channels.
    pub graph: Graph,
    agents: BTreeMap<String, AgentAnnounce>,
    sold: BTreeMap<String, Capabilities>,
    /// Each with the time of its last news.
    audits: BTreeMap<B256, (u64, Audit)>,
}

/// Stores an entry if it is the newest of its peer's, and there is room.
fn renew<T>(table: &mut BTreeMap<String, T>, peer: String, new: T, time: fn(&T) -> u64) -> bool {
    let is_taken = match table.get(&peer) {
        Some(old) => time(old) < time(&new),
        None => table.len() < MAX_AGENTS,
    };
    is_taken.then(|| table.insert(peer, new)).is_some()
}

impl Directory {
    /// How long an announcement counts.
    pub const LIFE_SECS: u64 = 300;

    /// Takes in a checked message, with its channel if it has one. Returns whether it was news,
    /// which alone is passed on.
    pub fn take(&mut self, heard: Heard, channel: Option<&ChannelConfig>, now_secs: u64) -> bool {
        if !heard.is_timely(now_secs) {
            return false;
        }
        match (heard, channel) {
            (Heard::Agent(agent), _) => {
                renew(&mut self.agents, agent.peer_id.clone(), agent, |it| it.timestamp)
            }
            (Heard::Capabilities(sold), _) => {
                renew(&mut self.sold, sold.peer_id.clone(), sold, |it| it.timestamp)
            }
            (Heard::Channel(announce), Some(config)) => {
                let known = self.graph.edge(announce.channel_id);
                known.is_none_or(|known| known.announce.timestamp < announce.timestamp)
                    && self.graph.insert(Edge {
                        announce,
                        token: config.token,
                        receiver: config.receiver,
                    })
            }
            (Heard::Receipts(batch), Some(config)) => {
                if self.audits.len() >= MAX_AUDITS && !self.audits.contains_key(&batch.channel_id) {
                    let oldest =
                        self.audits.iter().min_by_key(|(_, (secs, _))| *secs).map(|(id, _)| *id);
                    self.audits.remove(&oldest.unwrap_or_default());
                }
                let (heard_secs, audit) = self.audits.entry(batch.channel_id).or_default();
                let news =
                    batch.receipts.iter().filter(|receipt| audit.take(receipt, config)).count();
                (news > 0).then(|| *heard_secs = now_secs).is_some()
            }
            _ => false,
        }
    }

    /// Drops what has not been announced again. A receipt chain is kept for a day.
    pub fn expire(&mut self, now_secs: u64) {
        let oldest = now_secs.saturating_sub(Self::LIFE_SECS);
        self.agents.retain(|_, agent| agent.timestamp >= oldest);
        self.sold.retain(|_, sold| sold.timestamp >= oldest);
        self.audits.retain(|_, (secs, _)| *secs + 24 * 3600 >= now_secs);
        self.graph.expire(oldest);
    }

    /// Whether it has heard of an agent.
    pub fn knows(&self, peer: &str) -> bool {
        self.agents.contains_key(peer)
    }

    /// The agents after a peer id, in order.
    pub fn agents_after<'a>(&'a self, peer: &'a str) -> impl Iterator<Item = Agent> + 'a {
        let later = self.agents.range(String::from(peer)..).filter(move |(id, _)| *id != peer);
        later.map(|(id, announce)| Agent {
            announce: announce.clone(),
            capabilities: self
                .sold
                .get(id)
                .map(|sold| sold.capabilities.clone())
                .unwrap_or_default(),
        })
    }

    /// What it has seen of a channel's receipts.
    pub fn audit(&self, channel_id: B256) -> Audit {
        self.audits.get(&channel_id).map(|(_, audit)| audit.clone()).unwrap_or_default()
    }
}
