//! What nodes gossip, each as a msgpack map with no frame, and the queries for what a node has heard.

use alloc::{string::String, vec::Vec};

use alloy_primitives::{Address, B256, Bytes};

use super::{ChannelAnnounce, ReceiptLink};
use crate::Amount;

fields! {
    /// A node's word on where it is, and whose it is.
    pub struct AgentAnnounce {
        /// Its peer id, which must be the message's author.
        pub peer_id: String,
        /// Its wallet.
        pub eth_address: Address,
        /// Its multiaddrs.
        pub addrs: Vec<String> = default,
        /// The wallet's signature of the peer id.
        pub signature: Bytes,
        /// Unix seconds.
        pub timestamp: u64,
    }

    /// A node's word on what it sells.
    pub struct Capabilities {
        /// Its peer id, which must be the message's author.
        pub peer_id: String,
        /// Its providers.
        pub capabilities: Vec<Capability>,
        /// Unix seconds.
        pub timestamp: u64,
    }

    /// One provider.
    pub struct Capability {
        /// Its name.
        pub service_type: String,
        /// The price of its cheapest route that has one.
        pub price_per_call: Amount,
        /// A line for buyers.
        pub description: String = default,
        /// The chain.
        pub chain_id: u64 = default,
        /// The token.
        pub token: Address = default,
    }

    /// Some of a channel's receipts, in order.
    pub struct ReceiptsAnnounce {
        /// The chain.
        pub chain_id: u64,
        /// The channel.
        pub channel_id: B256,
        /// The receipts.
        pub receipts: Vec<Receipt>,
    }

    /// One of them.
    pub struct Receipt {
        /// Its voucher's nonce.
        pub nonce: u64,
        /// Its voucher's ceiling.
        pub amount: Amount,
        /// The rest.
        pub link: ReceiptLink,
    }

    /// Asks for a page of the agents that a node has heard of, in order of peer id.
    pub struct AgentsQuery {
        /// The last peer id of the page before.
        pub after: String = default,
    }

    /// The answer. It is empty past the last.
    pub struct Agents {
        /// The agents.
        pub agents: Vec<Agent>,
    }

    /// One of them.
    pub struct Agent {
        /// Its announcement.
        pub announce: AgentAnnounce,
        /// What it sells.
        pub capabilities: Vec<Capability>,
    }

    /// Asks for a page of the channels that a node has heard of, in order of id.
    pub struct EdgesQuery {
        /// The last id of the page before.
        pub after: B256 = default,
    }

    /// The answer. It is empty past the last.
    pub struct Edges {
        /// The channels.
        pub channels: Vec<ChannelAnnounce>,
    }

    /// Asks what a node has seen of a channel's receipts.
    pub struct AuditQuery {
        /// The channel.
        pub channel_id: B256,
    }

    /// The answer.
    #[derive(Default)]
    pub struct Audit {
        /// The receipt with the highest nonce.
        pub last: Option<Receipt>,
        /// How many before that one it has not seen.
        pub missing: u64,
        /// Two receipts that cannot be of one chain, if it has seen such.
        pub fork: Option<(Receipt, Receipt)>,
    }
}

unframed!(AgentAnnounce, Capabilities, ChannelAnnounce, ReceiptsAnnounce);
