//! Whether the paywall can sell, and what keeps its seller from being paid.

mod monitor;
mod notices;

use farthing_ledger::AlertKind;
pub(crate) use monitor::Health;
pub use monitor::Monitor;
use serde::Serialize;
use utoipa::ToSchema;

use crate::{Paywall, Refusal};

/// The gateway's condition.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Condition {
    /// `ok`, or `degraded` while something keeps the seller from being paid, or soon will.
    pub status: &'static str,
    /// The kinds of what is wrong. The operator's `/problems` says more.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<String>, required = false)]
    pub problems: Vec<AlertKind>,
}

impl Condition {
    pub(crate) fn of(mut problems: Vec<AlertKind>) -> Self {
        problems.sort_by_key(|kind| kind.as_str());
        problems.dedup();
        Self { status: if problems.is_empty() { "ok" } else { "degraded" }, problems }
    }
}

impl Paywall {
    /// Its condition, unless its database can take no payments.
    pub async fn condition(&self) -> Result<Condition, Refusal> {
        self.check_database().await?;
        // The monitor looks only twice a second, and a balancer must learn of a lost database at once.
        self.ledger.last_audit_seq().await?;
        let kinds = self.problems().await?.into_iter().map(|it| it.kind);
        Ok(Condition::of(kinds.filter(|kind| *kind != AlertKind::Database).collect()))
    }
}
