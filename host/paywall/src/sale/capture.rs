//! Capturing or voiding a payment that is held. Each outlasts a short outage of the database.

use std::{
    hash::{BuildHasher, RandomState},
    time::Duration,
};

use farthing_core::{Amount, Error, InvoiceState, PaymentId, error};
use farthing_ledger::{Commit, Committed, Payment, Result, Risk, StoredAnswer};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::hold::{COMMIT_GRACE, Held};
use crate::{Paywall, refusal::ledger_unavailable};

const RETRY_PAUSE: Duration = Duration::from_millis(200);
/// How often the ledger is asked about what another process may have done.
pub(super) const POLL: Duration = Duration::from_millis(100);
/// An answer rests between two looks at its payment for this part of the time that it has waited.
const PART_OF_WAIT: u32 = 16;
const LONGEST_REST: Duration = Duration::from_millis(500);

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

/// A request to charge a payment that is held.
#[derive(Clone, Debug)]
pub struct Capture {
    /// The payment.
    pub held: Held,
    /// What its answer costs, above zero. [`Held::chargeable`] says what is charged for that.
    pub amount: Amount,
    /// What its meter counted, as a JSON object.
    pub usage: Option<String>,
    /// The answer, if it is to be kept.
    pub answer: Option<StoredAnswer>,
    /// Whether the answer's body has yet to end.
    pub is_streaming: bool,
}

impl Paywall {
    /// Gives up a payment, unless it has been in a transaction, and returns it as it then stands.
    pub async fn void(&self, id: PaymentId, reason: &str) -> Result<Payment> {
        persist(|| self.ledger.release(id, reason.into(), self.now_ms())).await
    }

    /// Charges a payment and queues its settlement, on disk. The result says when its answer may go.
    pub async fn capture(&self, capture: Capture) -> Result<Committed> {
        let Capture { held, amount, usage, answer, is_streaming } = capture;
        let (id, amount) = (held.id, held.chargeable(amount));
        let risk = if held.settles_first { Risk::None } else { held.risk };
        let wait_until_ms =
            self.now_ms() + (self.settings.inclusion_wait + COMMIT_GRACE).as_millis() as u64;
        let commit =
            Commit { id, amount: Some(amount), usage, risk, wait_until_ms, answer, is_streaming };
        persist(|| self.ledger.commit(commit.clone(), self.now_ms())).await
    }

    /// Waits until a payment is in a block.
    pub async fn await_inclusion(
        &self,
        id: PaymentId,
        deadline: Instant,
    ) -> std::result::Result<Payment, Error> {
        let (mut progress, started) = (self.ledger.on_progress(), Instant::now());
        loop {
            match self.ledger.payment(id).await {
                Ok(Some(payment)) if payment.frees_answer() => return Ok(payment),
                Ok(Some(payment))
                    if matches!(payment.state, InvoiceState::Released | InvoiceState::Failed) =>
                {
                    let reason = payment.reason.unwrap_or_default();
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
                _ => {
                    // Behind a long queue, every batch would have every waiting answer read its row.
                    let rest = (started.elapsed() / PART_OF_WAIT).min(LONGEST_REST);
                    let rested = deadline.min(Instant::now() + rest);
                    let _ = tokio::join!(timeout(POLL, progress.changed()), sleep_until(rested));
                }
            }
        }
    }

    /// Records that an awaited answer leaves. Returns whether it had not left before. `risk` bounds
    /// what leaves on a facilitator's unknown outcome.
    pub async fn hand_over(
        &self,
        id: PaymentId,
        is_streaming: bool,
        risk: Risk,
    ) -> std::result::Result<bool, Error> {
        // It lets a repeat recognise its own write, whose acknowledgement was lost.
        let claimant = format!("request {:016x}", RandomState::new().hash_one(id));
        if persist(|| {
            self.ledger.hand_over(id, claimant.clone(), (is_streaming, risk), self.now_ms())
        })
        .await
        .map_err(ledger_unavailable)?
        {
            return Ok(true);
        }
        match persist(|| self.ledger.payment(id)).await.map_err(ledger_unavailable)? {
            Some(payment) if payment.is_served() => Ok(false),
            Some(payment) if payment.block.is_some() => Err(error!(
                PaymentReplayed,
                "payment {id} was not served in time, and its buyer has a refund or a credit instead"
            )),
            Some(payment) if payment.is_delegated => Err(error!(
                SettlementTimeout,
                "the answer waits for its payment, and the facilitator cannot say whether that settled"
            )),
            _ => Err(error!(SettlementTimeout, "the payment left its block again")),
        }
    }
}
