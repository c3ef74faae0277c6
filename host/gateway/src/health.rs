//! Whether the process is alive, and whether it can sell.

use std::sync::Arc;

use axum::{Json, extract::State};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{Gateway, admin::Problem, refusal::Refusal};

/// The gateway's condition.
#[derive(Serialize, ToSchema)]
pub(crate) struct Condition {
    /// `ok`, or `degraded` while some network cannot settle and its answers wait.
    status: &'static str,
}

/// The process is running.
#[utoipa::path(get, path = "/health", security(()), responses((status = OK, description = "It is", body = Condition)))]
pub(crate) async fn alive() -> Json<Condition> {
    Json(Condition { status: "ok" })
}

/// The database answers.
///
/// Trouble on a chain is the same for every replica, so it does not take this one out of service.
#[utoipa::path(get, path = "/ready", security(()), responses(
    (status = OK, description = "It does", body = Condition),
    (status = SERVICE_UNAVAILABLE, description = "It does not", body = Problem),
))]
pub(crate) async fn ready(State(gateway): State<Arc<Gateway>>) -> Result<Json<Condition>, Refusal> {
    let mut status = "ok";
    for counter in &gateway.counters {
        if gateway.ledger.relayer_status(counter.venue.network.chain_id).await?.problem.is_some() {
            status = "degraded";
        }
    }
    Ok(Json(Condition { status }))
}
