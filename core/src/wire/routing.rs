//! Farthing's own messages for routed payments.

use alloc::{string::String, vec::Vec};

use alloy_primitives::{Address, B128, B256, Bytes};
use serde::{Deserialize, Serialize};

use crate::Amount;

fields! {
    /// A sum that is owed if its preimage and its secret are revealed on the chain in time.
    #[derive(Copy, Serialize, Deserialize)]
    pub struct Lock {
        /// Tells it from any twin.
        pub id: B128,
        /// The SHA-256 hash of the preimage.
        pub hash: B256,
        /// Commits to the payer's secret, and to the last second at which that can be revealed.
        pub release: B256,
        /// The sum.
        pub amount: Amount,
        /// The last second, on the chain's clock.
        pub expiry: u64,
    }

    /// All of a channel's locks. Its ceiling is `base` plus those that were revealed in time.
    #[derive(Default, Serialize, Deserialize)]
    pub struct LockSet {
        /// Higher than that of every earlier set.
        pub sequence: u64,
        /// The ceiling without any of them.
        pub base: Amount,
        /// The locks.
        pub locks: Vec<Lock>,
        /// The signer's, by EIP-712. A set with no locks has none, and its `base` is zero.
        pub signature: Bytes,
    }

    /// One attempt at a payment. Its payee stores nothing of it, and makes the preimage from it.
    #[derive(Copy)]
    pub struct Bill {
        /// The chain.
        pub chain_id: u64,
        /// The token.
        pub token: Address,
        /// What the payee gets.
        pub amount: Amount,
        /// That of its locks.
        pub release: B256,
        /// Whether it buys a call.
        pub is_call: bool,
    }

    /// Asks a payee for the hash of a bill.
    pub struct HashQuery {
        /// The bill.
        pub bill: Bill,
    }

    /// The answer.
    pub struct PaymentHash {
        /// The SHA-256 hash of the preimage.
        pub payment_hash: B256,
    }

    /// One channel of a route.
    #[derive(Copy)]
    pub struct Leg {
        /// The channel.
        pub channel_id: B256,
        /// What is locked in it.
        pub amount: Amount,
    }

    /// A lock's `onion_next`. It is not encrypted.
    pub struct Onward {
        /// The rest of the route. The payee gets none.
        pub legs: Vec<Leg>,
        /// What is paid.
        pub bill: Bill,
    }

    /// Asks a node for a route from itself.
    pub struct RouteQuery {
        /// The chain.
        pub chain_id: u64,
        /// The token.
        pub token: Address,
        /// What the payee must get.
        pub amount: Amount,
        /// The payee's peer id.
        pub payee: String,
        /// The receiver that the last channel must have.
        pub pay_to: Option<Address>,
        /// Channels that have failed.
        pub avoid: Vec<B256> = default,
    }

    /// The answer.
    pub struct Route {
        /// What the node itself must be paid, with every fee.
        pub amount: Amount,
        /// The channels from it to the payee.
        pub legs: Vec<Leg>,
    }

    /// Lets a payee take a lock that has reached it. A payer sends one for each payment, however
    /// many attempts it has made.
    #[derive(Copy)]
    pub struct Arrival {
        /// What the lock's secret is the Keccak-256 hash of. It also fetches a call's stored answer,
        /// so it stays off the chain.
        pub seed: B256,
        /// The deadline in its `release`, which is that lock's expiry.
        pub deadline: u64,
        /// What the bill is for.
        pub amount: Amount,
        /// The last channel of its route.
        pub channel_id: B256,
    }
}

unframed!(Onward);
