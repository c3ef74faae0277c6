//! The operator API, on its own port and behind a token.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

mod catalog;
mod channels;
mod dashboard;
mod events;
mod export;
mod figures;
mod market;
mod metrics;
mod network;
mod networks;
mod outgoing;
mod payments;
mod reload;
mod remedies;
mod report;
mod reporting;
mod storage;
mod trade;
pub mod views;

use std::sync::{Arc, Mutex};

use axum::{
    Extension, Json, Router,
    extract::{Request, State},
    middleware::{Next, from_fn_with_state},
    response::Response,
    routing::{delete, get, post, put},
};
pub use catalog::{Catalog, Definition, ListingStatus, StorePlugin};
pub use channels::ChannelRecord;
pub use dashboard::Dashboard;
pub use export::CsvExport;
use farthing_chain::keys::Signer;
use farthing_core::{Address, Code, error, routing::Directory, x402::header::X_PAYMENT_ERROR};
use farthing_ledger::Ledger;
use farthing_market::Marketplace;
use farthing_paywall::{
    Paywall, Refusal, Token,
    web::{self, Problem},
};
use farthing_settlement::AnyContext;
pub use figures::{MoreLimits, PluginBudget};
use http::StatusCode;
pub use payments::{PaymentQuery, PaymentRecord, parse_time};
pub use reload::{Change, ReloadRequest, Reloaded};
pub use remedies::Reserve;
pub use report::{Calendar, Group, Grouping, Report, Reporting, Row};
use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;
use utoipa::{
    OpenApi,
    openapi::security::{Http, HttpAuthScheme, SecurityScheme},
};

type Answer = Result<Json<serde_json::Value>, Refusal>;

/// The seller that the operator API shows.
pub struct Admin {
    /// Its paywall.
    pub paywall: Arc<Paywall>,
    /// Its ledger.
    pub ledger: Ledger,
    /// Its networks, with their chains.
    pub contexts: Vec<AnyContext>,
    /// Its marketplace, if it has one.
    pub marketplace: Option<Arc<Marketplace>>,
    /// Each plugin that has a budget.
    pub budgets: watch::Receiver<Vec<PluginBudget>>,
    /// What is known of its providers.
    pub catalog: Catalog,
    /// Where it is asked to read its configuration again.
    pub reloads: mpsc::Sender<ReloadRequest>,
    /// Where its libp2p node is dialled.
    pub peer_addresses: Vec<String>,
    /// Whether its gateway sends listing orders.
    pub relays_orders: bool,
}

impl Admin {
    fn marketplace(&self) -> Result<&Marketplace, Refusal> {
        let missing = || error!(NotFound, "the configuration has no [market] table").into();
        self.marketplace.as_deref().ok_or_else(missing)
    }
}

/// The node that runs beside the gateway.
pub struct OwnNode {
    /// Its id.
    pub peer: String,
    /// Where it listens.
    pub addresses: Vec<String>,
    /// The wallet that vouches for it.
    pub wallet: Address,
    /// What it has heard.
    pub directory: Arc<Mutex<Directory>>,
}

/// What the operator API reaches beside the gateway.
pub struct Console {
    /// The node, if this process runs one.
    pub node: Option<OwnNode>,
    /// The wallet, if the API may spend from it.
    pub wallet: Option<Arc<dyn Signer>>,
    /// The wallet that pays debts, if this process has it.
    pub reserve: Option<Reserve>,
    /// Whether the API may add, change and try providers.
    pub edits_providers: bool,
    /// Where their plugins go.
    pub store_plugin: StorePlugin,
    /// Where buyers reach the gateway.
    pub gateway_url: String,
    /// Kubo's HTTP API.
    pub ipfs: Option<farthing_ipfs::Url>,
    /// Ends the event streams.
    pub stop: CancellationToken,
}

#[derive(OpenApi)]
#[openapi(
    info(title = "Farthing operator API", description = "The payments, channels and node of one Farthing ledger."),
    paths(
        web::alive, web::ready, networks::problems, networks::metrics, networks::list, networks::reconcile,
        networks::payer, networks::forgive, payments::list, payments::export, payments::show, remedies::retry,
        remedies::write_off, remedies::retry_all, remedies::write_off_all, payments::audit, channels::list, channels::close,
        channels::show, channels::dispute, channels::disputes, network::node, network::peers, network::add_peer,
        network::remove_peer, network::agents, network::edges, network::route, network::receipts, network::trust,
        outgoing::list, outgoing::open, outgoing::pay, outgoing::close, outgoing::dispute, outgoing::withdraw,
        trade::providers, trade::negotiations, trade::negotiate, trade::agreements, trade::end_agreement, trade::policy,
        trade::set_policy, storage::receipts, storage::car, storage::pin, storage::fetch, events::follow,
        market::contracts, market::search, market::show, figures::revenue, figures::budgets, reload::reload,
        remedies::repay, payments::in_transaction, reporting::show, reporting::export, catalog::show, catalog::put,
        catalog::remove, catalog::upload, catalog::trial::run,
    ),
    security(("token" = [])),
)]
struct Description;

/// The operator's routes, and the dashboard.
pub fn router(admin: Admin, token: Token, dashboard: Dashboard, console: Console) -> Router {
    let (admin, gateway_url) = (Arc::new(admin), console.gateway_url.clone());
    let mut description = Description::openapi();
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    description.components.get_or_insert_default().add_security_scheme("token", bearer);
    Router::new()
        .route("/metrics", get(networks::metrics))
        .route("/networks", get(networks::list))
        .route("/networks/{name}/reconcile", post(networks::reconcile))
        .route("/networks/{name}/payers/{address}", get(networks::payer))
        .route("/networks/{name}/payers/{address}/forgive", post(networks::forgive))
        .route("/networks/{name}/revenue", get(figures::revenue))
        .route("/budgets", get(figures::budgets))
        .route("/payments", get(payments::list))
        .route("/payments.csv", get(payments::export))
        .route("/payments/retry", post(remedies::retry_all))
        .route("/payments/write-off", post(remedies::write_off_all))
        .route("/problems", get(networks::problems))
        .route("/payments/{id}", get(payments::show))
        .route("/payments/{id}/retry", post(remedies::retry))
        .route("/payments/{id}/write-off", post(remedies::write_off))
        .route("/payments/{id}/repay", post(remedies::repay))
        .route("/transactions/{id}", get(payments::in_transaction))
        .route("/report", get(reporting::show))
        .route("/report.csv", get(reporting::export))
        .route("/catalog", get(catalog::show))
        .route("/catalog/{name}", put(catalog::put).delete(catalog::remove))
        .route("/catalog/{name}/test", post(catalog::trial::run))
        .route("/plugins", post(catalog::upload))
        .route("/channels", get(channels::list))
        .route("/channels/{id}/close", post(channels::close))
        .route("/channels/{id}", get(channels::show))
        .route("/channels/{id}/dispute", post(channels::dispute))
        .route("/disputes", get(channels::disputes))
        .route("/outgoing", get(outgoing::list).post(outgoing::open))
        .route("/outgoing/{id}/pay", post(outgoing::pay))
        .route("/outgoing/{id}/close", post(outgoing::close))
        .route("/outgoing/{id}/dispute", post(outgoing::dispute))
        .route("/outgoing/{id}/withdraw", post(outgoing::withdraw))
        .route("/node", get(network::node))
        .route("/peers", get(network::peers).post(network::add_peer))
        .route("/peers/{id}", delete(network::remove_peer))
        .route("/network/agents", get(network::agents))
        .route("/network/channels", get(network::edges))
        .route("/network/route", get(network::route))
        .route("/network/receipts/{id}", get(network::receipts))
        .route("/trust", get(network::trust))
        .route("/providers", get(trade::providers))
        .route("/negotiations", get(trade::negotiations).post(trade::negotiate))
        .route("/agreements", get(trade::agreements))
        .route("/agreements/{id}", delete(trade::end_agreement))
        .route("/policy", get(trade::policy).put(trade::set_policy))
        .route("/receipts/{id}", get(storage::receipts))
        .route("/receipts/{id}/car", get(storage::car))
        .route("/receipts/{id}/pin", post(storage::pin))
        .route("/ipfs/{cid}", get(storage::fetch))
        .route("/events", get(events::follow))
        .route("/market", get(market::contracts))
        .route("/market/listings", get(market::search))
        .route("/market/listings/{id}", get(market::show))
        .route("/reload", post(reload::reload))
        .route("/audit", get(payments::audit))
        .fallback(no_route)
        .method_not_allowed_fallback(no_route)
        .layer(Extension(Arc::new(console)))
        .layer(from_fn_with_state(token, authorize))
        .route("/health", get(web::alive))
        .route("/ready", get(web::ready).with_state(Arc::clone(&admin.paywall)))
        .route("/openapi.json", get(Json(serde_json::json!(description))))
        .merge(dashboard::router(&admin, dashboard, gateway_url))
        .with_state(admin)
}

async fn authorize(
    State(token): State<Token>,
    request: Request,
    next: Next,
) -> Result<Response, Refusal> {
    token.check(request.headers())?;
    let mut response = next.run(request).await;
    // Nothing here is for sale, so what would ask a buyer to pay has another status.
    if response.status() == StatusCode::PAYMENT_REQUIRED {
        let code = response
            .headers()
            .get(X_PAYMENT_ERROR)
            .and_then(|code| Code::from_name(code.to_str().ok()?));
        *response.status_mut() = match code {
            Some(Code::UnknownChannel | Code::NoRoute) => StatusCode::NOT_FOUND,
            Some(Code::RequestFailed | Code::AnswerLost) => StatusCode::BAD_GATEWAY,
            _ => StatusCode::CONFLICT,
        };
    }
    Ok(response)
}

async fn no_route() -> Refusal {
    error!(NotFound, "no such route; /openapi.json lists them").into()
}
