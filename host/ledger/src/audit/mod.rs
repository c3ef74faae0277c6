//! The audit log. The database itself refuses to change an entry, or to delete one that is newer
//! than the horizon.

mod reading;
mod transitions;
mod writing;

pub use reading::AuditEntry;
pub(crate) use reading::{Line, histories, ids, lines};
pub(crate) use transitions::Transition;
pub(crate) use writing::{Entries, record};

use crate::{Ledger, Payment, Result};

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
        self.read(move |db| {
            let Some(subject) = &subject else {
                return reading::after(db, after_seq, limit as usize);
            };
            let payment = subject.parse().ok().map(|id| Payment::find(db, id)).transpose()?;
            let Some(payment) = payment.flatten() else {
                return reading::about(db, subject.clone(), after_seq, limit);
            };
            let entries = histories(db, &[payment])?.into_iter().flatten();
            Ok(entries.filter(|entry| entry.seq > after_seq).take(limit as usize).collect())
        })
        .await
    }
}
