//! Verifying a payment and reserving its amount.

use std::time::Duration;

use alloy_primitives::{B256, keccak256};
use farthing_core::{Code, Error, MoneyMoved, Terms, error, exact::Window};
use farthing_ledger::{Charge, Invoice, Reservation, Reserved, Risk, now_ms};
use tokio::time::{Instant, timeout_at};

use crate::{
    Counter, Gateway,
    provider::READ_AHEAD_BYTES,
    rails::{Presented, Scrutiny, Verified},
    refusal::{RETRY_MS, Refusal},
};

/// How long a payment that seems short waits for the worker to say what is already collected.
const CERTAINTY_WAIT: Duration = Duration::from_secs(5);
const CERTAINTY_POLL: Duration = Duration::from_millis(100);
/// How long after its provider's deadline a reservation is still the gateway's to commit.
pub(super) const COMMIT_GRACE: Duration = Duration::from_secs(15);

/// What a payment is presented for.
pub(crate) struct Order<'a> {
    pub counter: &'a Counter,
    pub terms: Terms,
    pub provider: &'a str,
    pub operation: &'a str,
    /// How long the provider may take.
    pub timeout: Duration,
    /// The hash of the payer and its `payment-identifier`.
    pub identifier: Option<B256>,
    /// Whether the seller takes no risk, not even that the payment was spent a moment ago.
    pub is_thorough: bool,
}

pub(crate) enum Accepted {
    /// The amount is held, and the provider must have answered by then. The answer runs this risk.
    Until(Instant, Risk),
    /// The ledger has this payment, or one with its identifier.
    Before(Box<Invoice>),
}

impl Order<'_> {
    pub async fn verify(
        &self,
        payment: &dyn Presented,
        fresh_since_ms: u64,
    ) -> Result<Verified, Error> {
        let from_secs = now_ms() / 1000;
        let window =
            Window { from_secs, until_secs: from_secs + self.counter.settle_margin.as_secs() + 1 };
        payment
            .verify(&self.terms, Scrutiny { window, fresh_since_ms, is_thorough: self.is_thorough })
            .await
    }

    /// The provider's time, cut short if the payment would otherwise expire before it could settle.
    fn time_left(&self, verified: &Verified) -> Duration {
        let valid_for = Duration::from_secs(verified.expires_at_secs)
            .saturating_sub(Duration::from_millis(now_ms()));
        valid_for.saturating_sub(self.counter.settle_margin).min(self.timeout)
    }

    fn charge(&self, payment: &dyn Presented, verified: &Verified) -> Charge {
        let Terms { network, pay_to, amount } = &self.terms;
        Charge {
            id: payment.id(),
            rail: payment.rail().into(),
            chain_id: network.chain_id,
            token: network.token.address,
            account: verified.account.clone(),
            payer: payment.payer(),
            payee: *pay_to,
            amount: *amount,
            provider: self.provider.into(),
            operation: self.operation.into(),
            proof: verified.proof.clone(),
            expires_at_secs: verified.expires_at_secs,
            seen_block: verified.backing.funds().map_or(0, |funds| funds.block),
            effort_ms: (self.counter.queue_beat().as_millis() as u64)
                .div_ceil(verified.per_block.max(1)),
        }
    }
}

impl Gateway {
    pub(crate) fn stores_answers(&self) -> bool {
        !self.settings.answer_retention.is_zero()
    }

    /// Scoped to the payer, so that nobody can take or probe another's identifier.
    pub(super) fn identifier_of(&self, payment: &dyn Presented) -> Option<B256> {
        let identifier = payment.identifier().filter(|_| self.stores_answers())?;
        Some(keccak256([payment.payer().as_slice(), identifier.as_bytes()].concat()))
    }

    pub(crate) async fn accept(
        &self,
        payment: &dyn Presented,
        order: &Order<'_>,
    ) -> Result<Accepted, Refusal> {
        let admission = async {
            self.check_database().await?;
            order.counter.admit(payment.rail(), order.terms.amount).await
        };
        let backlog = match admission.await {
            Ok(backlog) => backlog,
            Err(refusal) => return self.copy_or(payment, refusal).await,
        };
        // Served payments settle first, so a withheld answer waits for the whole queue.
        let is_crowded = backlog > self.settings.inclusion_wait
            || self.withheld_bytes.available_permits() < READ_AHEAD_BYTES;
        let (arrived_ms, patience) = (now_ms(), Instant::now() + CERTAINTY_WAIT);
        let mut progress = self.ledger.on_progress();
        let mut fresh_since_ms = 0;
        loop {
            // Nobody is turned away on a balance from before they asked.
            let verified = match order.verify(payment, fresh_since_ms).await {
                Ok(verified) => verified,
                Err(error) if fresh_since_ms == 0 && error.code == Code::InsufficientFunds => {
                    fresh_since_ms = arrived_ms;
                    continue;
                }
                Err(error) => return self.copy_or(payment, error).await,
            };
            let time_left = order.time_left(&verified);
            let is_stale =
                verified.backing.funds().is_some_and(|funds| funds.observed_at_ms < arrived_ms);
            let deadline = Instant::now() + time_left;
            let risk = match (order.counter.risk, verified.cap) {
                _ if order.is_thorough => Risk::None,
                (Risk::Capped { payer, total }, Some(cap)) => {
                    Risk::Capped { payer: payer.min(cap), total }
                }
                (risk, _) => risk,
            };
            let reservation = Reservation {
                charge: order.charge(payment, &verified),
                backing: verified.backing,
                identifier: order.identifier,
                limits: self.settings.limits.on_payment(payment.payer(), order.provider),
                lease_until_ms: now_ms() + (time_left + COMMIT_GRACE).as_millis() as u64,
                unless_withheld: is_crowded.then_some(risk),
            };
            match self
                .ledger
                .reserve(reservation, now_ms())
                .await
                .map_err(|failure| unknown(payment, failure))?
            {
                Reserved::Held => return Ok(Accepted::Until(deadline, risk)),
                Reserved::HeldOnCredit => return Ok(Accepted::Until(deadline, Risk::None)),
                Reserved::Replay(invoice) => return Ok(Accepted::Before(invoice)),
                Reserved::Crowded => {
                    let busy = error!(
                        ProviderBusy,
                        "too many answers wait for their payments; try again shortly"
                    );
                    return Err(Refusal::retry_after(busy, RETRY_MS));
                }
                Reserved::Refused(error) => return Err(error.into()),
                Reserved::Limited { limit, retry_after_ms } => {
                    return Err(crate::limits::refusal(&limit, retry_after_ms));
                }
                Reserved::Short { .. } if fresh_since_ms == 0 && is_stale => {
                    fresh_since_ms = arrived_ms
                }
                Reserved::Short { is_uncertain: true, .. } if Instant::now() < patience => {
                    let _ = timeout_at(Instant::now() + CERTAINTY_POLL, progress.changed()).await;
                }
                Reserved::Short { available, .. } => {
                    return Err(order.terms.shortfall(payment.payer(), available).into());
                }
            }
        }
    }

    /// A copy that comes late is a replay, however much else is wrong with it by now.
    pub(super) async fn copy_or(
        &self,
        payment: &dyn Presented,
        refusal: impl Into<Refusal>,
    ) -> Result<Accepted, Refusal> {
        let mut refusal = refusal.into();
        match self
            .ledger
            .invoice(payment.id())
            .await
            .map_err(|failure| unknown(payment, failure))?
        {
            Some(earlier) => Ok(Accepted::Before(Box::new(earlier))),
            // Unless it was turned away at the door, its deposit may have been queued.
            None if refusal.error.code == Code::LedgerUnavailable && refusal.headers.is_empty() => {
                refusal.error = refusal.error.clone().about(payment.id(), MoneyMoved::Maybe);
                Err(refusal)
            }
            None => Err(refusal),
        }
    }
}

/// Without its ledger, the gateway cannot say what became of a payment or of an earlier copy.
pub(super) fn unknown(payment: &dyn Presented, failure: farthing_ledger::Error) -> Refusal {
    let mut refusal = Refusal::from(failure);
    refusal.error = refusal.error.clone().about(payment.id(), MoneyMoved::Maybe);
    refusal
}

/// The refusal of a payment that the ledger already has.
pub(crate) fn replayed(invoice: &Invoice) -> Refusal {
    let (id, state) = (invoice.charge.id, invoice.state);
    let advice = match state.money_moved() {
        MoneyMoved::No if !invoice.is_answered() => {
            "it was not charged, and a new call needs a new payment"
        }
        _ => "a payment buys one call",
    };
    Refusal::from(error!(
        PaymentReplayed,
        "payment {id} was presented before and is {state}; {advice}"
    ))
    .about(invoice)
}
