//! What a gateway is told at start-up.

use std::{sync::Arc, time::Duration};

use alloy_primitives::Address;
use farthing_core::{Amount, Sale, Terms, invoice::Promises};
use farthing_ledger::Risk;
use farthing_settlement::Venue;
use http::HeaderValue;
use ipnet::IpNet;

use crate::{
    Bargaining, Demand, Facilitator, LastOutlook, Limits, Routes, provider::Backend, rails::Rail,
};

const FAST_BEAT: Duration = Duration::from_secs(2);
const SLOW_BEAT: Duration = Duration::from_secs(30);

/// The settings that belong to no provider.
#[derive(Debug)]
pub struct Settings {
    /// The URL that buyers use, with no final slash. Without it, the request's `Host` serves.
    pub public_url: Option<String>,
    /// The origins whose pages may call the gateway, or all of them.
    pub cors_origins: Option<Vec<HeaderValue>>,
    /// The proxies whose `X-Forwarded-For` is believed.
    pub trusted_proxies: Vec<IpNet>,
    /// The largest request body.
    pub max_body_bytes: u64,
    /// How long an answer waits for its payment's inclusion.
    pub inclusion_wait: Duration,
    /// How long an answer is kept for its `payment-identifier`. Zero turns the extension off.
    pub answer_retention: Duration,
    /// The largest answer that is kept.
    pub max_stored_answer_bytes: usize,
    /// The most that all kept answers may take.
    pub max_total_answer_bytes: u64,
    /// The most memory that withheld answers may take.
    pub max_withheld_bytes: usize,
    /// The rate limits.
    pub limits: Limits,
    /// The facilitator API, if it is served.
    pub facilitator: Option<Facilitator>,
    /// Attestation keys that are no longer published.
    pub revoked_attesters: Vec<Address>,
    /// Each plugin that has a budget, by its name in the ledger.
    pub budgets: Vec<(String, farthing_core::payer::Budget)>,
}

/// The terms of trade on one network.
pub struct Counter {
    /// The network, its chain and the ledger.
    pub venue: Venue,
    /// The caps on optimistic delivery.
    pub risk: Risk,
    /// How long a payment must stay valid after its answer, to be sure to settle.
    pub settle_margin: Duration,
    /// The time between two blocks, if the operator has set it.
    pub block_time: Option<Duration>,
    /// What the ledger last said of its settlement.
    pub last_outlook: LastOutlook,
    /// The most gas that one payment may need.
    pub max_gas_per_payment: u64,
    /// The rails that it has.
    pub rails: Vec<Arc<dyn Rail>>,
}

impl Counter {
    /// The time in which the chain is sure to take one block's worth of payments. Faster blocks are
    /// smaller too.
    pub(crate) fn queue_beat(&self) -> Duration {
        self.block_time.unwrap_or_else(|| self.venue.chain.block_time().clamp(FAST_BEAT, SLOW_BEAT))
    }
}

/// One thing for sale, served under `/provider/{name}/`.
pub struct Provider {
    /// Its name.
    pub name: String,
    /// A line for buyers.
    pub description: String,
    /// Whether `/discovery/resources` lists it.
    pub is_discoverable: bool,
    /// What answers.
    pub backend: Backend,
    /// What it serves, at which prices.
    pub routes: Routes,
    /// Where it is paid.
    pub counter: Arc<Counter>,
    /// Who is paid.
    pub pay_to: Address,
    /// The rails that it takes, in order of preference.
    pub rails: Vec<Arc<dyn Rail>>,
    /// What its invoices say beside their price.
    pub promises: Promises,
    /// How its prices follow trust and load, if they do.
    pub demand: Option<Demand>,
    /// How it negotiates, if it takes less than it asks.
    pub bargaining: Option<Bargaining>,
    /// Whether it is also sold to libp2p peers, over channels.
    pub takes_channels: bool,
    /// What signs for its listing, if it has one.
    pub seller: Option<Arc<farthing_market::Seller>>,
    /// Whether every answer waits for inclusion.
    pub waits_for_inclusion: bool,
    /// The time to the answer's first byte.
    pub timeout: Duration,
    /// The time to its last.
    pub stream_timeout: Duration,
}

impl Provider {
    pub(crate) fn terms(&self, amount: Amount) -> Terms {
        Terms { network: self.counter.venue.network.clone(), pay_to: self.pay_to, amount }
    }

    pub(crate) fn sale<'a>(&'a self, operation: &'a str, price: Amount) -> Sale<'a> {
        Sale { terms: self.terms(price), provider: &self.name, operation }
    }

    /// How long a payer is asked to keep a payment valid: the call, and ample time to settle.
    pub(crate) fn validity_secs(&self) -> u64 {
        const SETTLING_SECS: u64 = 540;
        self.timeout.as_secs() + self.counter.settle_margin.as_secs() + SETTLING_SECS
    }
}
