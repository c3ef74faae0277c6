//! The operator API, on its own port and behind a token.

mod channels;
mod export;
mod figures;
mod market;
mod networks;
mod payments;
mod token;

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Request, State},
    middleware::{Next, from_fn_with_state},
    response::Response,
    routing::{get, post},
};
pub use channels::ChannelRecord;
pub use export::CsvExport;
use farthing_core::error;
pub(crate) use networks::NetworkStatus;
pub use payments::{PaymentQuery, PaymentRecord, parse_time};
pub use token::Token;
pub(crate) use token::check_token;
use utoipa::{
    OpenApi, ToSchema,
    openapi::security::{Http, HttpAuthScheme, SecurityScheme},
};

use crate::{Dashboard, Gateway, dashboard, health, refusal::Refusal};

/// An error.
#[derive(ToSchema)]
#[allow(dead_code, reason = "it describes `farthing_core::Error`, which has no schema of its own")]
pub(crate) struct Problem {
    /// A stable code.
    code: String,
    /// What happened, and what to do.
    message: String,
    /// `no`, `maybe` or `yes`.
    money_moved: String,
}

#[derive(OpenApi)]
#[openapi(
    info(title = "Farthing operator API", description = "Payments, settlement and metrics of one Farthing ledger."),
    paths(
        health::alive, health::ready, networks::metrics, networks::list, networks::reconcile,
        networks::payer, networks::forgive, payments::list, payments::export, payments::show, payments::retry,
        payments::write_off, payments::audit, channels::list, channels::close, channels::peers,
        market::contracts, market::search, market::show, figures::revenue, figures::budgets,
    ),
    security(("token" = [])),
)]
struct Description;

/// The operator's routes, and the dashboard.
pub fn router(gateway: &Arc<Gateway>, token: Token, dashboard: Dashboard) -> Router {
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
        .route("/payments/{id}", get(payments::show))
        .route("/payments/{id}/retry", post(payments::retry))
        .route("/payments/{id}/write-off", post(payments::write_off))
        .route("/channels", get(channels::list))
        .route("/channels/{id}/close", post(channels::close))
        .route("/peers", get(channels::peers))
        .route("/market", get(market::contracts))
        .route("/market/listings", get(market::search))
        .route("/market/listings/{id}", get(market::show))
        .route("/audit", get(payments::audit))
        .fallback(no_route)
        .method_not_allowed_fallback(no_route)
        .layer(from_fn_with_state(token, authorize))
        .route("/health", get(health::alive))
        .route("/ready", get(health::ready))
        .route("/openapi.json", get(Json(serde_json::json!(description))))
        .merge(dashboard::router(gateway, dashboard))
        .with_state(Arc::clone(gateway))
}

async fn authorize(
    State(token): State<Token>,
    request: Request,
    next: Next,
) -> Result<Response, Refusal> {
    check_token(&token, request.headers())?;
    Ok(next.run(request).await)
}

async fn no_route() -> Refusal {
    error!(NotFound, "no such route; /openapi.json lists them").into()
}
