//! Something for sale: its terms, and what answers its requests.

use std::{sync::Arc, time::Duration};

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
use farthing_core::{Amount, Code, Error, PaymentId, Sale, Terms, error, invoice::Promises};
use http::Request;
use tokio::time::{Instant, timeout_at};

use crate::{
    Bargaining, BoxError, Load, Meter, NetworkSettings, Offer, Offering, Protocol, RequestBody,
    Response, Routes, Scheme, answer::Answer,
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
    /// What it serves, at which prices.
    pub routes: Routes,
    /// Where it is paid.
    pub paid_on: Arc<NetworkSettings>,
    /// Who is paid.
    pub pay_to: Address,
    /// The schemes that it takes, in order of preference.
    pub schemes: Vec<Arc<dyn Scheme>>,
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Paid {
    /// Its id.
    pub id: PaymentId,
    /// Who pays.
    pub payer: Address,
}

/// What vouches for a listing's sales.
#[async_trait]
pub trait Endorser: Send + Sync {
    /// The headers that go with a paid answer.
    async fn endorse(&self, purchase: Purchase) -> Result<Vec<(&'static str, String)>, Error>;
}

/// A call that was charged.
#[derive(Clone, Copy, Debug)]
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
        pay_to: Address,
    ) -> Self {
        Self {
            name: name.into(),
            description: String::new(),
            is_discoverable: true,
            backend,
            routes: Routes::default(),
            schemes: paid_on.schemes.clone(),
            paid_on,
            pay_to,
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

    /// Whether it takes the scheme of this name.
    pub fn takes(&self, scheme: &str) -> bool {
        self.schemes.iter().any(|it| it.name() == scheme)
    }

    /// Its schemes that one of `protocols` carries.
    pub fn schemes_in<'a>(
        &'a self,
        protocols: &'a [Arc<dyn Protocol>],
    ) -> impl Iterator<Item = &'a Arc<dyn Scheme>> {
        let is_carried = |name| protocols.iter().any(|it| !it.headers(name).is_empty());
        self.schemes.iter().filter(move |scheme| is_carried(scheme.name()))
    }

    /// The headers that carry payments on its network.
    pub fn payment_headers(&self) -> Vec<&'static str> {
        let of = |scheme: &Arc<dyn Scheme>| {
            let name = scheme.name();
            self.protocols.iter().flat_map(move |protocol| protocol.headers(name))
        };
        self.paid_on.schemes.iter().flat_map(of).copied().collect()
    }

    /// The ways to pay for a sale by `protocols` that leave the seller its margin.
    pub async fn quote(&self, sale: &Sale<'_>, protocols: &[Arc<dyn Protocol>]) -> Vec<Offer> {
        let (offering, mut offers) = (Offering { sale, promises: self.promises }, Vec::new());
        for scheme in Vec::from_iter(self.schemes_in(protocols)) {
            if self.paid_on.settler.is_worthwhile(&**scheme, sale.terms.amount)
                && let Some(details) = scheme.offer(&offering).await
            {
                offers.push(Offer { scheme: scheme.name(), details });
            }
        }
        offers
    }

    pub(crate) fn terms(&self, amount: Amount) -> Terms {
        Terms { network: self.paid_on.network.clone(), pay_to: self.pay_to, amount }
    }

    /// One of its routes, at `price`.
    pub fn sale<'a>(&'a self, operation: &'a str, price: Amount) -> Sale<'a> {
        Sale { terms: self.terms(price), provider: &self.name, operation }
    }

    /// How long a payer is asked to keep a payment valid: the call, and ample time to settle.
    pub fn validity_secs(&self) -> u64 {
        const SETTLING_SECS: u64 = 540;
        self.timeout.as_secs() + self.paid_on.settle_margin.as_secs() + SETTLING_SECS
    }

    /// Runs a request until its answer has begun, or until `deadline`.
    pub(crate) async fn call(
        &self,
        request: Request<RequestBody>,
        deadline: Instant,
    ) -> Result<Answer, Error> {
        let (started, watch, method) =
            (Instant::now(), request.body().watch(), request.method().clone());
        let begin = async {
            let response = self.backend.send(request, &self.name).await?;
            Answer::begin(response, (&method, watch.clone()), started + self.stream_timeout).await
        };
        let outcome = timeout_at(deadline, begin).await;
        // A provider may answer 2xx to half a request.
        watch.check()?;
        match outcome {
            Ok(outcome) => outcome.map_err(|cause| self.failure(&cause)),
            Err(_) => {
                let secs = deadline.saturating_duration_since(started).as_millis().div_ceil(1000);
                Err(error!(
                    ProviderTimeout,
                    "provider {} did not answer within {secs} s (`timeout_secs`)", self.name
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
