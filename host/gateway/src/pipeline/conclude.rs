//! The ledger's steps that end a sale. Each outlasts a short outage of the database.

use std::{
    hash::{BuildHasher, RandomState},
    time::Duration,
};

use farthing_core::{Error, InvoiceState, PaymentId, error};
use farthing_ledger::{Commit, Committed, Invoice, Result, Risk, StoredAnswer, now_ms};
use tokio::time::{Instant, sleep, timeout};

use super::accept::COMMIT_GRACE;
use crate::{Gateway, refusal::ledger_unavailable};

const RETRY_PAUSE: Duration = Duration::from_millis(200);
/// How often the ledger is asked about what another process may have done.
pub(super) const POLL: Duration = Duration::from_millis(100);

/// Repeats an operation that is safe to repeat.
pub(super) async fn persist<T, F: Future<Output = Result<T>>>(
    operation: impl Fn() -> F,
) -> Result<T> {
    use farthing_ledger::Error::{Contended, Database};
    let give_up = Instant::now() + COMMIT_GRACE;
    loop {
        match operation().await {
            Err(Database(_) | Contended(_)) if Instant::now() < give_up => sleep(RETRY_PAUSE).await,
            outcome => return outcome,
        }
    }
}

impl Gateway {
    pub(crate) async fn release(&self, id: PaymentId, reason: &str) -> Result<Invoice> {
        persist(|| self.ledger.release(id, reason.into(), now_ms())).await
    }

    pub(crate) async fn commit(
        &self,
        id: PaymentId,
        risk: Risk,
        (answer, is_streaming): (Option<StoredAnswer>, bool),
    ) -> Result<Committed> {
        let wait_until_ms =
            now_ms() + (self.settings.inclusion_wait + COMMIT_GRACE).as_millis() as u64;
        let commit = Commit { id, risk, wait_until_ms, answer, is_streaming };
        persist(|| self.ledger.commit(commit.clone(), now_ms())).await
    }

    /// Waits until a payment is in a block.
    pub(crate) async fn await_inclusion(
        &self,
        id: PaymentId,
        deadline: Instant,
    ) -> std::result::Result<Invoice, Error> {
        let mut progress = self.ledger.on_progress();
        loop {
            match self.ledger.invoice(id).await {
                Ok(Some(invoice)) if invoice.block.is_some() => return Ok(invoice),
                Ok(Some(invoice))
                    if matches!(invoice.state, InvoiceState::Released | InvoiceState::Failed) =>
                {
                    let reason = invoice.reason.unwrap_or_default();
                    return Err(error!(
                        PaymentUnsettleable,
                        "the payment did not settle: {reason}"
                    ));
                }
                _ if Instant::now() >= deadline => {
                    return Err(error!(
                        SettlementTimeout,
                        "the answer waits for its payment, and no block included that in time"
                    ));
                }
                _ => drop(timeout(POLL, progress.changed()).await),
            }
        }
    }

    /// Records that an awaited answer leaves. Returns whether it had not left before.
    pub(crate) async fn hand_over(
        &self,
        id: PaymentId,
        is_streaming: bool,
    ) -> std::result::Result<bool, Error> {
        // It lets a repeat recognise its own write, whose acknowledgement was lost.
        let claimant = format!("request {:016x}", RandomState::new().hash_one(id));
        if persist(|| self.ledger.hand_over(id, claimant.clone(), is_streaming, now_ms()))
            .await
            .map_err(ledger_unavailable)?
        {
            return Ok(true);
        }
        match persist(|| self.ledger.invoice(id)).await.map_err(ledger_unavailable)? {
            Some(invoice) if invoice.is_served() => Ok(false),
            Some(invoice) if invoice.block.is_some() => Err(error!(
                PaymentReplayed,
                "payment {id} was not served in time, and its buyer has a refund or a credit instead"
            )),
            _ => Err(error!(SettlementTimeout, "the payment left its block again")),
        }
    }
}
