//! The audit log. The database itself refuses to change or delete an entry.

use std::fmt::Display;

use serde::Serialize;

use crate::{Ledger, Result, store::Connection};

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

pub(crate) fn record(
    db: &mut dyn Connection,
    now_ms: u64,
    subject: impl Display,
    event: &str,
    detail: Option<String>,
) -> Result<()> {
    let insert = "INSERT INTO audit (at_ms, subject, event, detail) VALUES (?1, ?2, ?3, ?4)";
    db.execute(insert, params![now_ms, subject.to_string(), event.to_owned(), detail]).map(drop)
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
        const SELECT: &str = "SELECT seq, at_ms, subject, event, detail FROM audit WHERE seq > ?1";
        self.read(move |db| match &subject {
            Some(subject) => db.all(
                &format!("{SELECT} AND subject = ?3 ORDER BY seq LIMIT ?2"),
                params![after_seq, limit, *subject],
            ),
            None => db.all(&format!("{SELECT} ORDER BY seq LIMIT ?2"), params![after_seq, limit]),
        })
        .await
    }
}
