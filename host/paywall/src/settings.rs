//! What a paywall is told at start-up.

use std::{sync::Arc, time::Duration};

use alloy_primitives::Address;
use farthing_core::{Asset, Network};
use farthing_ledger::Risk;
use http::{Request, header, uri::Authority};

use crate::{Clock, Limits, Scheme, Settler};

/// The settings that belong to no provider.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The URL that buyers use, with no final slash. Without it, the request's `Host` serves.
    pub public_url: Option<String>,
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
    /// Attestation keys that are no longer published.
    pub revoked_attesters: Vec<Address>,
    /// Whether each call gets a line in the log.
    pub logs_access: bool,
    /// The time.
    pub clock: Clock,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            public_url: None,
            max_body_bytes: 32 << 20,
            inclusion_wait: Duration::from_secs(60),
            answer_retention: Duration::from_secs(3600),
            max_stored_answer_bytes: 1 << 20,
            max_total_answer_bytes: 256 << 20,
            max_withheld_bytes: 64 << 20,
            limits: Limits::default(),
            revoked_attesters: Vec::new(),
            logs_access: false,
            clock: Clock::default(),
        }
    }
}

impl Settings {
    /// The seller's URL as a request's sender knows it, with no final slash.
    pub fn base_url<B>(&self, request: &Request<B>, is_tls: bool) -> String {
        self.public_url.clone().unwrap_or_else(|| {
            let header = request.headers().get(header::HOST);
            let host = header.and_then(|host| Authority::try_from(host.as_bytes()).ok());
            // HTTP/2 has the host in the URL.
            let host =
                host.or_else(|| request.uri().authority().filter(|_| header.is_none()).cloned());
            let host =
                host.filter(|host| host.as_str().len() <= 260 && !host.as_str().contains('@'));
            let scheme = if is_tls { "https" } else { "http" };
            format!("{scheme}://{}", host.as_ref().map_or("localhost", Authority::as_str))
        })
    }
}

/// How payments are taken on one network.
pub struct NetworkSettings {
    /// The ids of the chain and its token.
    pub asset: Asset,
    /// Their keys, with the token's symbol and decimals.
    pub network: Network,
    /// What settles there.
    pub settler: Arc<dyn Settler>,
    /// The schemes that it has.
    pub schemes: Vec<Arc<dyn Scheme>>,
    /// The caps on optimistic delivery.
    pub risk: Risk,
    /// How long a payment must stay valid after its answer, to be sure to settle.
    pub settle_margin: Duration,
}

impl NetworkSettings {
    /// Its scheme of this name.
    pub fn scheme(&self, name: &str) -> Option<Arc<dyn Scheme>> {
        self.schemes.iter().find(|scheme| scheme.name() == name).cloned()
    }
}
