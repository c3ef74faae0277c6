//! The HTTP paywall and the operator API.
//!
//! A paid request goes through one pipeline, whatever its rail: price, offer, verify, reserve,
//! run the provider, commit, answer.

pub mod admin;
mod admission;
mod agents;
mod challenge;
mod client;
mod dashboard;
mod demand;
mod discovery;
mod extract;
mod facilitator;
mod health;
mod limits;
mod metrics;
mod negotiating;
mod path;
mod peers;
mod pipeline;
pub mod provider;
pub mod rails;
mod refusal;
mod relay;
mod router;
mod routes;
mod server;
mod settings;
mod socket;
mod status;

use std::{
    collections::BTreeMap,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
};

pub use admission::LastOutlook;
use axum::Router;
pub use dashboard::Dashboard;
pub use demand::Demand;
pub use facilitator::Facilitator;
use farthing_core::Seal;
use farthing_ledger::Ledger;
use farthing_market::{Marketplace, PeerKey};
pub use health::{Margin, Monitor, margin};
pub use limits::Limits;
pub use negotiating::Bargaining;
pub use relay::Relay;
pub use routes::{Route, Routes};
pub use server::{ConnectionLimits, serve};
pub use settings::{Counter, Provider, Settings};
pub use status::{PaymentStatus, rfc3339};
use tokio::sync::{OnceCell, Semaphore};
use tokio_util::task::TaskTracker;

/// Everything that the listeners share.
pub struct Gateway {
    settings: Settings,
    ledger: Ledger,
    counters: Vec<Arc<Counter>>,
    providers: BTreeMap<String, Arc<Provider>>,
    marketplace: Option<Arc<Marketplace>>,
    relay: Option<Relay>,
    peer: OnceLock<PeerKey>,
    seal: OnceCell<Seal>,
    talks: negotiating::Talks,
    requests_by_ip: limits::AddressLimit,
    uncharged_by_ip: limits::AddressLimit,
    metrics: metrics::Metrics,
    health: health::Health,
    /// The bytes that withheld answers may still take.
    withheld_bytes: Arc<Semaphore>,
    is_stopping: AtomicBool,
    started_at_ms: u64,
    /// The work that must end by itself even when its client has gone.
    tasks: TaskTracker,
}

impl Gateway {
    /// A gateway for `providers`, each of which sells at one of `counters`.
    pub fn new(
        settings: Settings,
        ledger: Ledger,
        counters: Vec<Arc<Counter>>,
        providers: Vec<Provider>,
        marketplace: Option<Arc<Marketplace>>,
        relay: Option<Relay>,
    ) -> Arc<Self> {
        let by_name = |provider: Provider| (provider.name.clone(), Arc::new(provider));
        Arc::new(Self {
            requests_by_ip: limits::AddressLimit::new("address", settings.limits.per_ip),
            uncharged_by_ip: limits::AddressLimit::new(
                "uncharged payments: address",
                settings.limits.per_ip_uncharged,
            ),
            withheld_bytes: Arc::new(Semaphore::new(settings.max_withheld_bytes)),
            settings,
            ledger,
            counters,
            providers: providers.into_iter().map(by_name).collect(),
            marketplace,
            relay,
            peer: OnceLock::new(),
            seal: OnceCell::new(),
            talks: Default::default(),
            metrics: metrics::Metrics::default(),
            health: health::Health::default(),
            is_stopping: AtomicBool::new(false),
            started_at_ms: farthing_ledger::now_ms(),
            tasks: TaskTracker::new(),
        })
    }

    /// Names the libp2p node in the agents' registration files. Only the first call counts.
    pub fn announce(&self, peer: PeerKey) {
        let _ = self.peer.set(peer);
    }

    /// The public routes.
    pub fn router(self: &Arc<Self>) -> Router {
        router::public(Arc::clone(self))
    }

    /// Notes that the process is stopping, so that no buyer is blamed for an answer that this cuts.
    pub fn note_stopping(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
    }

    /// Waits until every payment in hand is committed or released.
    pub async fn finish(&self) {
        self.tasks.close();
        self.tasks.wait().await;
    }

    fn marketplace(&self) -> Result<&Marketplace, refusal::Refusal> {
        let missing =
            || farthing_core::error!(NotFound, "the configuration has no [market] table").into();
        self.marketplace.as_deref().ok_or_else(missing)
    }

    fn counter(&self, chain_id: u64) -> Option<&Arc<Counter>> {
        self.counters.iter().find(|counter| counter.venue.network.chain_id == chain_id)
    }
}
