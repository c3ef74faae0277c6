//! The messages for hash locks, announcements and negotiation.
//!
//! Implementations name a lock by `htlc_id` or by `payment_hash`. Both are written, and one that
//! is missing is read as zero.

use alloc::string::String;

use alloy_primitives::{B128, B256, Bytes};

use crate::Amount;

fields! {
    /// Offers a payment against a hash.
    pub struct HtlcPropose {
        /// The channel.
        pub channel_id: B256,
        /// The SHA-256 of the preimage.
        pub payment_hash: B256,
        /// How much.
        pub amount: Amount,
        /// When it lapses, in Unix seconds.
        pub timeout: u64,
        /// The hops so far.
        pub hop_count: u32 = default,
        /// The rest of the route.
        pub onion_next: Bytes = default,
        /// The lock.
        pub htlc_id: B128 = default,
        /// Unix seconds.
        pub timestamp: u64 = default,
    }

    /// Reveals a preimage.
    pub struct HtlcFulfill {
        /// The channel.
        pub channel_id: B256,
        /// The lock's hash.
        pub payment_hash: B256 = default,
        /// The lock.
        pub htlc_id: B128 = default,
        /// What opens it.
        pub preimage: B256,
        /// Unix seconds.
        pub timestamp: u64 = default,
    }

    /// Gives a lock up.
    pub struct HtlcCancel {
        /// The channel.
        pub channel_id: B256,
        /// The lock's hash.
        pub payment_hash: B256 = default,
        /// The lock.
        pub htlc_id: B128 = default,
        /// Why.
        pub reason: String = default,
        /// Unix seconds.
        pub timestamp: u64 = default,
    }

    /// Makes a channel known.
    pub struct ChannelAnnounce {
        /// The channel.
        pub channel_id: B256,
        /// The sender's peer id.
        pub peer_a: String,
        /// The receiver's.
        pub peer_b: String,
        /// What it can carry.
        pub capacity: Amount,
        /// Unix seconds.
        pub timestamp: u64 = default,
    }

    /// Begins a negotiation.
    pub struct NegotiatePropose {
        /// The negotiation.
        pub negotiation_id: String,
        /// What is wanted.
        pub service_type: String,
        /// For one call.
        pub proposed_price: Amount,
        /// What the buyer would deposit.
        pub channel_deposit: Amount,
        /// When it lapses, in Unix seconds.
        pub timeout: u64,
        /// Unix seconds.
        pub timestamp: u64 = default,
    }

    /// Names another price.
    pub struct NegotiateCounter {
        /// The negotiation.
        pub negotiation_id: String,
        /// For one call.
        pub counter_price: Amount,
        /// Unix seconds.
        pub timestamp: u64 = default,
    }

    /// Takes the last price.
    pub struct NegotiateAccept {
        /// The negotiation.
        pub negotiation_id: String,
        /// Unix seconds.
        pub timestamp: u64 = default,
    }

    /// Ends a negotiation.
    pub struct NegotiateReject {
        /// The negotiation.
        pub negotiation_id: String,
        /// Why.
        pub reason: String = default,
        /// Unix seconds.
        pub timestamp: u64 = default,
    }
}
