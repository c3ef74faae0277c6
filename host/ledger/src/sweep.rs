//! Clearing up after gateways that died, and deleting what has been kept long enough.

use farthing_core::{InvoiceState, JobState, PaymentId};

use crate::{
    Cut, Ledger, Payment, Result,
    exposure::Exposures,
    payment::{
        Among,
        codes::{PENDING, SETTLED, VALIDATED},
    },
    revenue,
    steps::{owe_refund, release},
    streams,
    transaction::Transaction,
};

/// The reason on a payment whose gateway never came back to it.
const ABANDONED: &str = "the gateway stopped before it sent the answer";

/// Twice the longest rate window.
const WINDOW_LIFE_MS: u64 = 2 * 24 * 3600 * 1000;

impl Ledger {
    /// Deals with the payments whose lease has run out. Those that can be are released; one that
    /// settled with its answer unsent becomes a debt to the buyer. Returns how many it changed.
    pub async fn sweep(&self, now_ms: u64) -> Result<usize> {
        self.advance(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let silent = "j.stream_until_ms < ?1 ORDER BY j.stream_until_ms LIMIT 500";
                for mut payment in
                    txn.lock_all(|db| Payment::select(db, Among::Jobs, silent, params![now_ms]))?
                {
                    streams::end(txn, &mut payment, Some(Cut::Gateway))?;
                }
                let lapsed = format!(
                    "j.lease_until_ms < ?1 AND j.state IN ({PENDING}, {VALIDATED}, {SETTLED}) \
                     ORDER BY j.lease_until_ms LIMIT 500"
                );
                let mut payments =
                    txn.lock_all(|db| Payment::select(db, Among::Jobs, &lapsed, params![now_ms]))?;
                for payment in &mut payments {
                    match payment.job {
                        Some(JobState::Confirmed) => owe_refund(txn, payment)?,
                        _ => release(txn, payment, ABANDONED)?,
                    }
                }
                Ok(payments.len())
            })
        })
        .await
    }

    /// Records that a released payment was collected all the same, so that the buyer is owed.
    pub async fn note_collected(&self, id: PaymentId, now_ms: u64) -> Result<()> {
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut payment = txn.lock(id)?;
                let is_news = payment.state == InvoiceState::Released && payment.debt.is_none();
                if is_news { owe_refund(txn, &mut payment) } else { Ok(()) }
            })
        })
        .await
    }

    /// Deletes old errands, and a few expired answers with what was signed for them. Returns how many.
    pub async fn prune(&self, now_ms: u64) -> Result<u64> {
        let expired = "DELETE FROM answers WHERE payment IN \
                       (SELECT payment FROM answers WHERE expires_at_ms <= ?1 LIMIT 1000)";
        let grants = "DELETE FROM market_grants WHERE payment IN \
                      (SELECT payment FROM market_grants WHERE keep_until_ms <= ?1 LIMIT 1000)";
        self.write(move |db| {
            let answers =
                db.execute(expired, params![now_ms])? + db.execute(grants, params![now_ms])?;
            Ok(answers + crate::errands::prune(db, now_ms)?)
        })
        .await
    }

    /// Deletes idle rate windows and old details of revenue, and ends the leases of writers that
    /// are gone. It reads all the windows, so it is for now and then.
    pub async fn prune_totals(&self, now_ms: u64) -> Result<()> {
        let idle = "DELETE FROM rate_windows WHERE start_ms < ?1";
        self.write(move |db| db.execute(idle, params![now_ms.saturating_sub(WINDOW_LIFE_MS)]))
            .await?;
        self.write(move |db| revenue::prune(db, now_ms)).await?;
        self.write(|db| {
            let mut exposures = Exposures::held_by(None);
            exposures.reclaim_all(db).and_then(|()| exposures.write(db))
        })
        .await
    }
}
