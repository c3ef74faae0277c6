//! Moving old payments from the ledger into files.
//!
//! A file is on disk before its rows are removed, and is never written again. So whenever this is
//! cut short, a payment is in the ledger, in a file, or in both.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    time::Duration,
};

use alloy_primitives::{hex, keccak256};
use anyhow::{Context, Result, ensure};
use farthing_admin::PaymentRecord;
use farthing_ledger::{AlertKind, AuditEntry, DAY_MS, Ledger, MIN_RETENTION_MS, Payment, now_ms};
use farthing_paywall::rfc3339;
use farthing_settlement::Worker;
use serde::Serialize;

use crate::files;

/// The version of an archive's lines.
const VERSION: u32 = 1;
/// The horizon moves by whole hours.
const INTERVAL: Duration = Duration::from_secs(3600);
const ROUNDS_A_DAY: u32 = 24;
/// How many rounds reconciliation gets to catch up, as it must after a start.
const CATCHING_UP: u32 = 2;

/// Where old payments go, and when.
#[derive(Clone)]
pub struct Retention {
    /// With none, payments are archived only by hand.
    pub days: Option<u64>,
    pub folder: PathBuf,
    /// The chains whose payments stay until reconciliation is done with them.
    pub reconciled: Vec<u64>,
}

/// What one run did.
#[derive(Default, Serialize)]
pub struct Outcome {
    /// The time before which payments are archived.
    pub horizon: String,
    /// Whether that is earlier than was asked, because reconciliation is behind.
    #[serde(rename = "held_back")]
    pub is_held_back: bool,
    /// How many left the ledger.
    pub archived: u64,
    /// How many of that age had to stay.
    pub kept: u64,
    pub files: u64,
}

#[derive(Serialize)]
struct Line<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

#[derive(Serialize)]
struct Record<'a> {
    #[serde(flatten)]
    payment: PaymentRecord,
    history: &'a [AuditEntry],
}

fn lines<T: Serialize>(contents: impl Iterator<Item = T>) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    for content in contents {
        serde_json::to_writer(&mut text, &Line { version: VERSION, content })?;
        text.push(b'\n');
    }
    Ok(text)
}

/// The name follows from the content, so a second try finds the first one's file.
fn store(archive: &Path, kind: &str, at_ms: u64, text: &[u8]) -> Result<()> {
    let day = archive.join(&rfc3339(at_ms)[.."2026-01-31".len()]);
    let path = day.join(format!("{kind}-{}.jsonl", hex::encode(&keccak256(text)[..16])));
    files::private_folder(&day).with_context(|| format!("cannot create {}", day.display()))?;
    if !files::create_private(&path, text)? {
        let is_whole = fs::read(&path).is_ok_and(|found| found == text);
        ensure!(is_whole, "{} is not as it was written; move it away", path.display());
    }
    // The folders may be new too.
    for folder in day.ancestors().take(3).filter(|folder| cfg!(unix) && *folder != "") {
        let synced = File::open(folder).and_then(|folder| folder.sync_all());
        synced.with_context(|| format!("cannot sync {}", folder.display()))?;
    }
    Ok(())
}

fn store_payments(archive: &Path, payments: &[(Payment, Vec<AuditEntry>)]) -> Result<()> {
    let records = payments.iter().map(|(it, history)| Record { payment: it.into(), history });
    let newest_ms = payments.first().map_or(0, |(payment, _)| payment.created_at_ms);
    store(archive, "payments", newest_ms, &lines(records)?)
}

impl Retention {
    /// The time before which `days` has payments archived.
    pub fn due_ms(&self, now_ms: u64) -> Option<u64> {
        self.days.map(|days| now_ms.saturating_sub(days * DAY_MS))
    }

    /// Has `worker` archive what is due, every hour.
    pub fn schedule(&self, worker: &mut Worker, ledger: &Ledger) {
        if self.days.is_none() {
            return;
        }
        let shared = Arc::new((self.clone(), ledger.clone(), AtomicU32::new(0)));
        worker.repeat("archiving payments", INTERVAL, move || {
            let shared = Arc::clone(&shared);
            async move { shared.0.round(&shared.1, &shared.2).await }
        });
    }

    /// Archives what is due. `setbacks` counts the rounds in a row that could not, and the operator
    /// is told of them once a day.
    async fn round(&self, ledger: &Ledger, setbacks: &AtomicU32) -> farthing_ledger::Result<()> {
        let Some(before_ms) = self.due_ms(now_ms()) else { return Ok(()) };
        let (message, rounds_of_grace) = match self.archive(ledger, before_ms).await {
            Ok(Outcome { archived, kept, is_held_back, horizon, .. }) => {
                if archived > 0 {
                    tracing::info!(archived, kept, is_held_back, "payments archived");
                }
                if !is_held_back {
                    setbacks.store(0, Relaxed);
                    return Ok(());
                }
                let advice = "check that a worker runs and that its node answers";
                (
                    format!("reconciliation has come no further than {horizon}; {advice}"),
                    CATCHING_UP,
                )
            }
            Err(why) => (format!("{why:#}; check the disk, and `archive` under [store]"), 0),
        };
        if setbacks.fetch_add(1, Relaxed) % ROUNDS_A_DAY != rounds_of_grace {
            return Ok(());
        }
        let message = format!("old payments are not archived, so the ledger grows: {message}");
        ledger.alert(AlertKind::ArchiveStuck, "archive".into(), message, now_ms()).await
    }

    /// Archives the payments and the audit entries from before a time.
    pub async fn archive(&self, ledger: &Ledger, before_ms: u64) -> Result<Outcome> {
        let (reconciled_ms, now) = (ledger.reconciled_ms(self.reconciled.clone()).await?, now_ms());
        // A time that is too near is refused, however far behind reconciliation is.
        let is_held_back = reconciled_ms < before_ms && before_ms + MIN_RETENTION_MS <= now;
        let before_ms = if is_held_back { reconciled_ms } else { before_ms };
        let horizon = rfc3339(ledger.advance_horizon(before_ms, now).await?);
        let (mut outcome, mut after) =
            (Outcome { horizon, is_held_back, ..Outcome::default() }, None);
        while let mut expired = ledger.expired(after).await?
            && expired.next.is_some()
        {
            (after, outcome.kept) = (expired.next, outcome.kept + expired.kept);
            if !expired.payments.is_empty() {
                let folder = self.folder.clone();
                let storing = move || store_payments(&folder, &expired.payments).map(|()| expired);
                expired = tokio::task::spawn_blocking(storing).await??;
                outcome.files += 1;
                outcome.archived += ledger.remove_archived(expired, now_ms()).await?;
            }
        }
        let mut after_seq = 0;
        while let expired = ledger.expired_entries(after_seq).await?
            && let Some(next) = expired.next
        {
            if let Some(first) = expired.entries.first() {
                let (folder, at_ms, text) =
                    (self.folder.clone(), first.at_ms, lines(expired.entries.iter())?);
                tokio::task::spawn_blocking(move || store(&folder, "audit", at_ms, &text))
                    .await??;
                outcome.files += 1;
            }
            ledger.remove_entries(expired).await?;
            after_seq = next;
        }
        ledger.remove_settlements().await?;
        Ok(outcome)
    }
}

#[cfg(test)]
mod tests {
    use farthing_ledger::store::Sqlite;

    use super::*;

    /// After how many of `rounds` there was a new alert.
    async fn alerted(ledger: &Ledger, retention: Retention, rounds: u32) -> Vec<u32> {
        let (setbacks, mut alerted) = (AtomicU32::new(0), Vec::new());
        for round in 1..=rounds {
            retention.round(ledger, &setbacks).await.unwrap();
            let alerts = ledger.take_alerts(u64::MAX, now_ms()).await.unwrap();
            let stuck = alerts.iter().filter(|alert| alert.kind == AlertKind::ArchiveStuck);
            alerted.extend(stuck.map(|_| round));
        }
        alerted
    }

    #[tokio::test]
    async fn says_once_a_day_that_nothing_is_archived() {
        let ledger = Ledger::open_on(Sqlite::in_memory().unwrap()).unwrap();
        let inside_a_file = Path::new(env!("CARGO_MANIFEST_DIR")).join("Cargo.toml/archive");
        let retention = Retention { days: Some(2), folder: inside_a_file, reconciled: Vec::new() };
        assert_eq!(alerted(&ledger, retention.clone(), 3).await, [0; 0], "nothing is old");

        let unreconciled = Retention { reconciled: vec![1], ..retention.clone() };
        assert_eq!(alerted(&ledger, unreconciled, 30).await, [3, 27]);

        // The log's last entry always stays.
        for at_ms in [1, now_ms()] {
            ledger.alert(AlertKind::NonceDrift, "1".into(), "drift".into(), at_ms).await.unwrap();
        }
        assert_eq!(alerted(&ledger, retention, 30).await, [1, 25]);
    }
}
