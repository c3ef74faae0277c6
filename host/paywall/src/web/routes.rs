//! What anyone may ask a seller: its health, a payment's state, and the keys that sign its receipts.

use std::sync::Arc;

use axum::{Json, Router, extract::State, response::IntoResponse, routing::get};
use http::header;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::Path;
use crate::{Condition, PaymentStatus, Paywall, Refusal, rfc3339};

/// An error.
#[derive(ToSchema)]
#[allow(dead_code, reason = "it describes `farthing_core::Error`, which has no schema of its own")]
pub struct Problem {
    /// A stable code.
    code: String,
    /// What happened, and what to do.
    message: String,
    /// `no`, `maybe` or `yes`.
    money_moved: String,
}

/// `/payments/{id}` and `/attestation-keys`, which a buyer needs to check a payment, and `/ready`.
pub fn status_routes<S: Clone + Send + Sync + 'static>(paywall: &Arc<Paywall>) -> Router<S> {
    Router::new()
        .route("/payments/{id}", get(payment))
        .route("/attestation-keys", get(attestation_keys))
        .route("/ready", get(ready))
        .with_state(Arc::clone(paywall))
}

/// The process is running.
#[utoipa::path(get, path = "/health", security(()), responses((status = OK, description = "It is", body = Condition)))]
pub async fn alive() -> Json<Condition> {
    Json(Condition::of(Vec::new()))
}

/// The database can take payments.
///
/// Other trouble is the same for every replica, so it does not take this one out of service.
#[utoipa::path(get, path = "/ready", security(()), responses(
    (status = OK, description = "It can", body = Condition),
    (status = SERVICE_UNAVAILABLE, description = "It cannot", body = Problem),
))]
pub async fn ready(State(paywall): State<Arc<Paywall>>) -> Result<Json<Condition>, Refusal> {
    paywall.condition().await.map(Json)
}

async fn payment(
    State(paywall): State<Arc<Paywall>>,
    Path(id): Path<String>,
) -> Result<impl IntoResponse, Refusal> {
    let status = PaymentStatus::from(&paywall.find_payment(&id).await?);
    Ok(([(header::CACHE_CONTROL, "no-store")], Json(status)))
}

/// Every key that has attested here and is not revoked, so that old receipts outlive a rotation.
async fn attestation_keys(State(paywall): State<Arc<Paywall>>) -> Result<Json<Value>, Refusal> {
    let mut keys = paywall.ledger.attesters().await?;
    keys.retain(|(address, _)| !paywall.settings.revoked_attesters.contains(address));
    let describe = |(address, since_ms): (alloy_primitives::Address, u64)| json!({ "address": address.to_string(), "since": rfc3339(since_ms) });
    Ok(Json(json!({ "keys": Vec::from_iter(keys.into_iter().map(describe)) })))
}
