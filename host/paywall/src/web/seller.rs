//! A whole seller inside another program: a paywall, its ledger and its settlement worker.

use std::{path::PathBuf, sync::Arc, time::Duration};

use alloy_primitives::{Address, hex};
use axum::Router;
use farthing_chain::{
    Chain, Endpoints, Timing, check_token,
    keys::{Signer, development, random},
};
use farthing_core::{Amount, Family, Network, Price, Quoted, error, parse_address};
use farthing_ledger::{Ledger, Risk};
use farthing_settlement::{NetworkContext, Relayer, RelayerSettings, Webhook, Worker};
use tokio_util::task::AbortOnDropHandle;

use super::{PaywallLayer, layer::InnerService, status_routes};
use crate::{
    BoxError, Limits, Monitor, NetworkSettings, Paywall, Provider, Route, Settings, Target,
    schemes::Exact,
    settlers::{Defaults, Relayed},
};

/// How long the payments in hand get to end, once the seller stops.
const FINISH_WAIT: Duration = Duration::from_secs(5);

/// What a [`Seller`] is told. [`SellerSettings::new`] gives all but five a default.
#[non_exhaustive]
pub struct SellerSettings {
    /// The chain and its token, which must have EIP-3009.
    pub network: Network,
    /// The URLs of its nodes, in order of preference.
    pub rpc: Vec<String>,
    /// Who is paid.
    pub pay_to: Address,
    /// The key that pays for gas. It never holds the revenue.
    pub relayer: Arc<dyn Signer>,
    /// The key that signs receipts.
    pub attester: Arc<dyn Signer>,
    /// The SQLite file of the ledger. By default `farthing.db`.
    pub database: PathBuf,
    /// A ledger to use in place of that file, such as one on PostgreSQL.
    pub ledger: Option<Ledger>,
    /// The seller's name in the ledger and in receipts. By default `api`.
    pub name: String,
    /// A line for buyers.
    pub description: String,
    /// Where alerts are posted. They are logged in any case.
    pub webhook: Option<String>,
    /// Whether every answer waits until its payment is in a block.
    pub waits_for_inclusion: bool,
    /// The time to an answer's first byte.
    pub timeout: Duration,
    /// How payments are settled, and how much is served before it is paid.
    pub settlement: Defaults,
    /// The paywall's own settings. The limits by address are off, since they need the server to
    /// give each request its `ConnectInfo`.
    pub paywall: Settings,
}

impl SellerSettings {
    /// The settings for a preset `network`, such as `base`, that is reached at `rpc`. `pay_to` is
    /// text so that its checksum can be checked.
    pub fn new(
        network: &str,
        rpc: &str,
        pay_to: &str,
        relayer: impl Signer + 'static,
        attester: impl Signer + 'static,
    ) -> Result<Self, farthing_core::Error> {
        let takes_exact =
            |network: &Network| network.family() == Family::Ethereum && !network.lacks_eip3009();
        let network = Network::preset(network).filter(takes_exact).ok_or_else(|| {
            let known = Vec::from_iter(Network::presets().filter(takes_exact).map(|it| it.name));
            error!(InvalidOption, "network {} is none of {}", Quoted(network), known.join(", "))
        })?;
        let pay_to =
            parse_address(pay_to).map_err(|why| error!(InvalidAddress, "in `pay_to`, {why}"))?;
        let limits = Limits { per_ip: None, per_ip_uncharged: None, ..Limits::usual() };
        Ok(Self {
            settlement: Defaults::of(&network),
            network,
            rpc: vec![rpc.into()],
            pay_to,
            relayer: Arc::new(relayer),
            attester: Arc::new(attester),
            database: "farthing.db".into(),
            ledger: None,
            name: "api".into(),
            description: String::new(),
            webhook: None,
            waits_for_inclusion: false,
            timeout: Provider::TIMEOUT,
            paywall: Settings { limits, ..Settings::default() },
        })
    }

    /// Connects, and checks that the chain and its token are as described.
    async fn connect(&self) -> Result<Chain, BoxError> {
        // A node's URL often holds a key, so no error repeats it.
        let urls: Result<Vec<_>, _> = self.rpc.iter().map(|url| url.parse()).collect();
        let urls = urls.map_err(|why| format!("a node's URL in `rpc` cannot be read: {why}"))?;
        let chain_id = self.network.chain_id;
        let endpoints = Endpoints::new(&urls, chain_id, self.settlement.rpc_timeout)?;
        let endpoints = Arc::new(endpoints.with_timing(Timing::of(chain_id)));
        endpoints.check().await?.into_iter().for_each(|down| tracing::warn!("{down}"));
        let chain = Chain::from(endpoints);
        check_token(&chain, &self.network, true).await?;
        for (role, address) in [
            ("`pay_to`", self.pay_to),
            ("the relayer", self.relayer.address()),
            ("the attester", self.attester.address()),
        ] {
            development::refuse_well_known(Some(&chain), &self.network, role, address).await?;
        }
        Ok(chain)
    }

    fn check(&self) -> Result<(Amount, Amount), BoxError> {
        if self.pay_to.is_zero() {
            return Err("`pay_to` is the zero address, so every payment would be lost".into());
        }
        if !farthing_core::is_plain_name(&self.name, 1..=64) {
            return Err("`name` has 1 to 64 letters, digits, `-` and `_`".into());
        }
        let caps = self.settlement.payer_cap.zip(self.settlement.total_cap);
        Ok(caps.ok_or("set `settlement.payer_cap` and `total_cap`; only USDC has a default")?)
    }
}

/// Sells the routes of an axum server by x402's `exact`, and settles their payments.
///
/// ```no_run
/// # use farthing_paywall::{BoxError, Seller, SellerSettings};
/// # async fn serve(settings: SellerSettings) -> Result<(), BoxError> {
/// use axum::{Router, routing::get};
///
/// let seller = Seller::start(settings).await?;
/// let forecast = get(async || "sunny").route_layer(seller.layer("GET /forecast", "0.01 USDC")?);
/// let app = Router::new().route("/forecast", forecast).merge(seller.routes());
/// axum::serve(tokio::net::TcpListener::bind("127.0.0.1:8402").await?, app).await?;
/// seller.stop().await;
/// # Ok(())
/// # }
/// ```
///
/// Dropping it stops settlement, so keep it for as long as the server runs.
pub struct Seller {
    paywall: Arc<Paywall>,
    name: String,
    worker: Worker,
    _monitor: AbortOnDropHandle<()>,
}

impl Seller {
    /// Checks the chain, opens the ledger, and starts to settle what is in it.
    pub async fn start(settings: SellerSettings) -> Result<Self, BoxError> {
        let (payer, total) = settings.check()?;
        let chain = settings.connect().await?;
        let SellerSettings { network, database, ledger, settlement, .. } = settings;
        let ledger = match ledger {
            Some(ledger) => ledger,
            None => tokio::task::spawn_blocking(move || Ledger::open_sqlite(&database)).await??,
        };
        let webhook = settings.webhook.map(|url| url.parse()).transpose();
        let webhook = webhook.map_err(|why| format!("`webhook` is no URL: {why}"))?;
        let webhook = webhook.map(Webhook::new).transpose()?;
        let context = NetworkContext::new(network, chain, ledger.clone(), settlement.gas).await?;

        let mut worker = Worker::start(&ledger, webhook.clone());
        let most_waiting = Defaults::most_waiting(payer, total);
        let relaying = RelayerSettings { most_waiting, ..settlement.relayer };
        let name = hex::encode(random::<8>()?);
        let relayer = Relayer::new(context.clone(), settings.relayer, relaying, name);
        worker.relay(&context, relayer, settlement.poll).await;
        worker.attest(&context, settings.attester).await?;
        worker.reconcile(&context, settlement.reconcile_interval);

        let context = context.for_buyers();
        let paid_on = Arc::new(NetworkSettings {
            asset: (&context.network).into(),
            network: context.network.clone(),
            risk: Risk::Capped { payer, total },
            settle_margin: settlement.schemes.settle_margin,
            schemes: vec![Arc::new(Exact::new(&context, settlement.schemes))],
            settler: Arc::new(Relayed::new(context, None, settlement.batch_wait)),
        });
        let paywall = Paywall::new(settings.paywall, ledger, vec![Arc::clone(&paid_on)]);
        paywall.add_provider(Provider {
            description: settings.description,
            waits_for_inclusion: settings.waits_for_inclusion,
            timeout: settings.timeout,
            stream_timeout: Provider::STREAM_TIMEOUT.max(settings.timeout),
            ..Provider::new(&settings.name, Arc::new(InnerService), paid_on, settings.pay_to)
        });
        let monitor = Monitor::start(Arc::clone(&paywall), webhook, None).await;
        let monitor = AbortOnDropHandle::new(tokio::spawn(monitor.run()));
        Ok(Self { paywall, name: settings.name, worker, _monitor: monitor })
    }

    /// A layer that asks `price`, such as `0.01 USDC`, for whatever it wraps. `route`, such as
    /// `GET /forecast`, is what the ledger and the receipts call it; the router does the matching.
    pub fn layer(&self, route: &str, price: &str) -> Result<PaywallLayer, BoxError> {
        let provider = self.paywall.provider(&self.name).ok_or("the seller has no provider")?;
        let price = price.parse::<Price>()?.in_units(&provider.paid_on.network.token)?;
        if price == Amount::ZERO {
            return Err("the price is zero; leave the layer off a route that is free".into());
        }
        let route = Route::new(route, price)?;
        let (operation, method) = (route.operation(), route.method.clone());
        let mut provider = Provider::clone(&provider);
        provider.routes.list(route);
        let provider = self.paywall.add_provider(provider);
        let target = Target::new(provider, operation, price);
        Ok(PaywallLayer::new(Arc::clone(&self.paywall), target, &method))
    }

    /// `/payments/{id}`, `/attestation-keys` and `/ready`. Buyers expect them at the root.
    pub fn routes<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        status_routes(&self.paywall)
    }

    /// Its paywall, which has the ledger, the metrics and the problems.
    pub fn paywall(&self) -> &Arc<Paywall> {
        &self.paywall
    }

    /// Ends the payments in hand, and stops settling. What is unsettled stays in the ledger, and
    /// settles after the next start if it has not expired by then.
    pub async fn stop(self) {
        self.paywall.note_stopping();
        let _ = tokio::time::timeout(FINISH_WAIT, self.paywall.finish()).await;
        let _ = tokio::time::timeout(FINISH_WAIT, self.worker.stop()).await;
    }
}
