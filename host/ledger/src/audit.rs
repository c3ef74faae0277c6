//! The audit log. The database itself refuses to change or delete an entry.

use std::fmt::Display;

use serde::Serialize;

use crate::{Ledger, Payment, Result, store::Connection};

/// One thing that happened.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct AuditEntry {
    /// Its place in the log.
    pub seq: u64,
    /// When.
    pub at_ms: u64,
    /// A payment id, a transaction hash, a chain, or `operator`.
    pub subject: String,
    /// A payment's new state, or another event's name.
    pub event: String,
    /// The transaction, reason or message.
    pub detail: Option<String>,
}

from_row!(AuditEntry { seq, at_ms, subject, event, detail });

/// Finds the entries about the subject `?1`, wherever they are filed.
pub(crate) const ABOUT: &str = "subject = ?1 AND filed_at_ms IN \
    (0, COALESCE((SELECT created_at_ms FROM invoices WHERE id = ?1), 0))";

fn insert(
    db: &mut dyn Connection,
    (now_ms, filed_at_ms): (u64, u64),
    subject: impl Display,
    event: &str,
    detail: Option<String>,
) -> Result<()> {
    db.execute(
        "INSERT INTO audit (at_ms, filed_at_ms, subject, event, detail) VALUES (?1, ?2, ?3, ?4, ?5)",
        params![now_ms, filed_at_ms, subject.to_string(), event.to_owned(), detail],
    )
    .map(drop)
}

pub(crate) fn record(
    db: &mut dyn Connection,
    now_ms: u64,
    subject: impl Display,
    event: &str,
    detail: Option<String>,
) -> Result<()> {
    insert(db, (now_ms, 0), subject, event, detail)
}

/// Records that a payment has come to its state.
pub(crate) fn record_state(
    db: &mut dyn Connection,
    now_ms: u64,
    payment: &Payment,
    detail: Option<String>,
) -> Result<()> {
    // The ledger's own jobs are deleted, and their time would go with them.
    let filed_at_ms = if payment.charge.is_for_call() { payment.created_at_ms } else { 0 };
    insert(db, (now_ms, filed_at_ms), payment.charge.id, payment.state.as_str(), detail)
}

impl Ledger {
    /// The place of the newest entry.
    pub async fn last_audit_seq(&self) -> Result<u64> {
        let select = "SELECT seq FROM audit ORDER BY seq DESC LIMIT 1";
        Ok(self.read(|db| db.first(select, &[])).await?.unwrap_or(0))
    }

    /// Up to `limit` entries after `after_seq`, oldest first, about one subject or all.
    pub async fn audit(
        &self,
        subject: Option<String>,
        after_seq: u64,
        limit: u32,
    ) -> Result<Vec<AuditEntry>> {
        const SELECT: &str = "SELECT seq, at_ms, subject, event, detail FROM audit";
        self.read(move |db| match &subject {
            // Given the bare `seq`, a planner may walk the whole log in its order.
            Some(subject) => db.all(
                &format!("{SELECT} WHERE {ABOUT} AND seq + 0 > ?2 ORDER BY seq + 0 LIMIT ?3"),
                params![*subject, after_seq, limit],
            ),
            None => db.all(
                &format!("{SELECT} WHERE seq > ?1 ORDER BY seq LIMIT ?2"),
                params![after_seq, limit],
            ),
        })
        .await
    }
}
