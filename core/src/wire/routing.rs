//! Farthing's own messages for routed payments.

use alloc::{string::String, vec::Vec};

use alloy_primitives::{Address, B128, B256, Bytes};
use serde::{Deserialize, Serialize};

use crate::Amount;

fields! {
    /// A sum that is owed if its preimage is revealed on the chain in time.
    #[derive(Copy, Serialize, Deserialize)]
    pub struct Lock {
        /// Tells it from any twin.
        pub id: B128,
        /// The SHA-256 hash of the preimage.
        pub hash: B256,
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

    /// What a routed payment is for. Its payee stores nothing of it, and makes its preimages from it.
    #[derive(Copy)]
    pub struct Bill {
        /// The chain.
        pub chain_id: u64,
        /// The token.
        pub token: Address,
        /// What the payee gets.
        pub amount: Amount,
        /// The Keccak-256 hash of a secret of the payer's.
        pub reference: B256,
        /// Whether it buys a call, which then brings that secret.
        pub is_call: bool,
    }

    /// Asks a payee for the hashes of a bill.
    pub struct HashesQuery {
        /// The bill.
        pub bill: Bill,
    }

    /// The answer.
    pub struct Hashes {
        /// One for each attempt. The payee reveals at most one preimage.
        pub hashes: Vec<B256>,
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
        /// Which of the bill's hashes the lock has.
        pub attempt: u32,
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

    /// The payment of a call whose lock has reached its payee.
    #[derive(Copy)]
    pub struct Arrival {
        /// The secret behind the bill's `reference`.
        pub secret: B256,
        /// What the bill is for.
        pub amount: Amount,
        /// The attempt that arrived.
        pub attempt: u32,
        /// The last channel of its route.
        pub channel_id: B256,
    }
}

unframed!(Onward);
