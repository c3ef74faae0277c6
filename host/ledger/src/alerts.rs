//! Alerts, stored with the change that causes them so that a crash cannot lose one.

use std::fmt::Display;

use farthing_core::named_enum;
use serde::Serialize;

use crate::{Ledger, Result, audit, store::Connection};

named_enum! {
    /// What an alert is about.
    pub enum AlertKind {
        /// A served call was not paid, and the seller is owed.
        SettlementFailed = "settlement_failed",
        /// A paid call was not served, and the buyer is owed.
        RefundOwed = "refund_owed",
        /// Nothing can settle on a chain.
        Unhealthy = "unhealthy",
        /// Something else has used the relayer's key.
        NonceDrift = "nonce_drift",
        /// The ledger and the chain disagree, or could not be compared.
        Discrepancy = "discrepancy",
        /// A listing's agent has another owner, so its buyers get nothing signed.
        OwnerChanged = "owner_changed",
    }
}

text_column! {
    AlertKind: "{}", AlertKind::from_name;
}

/// Something that the operator should look at.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Alert {
    /// Its number. A receiver may see one number twice.
    pub seq: u64,
    /// When it was raised.
    pub at_ms: u64,
    /// What it is about.
    pub kind: AlertKind,
    /// The payment or the chain.
    pub subject: String,
    /// What happened.
    pub message: String,
    /// How often it was sent before.
    pub attempts: u32,
}

from_row!(Alert { seq, at_ms, kind, subject, message, attempts });

pub(crate) fn raise(
    db: &mut dyn Connection,
    now_ms: u64,
    kind: AlertKind,
    subject: impl Display,
    message: String,
) -> Result<()> {
    db.execute(
        "INSERT INTO alerts (at_ms, kind, subject, message, next_try_ms) VALUES (?1, ?2, ?3, ?4, 0)",
        params![now_ms, kind, subject.to_string(), message],
    )?;
    audit::record(db, now_ms, subject, kind.as_str(), Some(message))
}

impl Ledger {
    /// Raises an alert that comes with no other change.
    pub async fn alert(
        &self,
        kind: AlertKind,
        subject: String,
        message: String,
        now_ms: u64,
    ) -> Result<()> {
        self.write(move |db| raise(db, now_ms, kind, &subject, message.clone())).await
    }

    /// Takes a few alerts that are due. Each comes due again at `retry_at_ms` unless it is
    /// marked as sent.
    pub async fn take_alerts(&self, retry_at_ms: u64, now_ms: u64) -> Result<Vec<Alert>> {
        self.write(move |db| {
            let due: Vec<Alert> = db.all(
                "SELECT seq, at_ms, kind, subject, message, attempts FROM alerts \
                 WHERE next_try_ms <= ?1 ORDER BY next_try_ms, seq LIMIT 32 FOR UPDATE",
                params![now_ms],
            )?;
            for alert in &due {
                let update =
                    "UPDATE alerts SET next_try_ms = ?2, attempts = attempts + 1 WHERE seq = ?1";
                db.execute(update, params![alert.seq, retry_at_ms])?;
            }
            Ok(due)
        })
        .await
    }

    /// Sets when an alert is sent again, or with `None` that it never is.
    pub async fn reschedule_alert(&self, seq: u64, next_try_ms: Option<u64>) -> Result<()> {
        let update = "UPDATE alerts SET next_try_ms = ?2 WHERE seq = ?1";
        self.write(move |db| db.execute(update, params![seq, next_try_ms]).map(drop)).await
    }
}
