//! The messages of a negotiation. Each `Option` is Farthing's own extension.

use alloc::string::String;

use alloy_primitives::{Address, B64, B128};
use serde::{Deserialize, Serialize};

use crate::Amount;

fields! {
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
        /// A call's method and path, unless the provider has only one priced route.
        pub call: Option<(String, String)>,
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
        /// From the seller: what was agreed.
        pub agreement: Option<Agreement>,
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

    /// The terms that a seller has bound itself to. It stores none, so each call brings them.
    #[derive(Serialize, Deserialize)]
    pub struct Agreement {
        /// Tells it from any other.
        pub id: B128,
        /// The provider.
        pub provider: String,
        /// Its route, such as `GET /forecast`.
        pub operation: String,
        /// The chain.
        pub chain_id: u64,
        /// The token.
        pub token: Address,
        /// For one call.
        pub price: Amount,
        /// The least deposit of a channel that pays under it. If there is one, no route can.
        pub min_deposit: Amount,
        /// Its last second.
        pub expires_at: u64,
        /// The service that is promised.
        pub service: Option<ServiceTerms>,
        /// What its seller knows it by.
        pub mark: B64,
    }

    /// A promised service.
    #[derive(Copy, Serialize, Deserialize)]
    pub struct ServiceTerms {
        /// The longest wait for an answer to begin.
        pub max_latency_ms: u32,
        /// The share of calls that are answered, in millionths.
        pub availability_ppm: u32,
        /// What comes off one later call for each that is slow.
        pub penalty_ppm: u32,
    }
}

unframed!(Agreement);
