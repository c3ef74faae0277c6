//! What every transport shares: the ledger, the providers and the limits.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, PoisonError, RwLock,
        atomic::{AtomicBool, Ordering},
    },
    time::Instant,
};

use farthing_core::{Amount, Error, Quoted, Seal, error};
use farthing_ledger::Ledger;
use http::{Method, Request, Uri};
use tokio::sync::{OnceCell, Semaphore};
use tokio_util::task::TaskTracker;

use crate::{
    AddressLimit, Metrics, NetworkSettings, Provider, Settings, health::Health, negotiating::Talks,
    path,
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
    providers: RwLock<BTreeMap<String, Arc<Provider>>>,
    pub(crate) seal: OnceCell<Seal>,
    pub(crate) talks: Talks,
    pub(crate) health: Health,
    /// The bytes that withheld answers may still take.
    pub(crate) withheld_bytes: Arc<Semaphore>,
    pub(crate) is_stopping: AtomicBool,
}

/// The priced route that a request is for.
#[derive(Clone)]
pub struct Target {
    /// Its provider.
    pub provider: Arc<Provider>,
    /// Its name, such as `GET /forecast`.
    pub operation: String,
    /// Its price. Zero is free.
    pub price: Amount,
    /// What stands before the provider's own path in the URL that buyers use.
    pub prefix: String,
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
            providers: RwLock::default(),
            seal: OnceCell::new(),
            talks: Talks::default(),
            metrics: Metrics::default(),
            health: Health::default(),
            is_stopping: AtomicBool::new(false),
            tasks: TaskTracker::new(),
        })
    }

    /// Puts a provider on sale, in place of any with its name. Calls in hand keep the one they have.
    pub fn add_provider(&self, provider: Provider) -> Arc<Provider> {
        let provider = Arc::new(provider);
        let mut providers = self.providers.write().unwrap_or_else(PoisonError::into_inner);
        providers.insert(provider.name.clone(), Arc::clone(&provider));
        provider
    }

    /// The provider of this name.
    pub fn provider(&self, name: &str) -> Option<Arc<Provider>> {
        self.providers.read().unwrap_or_else(PoisonError::into_inner).get(name).cloned()
    }

    /// Every provider, by name.
    pub fn providers(&self) -> Vec<Arc<Provider>> {
        self.providers.read().unwrap_or_else(PoisonError::into_inner).values().cloned().collect()
    }

    /// The network with this chain id.
    pub fn network(&self, chain_id: u64) -> Option<&Arc<NetworkSettings>> {
        self.networks.iter().find(|it| it.network.chain_id == chain_id)
    }

    /// Finds a request's route under `/provider/`, and gives it the path that its provider sees. A
    /// transport that has one `scheme` only finds the providers that take it.
    pub fn route<B>(
        &self,
        request: &mut Request<B>,
        scheme: Option<&str>,
    ) -> Result<Target, Error> {
        let started = Instant::now();
        let found = self.find_route(request.method(), request.uri().path(), scheme);
        let routed = found.and_then(|(target, path)| {
            let query = request.uri().query().map(|query| format!("?{query}"));
            *request.uri_mut() = Uri::try_from(path + &query.unwrap_or_default())
                .map_err(|why| error!(InvalidPath, "the URL cannot be forwarded: {why}"))?;
            Ok(target)
        });
        routed.inspect_err(|error| self.metrics.count_request("", error.code.as_str(), started))
    }

    /// The route that a path leads to, and the path below its provider.
    pub(crate) fn find_route(
        &self,
        method: &Method,
        path: &str,
        scheme: Option<&str>,
    ) -> Result<(Target, String), Error> {
        let canonical = path::canonical(path)?;
        let not_found = || {
            error!(
                NotFound,
                "nothing is sold at {method} {}; /discovery/resources lists what is",
                Quoted(&canonical)
            )
        };
        let below = canonical.strip_prefix("/provider/").ok_or_else(not_found)?;
        let (name, path) = below.find('/').map_or((below, "/"), |slash| below.split_at(slash));
        let provider = self.provider(name).filter(|it| scheme.is_none_or(|name| it.takes(name)));
        let provider = provider.ok_or_else(not_found)?;
        let route = provider.routes.find(method, path).ok_or_else(not_found)?;
        let (operation, price, prefix) =
            (route.operation(), route.price, format!("/provider/{name}"));
        Ok((Target { provider, operation, price, prefix }, path.into()))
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
