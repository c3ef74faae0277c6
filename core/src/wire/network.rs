//! The messages for hash locks and announcements.
//!
//! Implementations name a lock by `htlc_id` or by `payment_hash`. Both are written, and one that
//! is missing is read as zero. Each `Option` is Farthing's own extension.

use alloc::string::String;

use alloy_primitives::{B128, B256, Bytes};

use super::{LockSet, PaymentUpdate};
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
        /// The channel's locks, with this one.
        pub locks: Option<LockSet>,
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
        /// From the sender: the voucher that pays the lock, with the locks that are left.
        pub payment: Option<PaymentUpdate>,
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
        /// Farthing's code for the reason.
        pub code: Option<String>,
        /// The later channel that could not carry it.
        pub failed_channel: Option<B256>,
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
        /// The chain.
        pub chain_id: Option<u64>,
        /// What `peer_a` asks for each payment that it forwards.
        pub fee_base: Option<Amount>,
        /// And how many millionths of it.
        pub fee_ppm: Option<u32>,
        /// The signature of `peer_a` by the channel's signer or sender.
        pub proof: Option<Bytes>,
    }
}
