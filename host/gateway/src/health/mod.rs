//! Whether the process is alive, and whether it can sell.

mod margin;
mod monitor;
mod network;
mod notices;

use std::sync::Arc;

use axum::{Json, extract::State};
use farthing_ledger::AlertKind;
pub use margin::{Margin, margin};
pub(crate) use monitor::Health;
pub use monitor::Monitor;
use serde::Serialize;
use utoipa::ToSchema;

use crate::{Gateway, admin::Problem, refusal::Refusal};

/// The gateway's condition.
#[derive(Serialize, ToSchema)]
pub(crate) struct Condition {
    /// `ok`, or `degraded` while something keeps the seller from being paid, or soon will.
    status: &'static str,
    /// The kinds of what is wrong. The operator's `/problems` says more.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<String>, required = false)]
    problems: Vec<AlertKind>,
}

/// The process is running.
#[utoipa::path(get, path = "/health", security(()), responses((status = OK, description = "It is", body = Condition)))]
pub(crate) async fn alive() -> Json<Condition> {
    Json(Condition { status: "ok", problems: Vec::new() })
}

/// The database can take payments.
///
/// Other trouble is the same for every replica, so it does not take this one out of service.
#[utoipa::path(get, path = "/ready", security(()), responses(
    (status = OK, description = "It can", body = Condition),
    (status = SERVICE_UNAVAILABLE, description = "It cannot", body = Problem),
))]
pub(crate) async fn ready(State(gateway): State<Arc<Gateway>>) -> Result<Json<Condition>, Refusal> {
    gateway.check_database().await?;
    // The monitor looks only twice a second, and a balancer must learn of a lost database at once.
    gateway.ledger.last_audit_seq().await?;
    let mut problems = Vec::from_iter(gateway.problems().await?.into_iter().map(|it| it.kind));
    problems.retain(|kind| *kind != AlertKind::Database);
    problems.sort_by_key(|kind| kind.as_str());
    problems.dedup();
    Ok(Json(Condition { status: if problems.is_empty() { "ok" } else { "degraded" }, problems }))
}

/// What is wrong now: each problem's `kind`, `subject`, `message` and `since_ms`.
#[utoipa::path(get, path = "/problems", operation_id = "list_problems", responses(
    (status = OK, description = "The problems", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn problems(
    State(gateway): State<Arc<Gateway>>,
) -> Result<Json<Vec<farthing_ledger::Problem>>, Refusal> {
    Ok(Json(gateway.problems().await?))
}
