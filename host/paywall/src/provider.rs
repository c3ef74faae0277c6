//! Something for sale: its terms, and what answers its requests.

use std::{sync::Arc, time::Duration};

use alloy_primitives::B256;
use async_trait::async_trait;
use farthing_core::{
    AccountAddress, Amount, Code, Error, PaymentId, Sale, Terms, error, invoice::Promises,
};
use http::Request;
use tokio::time::{Instant, timeout_at};

use crate::{
    ApiKeys, Bargaining, BoxError, FreeQuota, Hook, Load, Meter, Metering, Mount, NetworkSettings,
    Offer, Offering, Protocol, RequestBody, Response, Routes, Scheme, answer::Answer,
    gauging::Gauging,
};

/// One thing for sale.
#[derive(Clone)]
pub struct Provider {
    /// Its name.
    pub name: String,
    /// A line for buyers.
    pub description: String,
    /// Whether catalogues list it.
    pub is_discoverable: bool,
    /// What answers.
    pub backend: Arc<dyn Backend>,
    /// Where it is served, beside `/provider/NAME`.
    pub mount: Mount,
    /// What is asked about each request.
    pub hook: Option<Arc<Hook>>,
    /// The keys whose holders do not pay.
    pub api_keys: Arc<ApiKeys>,
    /// The calls that others get for nothing.
    pub free_quota: Option<FreeQuota>,
    /// What it serves, at which prices.
    pub routes: Routes,
    /// If it is an MCP server, the methods that cost nothing beside connecting and listing.
    pub mcp_methods: Option<Vec<String>>,
    /// Where it is paid.
    pub paid_on: Arc<NetworkSettings>,
    /// Who is paid.
    pub pay_to: AccountAddress,
    /// The schemes that it takes, in order of preference.
    pub schemes: Vec<Arc<dyn Scheme>>,
    /// The names of those that only its metered routes offer.
    pub only_metered: Vec<&'static str>,
    /// Itself on each further network that x402 can pay it on. [`Provider::add_network`] makes these.
    pub elsewhere: Vec<Arc<Self>>,
    /// The protocols that it speaks over HTTP.
    pub protocols: Arc<[Arc<dyn Protocol>]>,
    /// What says how much an answer costs.
    pub meter: Arc<dyn Meter>,
    /// What its offers say beside their price.
    pub promises: Promises,
    /// How its prices follow trust and load, if they do.
    pub load: Option<Arc<Load>>,
    /// How it negotiates, if it takes less than it asks.
    pub bargaining: Option<Bargaining>,
    /// What signs for its listing, if it has one.
    pub endorser: Option<Arc<dyn Endorser>>,
    /// Whether every answer waits for inclusion.
    pub waits_for_inclusion: bool,
    /// The time to the answer's first byte.
    pub timeout: Duration,
    /// The time to its last.
    pub stream_timeout: Duration,
}

/// What answers a provider's requests.
#[async_trait]
pub trait Backend: Send + Sync {
    /// Runs a request of `provider`'s. One that is paid has a [`Paid`] among its extensions.
    /// Dropping the future, or the answer's body, must stop the work.
    async fn send(
        &self,
        request: Request<RequestBody>,
        provider: &str,
    ) -> Result<Response, BoxError>;

    /// Where it runs.
    fn kind(&self) -> BackendKind {
        BackendKind::InProcess
    }

    /// Fails if it would take no request now. It must have no effects.
    async fn check_connection(&self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Where a backend runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BackendKind {
    /// In another server, to which the paywall is a proxy.
    Upstream,
    /// In a sandbox, which is treated alike.
    Plugin,
    /// In the server that took the request, which keeps its own headers.
    InProcess,
}

/// The payment behind a request. It is held, and is captured if the answer is one to charge for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Paid {
    /// Its id.
    pub id: PaymentId,
    /// Who pays.
    pub payer: AccountAddress,
}

/// Among a call's extensions, it says that the transport delivers only whole answers. One that is too
/// large or breaks off is then not charged. The backend gets it too.
#[derive(Clone)]
pub struct Carriage {
    /// The largest answer.
    pub max_answer_bytes: usize,
    /// What the transport has for a backend that knows it.
    pub context: Option<Arc<dyn std::any::Any + Send + Sync>>,
}

/// What vouches for a listing's sales.
#[async_trait]
pub trait Endorser: Send + Sync {
    /// The headers that go with a paid answer.
    async fn endorse(&self, purchase: Purchase) -> Result<Vec<(&'static str, String)>, Error>;
}

/// A call that was charged.
#[derive(Clone, Debug)]
pub struct Purchase {
    /// Its payment.
    pub paid: Paid,
    /// That payment's hash.
    pub payment_hash: B256,
    /// What was charged.
    pub amount: Amount,
    /// The agent that the buyer named, or 0.
    pub buyer_agent_id: u32,
    /// Until when it could be answered again.
    pub keep_until_ms: u64,
}

impl Provider {
    /// The usual time to an answer's first byte.
    pub const TIMEOUT: Duration = Duration::from_secs(30);
    /// The usual time to its last.
    pub const STREAM_TIMEOUT: Duration = Duration::from_secs(600);

    /// A provider with no routes yet, that takes every scheme of its network at a fixed price.
    pub fn new(
        name: impl Into<String>,
        backend: Arc<dyn Backend>,
        paid_on: Arc<NetworkSettings>,
        pay_to: impl Into<AccountAddress>,
    ) -> Self {
        let name = name.into();
        Self {
            mount: Mount::usual(&name),
            name,
            hook: None,
            only_metered: Vec::new(),
            elsewhere: Vec::new(),
            api_keys: Arc::default(),
            free_quota: None,
            mcp_methods: None,
            description: String::new(),
            is_discoverable: true,
            backend,
            routes: Routes::default(),
            schemes: paid_on.schemes.clone(),
            paid_on,
            pay_to: pay_to.into(),
            protocols: crate::protocols::built_in(),
            meter: Arc::new(crate::meters::Fixed),
            promises: Promises::default(),
            load: None,
            bargaining: None,
            endorser: None,
            waits_for_inclusion: false,
            timeout: Self::TIMEOUT,
            stream_timeout: Self::STREAM_TIMEOUT,
        }
    }

    /// Has it take payments on one more network, for the same routes at their prices there. Its other
    /// settings are copied, so this comes last.
    pub fn add_network(
        &mut self,
        (paid_on, pay_to): (Arc<NetworkSettings>, AccountAddress),
        schemes: Vec<Arc<dyn Scheme>>,
        routes: Routes,
    ) {
        let (elsewhere, bargaining, endorser) = Default::default();
        let there = Self {
            paid_on,
            pay_to,
            schemes,
            routes,
            elsewhere,
            bargaining,
            endorser,
            ..self.clone()
        };
        self.elsewhere.push(Arc::new(there));
    }

    /// Itself on each of its networks.
    pub fn on_each_network(self: &Arc<Self>) -> impl Iterator<Item = &Arc<Self>> {
        [self].into_iter().chain(&self.elsewhere)
    }

    /// Whether it speaks the protocol of this name.
    pub fn speaks(&self, protocol: &str) -> bool {
        self.protocols.iter().any(|it| it.name() == Some(protocol))
    }

    /// Whether it takes the scheme of this name.
    pub fn takes(&self, scheme: &str) -> bool {
        self.schemes.iter().any(|it| it.name() == scheme)
    }

    /// Whether a route that has this `metering`, or none, is sold by one of its schemes.
    pub fn sells_by(&self, scheme: &dyn Scheme, metering: Option<&Metering>) -> bool {
        match metering {
            Some(metering) => scheme.can_take_less() || metering.estimated.contains(&scheme.name()),
            None => !self.only_metered.contains(&scheme.name()),
        }
    }

    /// Its schemes that one of `protocols` carries.
    pub fn schemes_in<'a>(
        &'a self,
        protocols: &'a [Arc<dyn Protocol>],
    ) -> impl Iterator<Item = &'a Arc<dyn Scheme>> {
        let is_carried = |name| protocols.iter().any(|it| !it.headers(name).is_empty());
        self.schemes.iter().filter(move |scheme| is_carried(scheme.name()))
    }

    /// The headers that carry payments on its networks.
    pub fn payment_headers(&self) -> Vec<&'static str> {
        let of = |scheme: &Arc<dyn Scheme>| {
            let name = scheme.name();
            self.protocols.iter().flat_map(move |protocol| protocol.headers(name))
        };
        let elsewhere = self.elsewhere.iter().flat_map(|it| &it.schemes);
        self.paid_on.schemes.iter().chain(elsewhere).flat_map(of).copied().collect()
    }

    /// The ways to pay for a sale by `protocols` that leave the seller its margin.
    pub async fn quote(
        &self,
        (sale, metering): (&Sale<'_>, Option<&Metering>),
        protocols: &[Arc<dyn Protocol>],
    ) -> Vec<Offer> {
        let (offering, mut offers) =
            (Offering { sale, pay_to: &self.pay_to, promises: self.promises }, Vec::new());
        for scheme in Vec::from_iter(self.schemes_in(protocols)) {
            if self.sells_by(&**scheme, metering)
                && self.paid_on.settler.is_worthwhile(&**scheme, sale.terms.amount)
                && let Some(details) = scheme.offer(&offering).await
            {
                offers.push(Offer {
                    scheme: scheme.name(),
                    details,
                    price: None,
                    spender: scheme.spender().await,
                    extension: scheme.extension(),
                });
            }
        }
        offers
    }

    pub(crate) fn terms(&self, amount: Amount) -> Terms {
        Terms { network: self.paid_on.network.clone(), pay_to: self.pay_to.key(), amount }
    }

    /// One of its routes, at `price`.
    pub fn sale<'a>(&'a self, operation: &'a str, price: Amount) -> Sale<'a> {
        Sale { terms: self.terms(price), provider: &self.name, operation }
    }

    /// How much it may serve that is not known to be paid.
    pub(crate) fn risk(&self) -> farthing_ledger::Risk {
        if self.waits_for_inclusion { farthing_ledger::Risk::None } else { self.paid_on.risk }
    }

    /// How long a payer is asked to keep a payment valid: the call, and ample time to settle.
    pub fn validity_secs(&self) -> u64 {
        const SETTLING_SECS: u64 = 540;
        // A metered stream is charged at its end.
        let is_metered = self.routes.iter().any(|route| route.metering.is_some());
        let call = if is_metered { self.stream_timeout } else { self.timeout };
        call.as_secs() + self.paid_on.settle_margin.as_secs() + SETTLING_SECS
    }

    /// Runs a request until its answer has begun, or until `deadline`.
    pub(crate) async fn call(
        &self,
        request: Request<RequestBody>,
        deadline: Instant,
        gauging: Option<Gauging>,
    ) -> Result<Answer, Error> {
        let (started, watch, method) =
            (Instant::now(), request.body().watch(), request.method().clone());
        let whole_bytes = request.extensions().get::<Carriage>().map(|it| it.max_answer_bytes);
        let begin = async {
            let mut response = self.backend.send(request, &self.name).await?;
            let mut last_byte = started + self.stream_timeout;
            if let Some(gauging) = gauging {
                last_byte = last_byte.min(gauging.deadline);
                response = gauging.watch(response);
            }
            let mut answer = Answer::begin(response, (&method, watch.clone()), last_byte).await?;
            if let Some(most) = whole_bytes {
                answer.hold(most + 1).await?;
                answer.whole().ok_or_else(|| {
                    error!(OutputLimit, "the answer is over the limit of {most} bytes")
                })?;
            }
            Ok::<_, BoxError>(answer)
        };
        let outcome = timeout_at(deadline, begin).await;
        // A provider may answer 2xx to half a request.
        watch.check()?;
        match outcome {
            Ok(outcome) => outcome.map_err(|cause| self.failure(&cause)),
            Err(_) => {
                let given = deadline.saturating_duration_since(started);
                let is_cut_short = given + Duration::from_secs(1) < self.timeout;
                let limit = if is_cut_short {
                    "all the time that the payment had left"
                } else {
                    "`timeout_secs`"
                };
                let (name, secs) = (&self.name, given.as_millis().div_ceil(1000));
                Err(error!(
                    ProviderTimeout,
                    "provider {name} did not answer within {secs} s ({limit})"
                ))
            }
        }
    }

    /// Logs a failure's cause, and tells the buyer only what is not the operator's own business.
    pub(crate) fn failure(&self, cause: &BoxError) -> Error {
        let causes = || {
            std::iter::successors(Some(&**cause as &dyn std::error::Error), |&cause| cause.source())
        };
        let root = causes().last().map(ToString::to_string);
        tracing::warn!(provider = self.name, cause = root, "the provider failed");
        match cause.downcast_ref::<Error>() {
            Some(plugin) if matches!(plugin.code, Code::TimeLimit | Code::CpuLimit) => {
                error!(ProviderTimeout, "{plugin}")
            }
            Some(plugin) => error!(ProviderFailed, "{plugin}"),
            None => error!(
                ProviderFailed,
                "provider {} could not be reached, or broke off its answer", self.name
            ),
        }
    }
}
