//! What every transport shares: the ledger, the providers and the limits.

use std::sync::{
    Arc, RwLock,
    atomic::{AtomicBool, Ordering},
};

use farthing_core::Seal;
use farthing_ledger::Ledger;
use tokio::sync::{OnceCell, Semaphore, watch};
use tokio_util::task::TaskTracker;

use crate::{
    AddressLimit, Metrics, NetworkSettings, Settings, catalogue::Catalogue, health::Health,
    negotiating::Talks, waivers::SpentQuotas, whole_body::BodyMemory,
};

/// One seller's paywall.
pub struct Paywall {
    /// Its settings.
    pub settings: Settings,
    /// Its ledger.
    pub ledger: Ledger,
    /// The networks that it is paid on.
    pub networks: Vec<Arc<NetworkSettings>>,
    /// Counts requests of any kind. A transport asks it before anything else.
    pub requests_by_ip: AddressLimit,
    /// Counts what took work and earned nothing.
    pub uncharged_by_ip: AddressLimit,
    /// What this process has counted.
    pub metrics: Metrics,
    /// When it was made.
    pub started_at_ms: u64,
    /// The work that must end by itself even when its client has gone.
    pub tasks: TaskTracker,
    pub(crate) catalogue: RwLock<Catalogue>,
    pub(crate) catalogue_changed_ms: watch::Sender<u64>,
    pub(crate) spent_quotas: SpentQuotas,
    pub(crate) bodies: BodyMemory,
    pub(crate) seal: OnceCell<Seal>,
    pub(crate) talks: Talks,
    pub(crate) health: Health,
    /// The bytes that withheld answers may still take.
    pub(crate) withheld_bytes: Arc<Semaphore>,
    pub(crate) is_stopping: AtomicBool,
}

impl Paywall {
    /// A paywall that is paid on `networks`, and has nothing for sale yet.
    pub fn new(
        settings: Settings,
        ledger: Ledger,
        networks: Vec<Arc<NetworkSettings>>,
    ) -> Arc<Self> {
        let limit = |name, rate| AddressLimit::new(name, rate, settings.clock.clone());
        Arc::new(Self {
            requests_by_ip: limit("address", settings.limits.per_ip),
            uncharged_by_ip: limit("uncharged payments: address", settings.limits.per_ip_uncharged),
            withheld_bytes: Arc::new(Semaphore::new(settings.max_withheld_bytes)),
            started_at_ms: settings.clock.now_ms(),
            settings,
            ledger,
            networks,
            catalogue: RwLock::default(),
            catalogue_changed_ms: watch::Sender::new(0),
            spent_quotas: SpentQuotas::default(),
            bodies: BodyMemory::default(),
            seal: OnceCell::new(),
            talks: Talks::default(),
            metrics: Metrics::default(),
            health: Health::default(),
            is_stopping: AtomicBool::new(false),
            tasks: TaskTracker::new(),
        })
    }

    /// The network with this chain id.
    pub fn network(&self, chain_id: u64) -> Option<&Arc<NetworkSettings>> {
        self.networks.iter().find(|it| it.network.chain_id == chain_id)
    }

    /// Notes that the process is stopping, so that no buyer is blamed for an answer that this cuts.
    pub fn note_stopping(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
    }

    /// Waits until every payment in hand is captured or void.
    pub async fn finish(&self) {
        self.tasks.close();
        self.tasks.wait().await;
    }

    /// The time on its clock.
    pub fn now_ms(&self) -> u64 {
        self.settings.clock.now_ms()
    }
}
