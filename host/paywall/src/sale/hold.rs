//! Authorizing a payment, and holding its amount.

use std::time::Duration;

use alloy_primitives::B128;
use farthing_core::{
    AccountAddress, Amount, Asset, Code, Error, MoneyMoved, PaymentId, Sale, Terms, error,
    exact::Window,
};
use farthing_ledger::{Charge, Payment, Purpose, Reservation, Reserved, Risk};
use tokio::time::{Instant, timeout_at};

use super::SignedPayment;
use crate::{
    Authorization, NetworkSettings, Paywall, Refusal, Scrutiny, answer::READ_AHEAD_BYTES,
    refusal::RETRY_MS,
};

/// How long a payment that seems short waits for the worker to say what is already collected.
const CERTAINTY_WAIT: Duration = Duration::from_secs(5);
const CERTAINTY_POLL: Duration = Duration::from_millis(100);
/// How long after its provider's deadline a reservation is still the gateway's to commit.
pub(super) const COMMIT_GRACE: Duration = Duration::from_secs(15);

/// What the official facilitator asks.
const SHORTEST_MARGIN: Duration = Duration::from_secs(6);

/// No call outlasts this, whatever its payment allows.
const LONGEST_CALL: Duration = Duration::from_secs(30 * 24 * 3600);

/// The most time that a metered call demands of its payment. Payers sign for an hour at the most.
const LONGEST_DEMAND: Duration = Duration::from_secs(1800);

/// What a payment is presented for.
pub struct Order<'a> {
    /// Where it is paid.
    pub paid_on: &'a NetworkSettings,
    /// The price, and who is paid.
    pub terms: Terms,
    /// Who is paid. The terms have only its key.
    pub pay_to: AccountAddress,
    /// What it buys.
    pub purpose: Purpose,
    /// The priced route.
    pub operation: &'a str,
    /// How long the provider may take.
    pub timeout: Duration,
    /// The hash of the payer and its `payment-identifier`.
    pub identifier: Option<B128>,
    /// Whether the seller takes no risk, not even that the payment was spent a moment ago.
    pub is_thorough: bool,
    /// If the price is a maximum, how long the answer may take until its charge is known. Only a payment
    /// that lasts so long, and can be charged less, may pay that.
    pub metered_for: Option<Duration>,
}

/// What came of asking for a hold.
pub enum Hold {
    /// The amount is held. Only the caller who gets this may do the work.
    New(Held),
    /// The ledger has this payment, or one with its identifier.
    Earlier(Box<Payment>),
}

/// A payment whose amount is held, which is the right to capture it.
#[derive(Clone, Copy, Debug)]
pub struct Held {
    pub(super) id: PaymentId,
    pub(super) risk: Risk,
    authorized: Amount,
    is_ceiling: bool,
    pub(super) settles_first: bool,
    /// When the work must be done.
    pub deadline: Instant,
    /// The last moment at which a capture is sure to settle.
    pub(super) capture_by: Instant,
}

impl Held {
    /// What is charged for an answer that costs `amount`: never more than was authorized, and all of
    /// that unless the payment is a ceiling.
    pub fn chargeable(&self, amount: Amount) -> Amount {
        if self.is_ceiling { amount.min(self.authorized) } else { self.authorized }
    }
}

impl Order<'_> {
    /// The time that a payment must have left for settling. Whoever calls a facilitator waits for the
    /// block, and serves nothing if there is none, so a few blocks are enough for that.
    fn settle_margin(&self) -> Duration {
        let usual = self.paid_on.settle_margin;
        match self.purpose {
            Purpose::Facilitator => {
                (self.paid_on.settler.block_time() * 3).max(SHORTEST_MARGIN).min(usual)
            }
            _ => usual,
        }
    }

    /// How long it is until a payment could no longer settle before it expires.
    fn time_left(&self, verified: &Authorization, now_ms: u64) -> Duration {
        let valid_for = Duration::from_secs(verified.expires_at_secs)
            .saturating_sub(Duration::from_millis(now_ms));
        valid_for.saturating_sub(self.settle_margin()).min(LONGEST_CALL)
    }

    /// A stream that outlasts its payment is cut off, and what it had sent by then is free.
    fn check_metered(&self, verified: &Authorization, time_left: Duration) -> Result<(), Error> {
        match self.metered_for.map(|it| it.min(LONGEST_DEMAND)) {
            Some(_) if !verified.is_ceiling => Err(error!(
                UnsupportedScheme,
                "this route is metered, and such a payment would move all of its maximum"
            )),
            // On a channel, the seller has set the least time.
            Some(needed) if time_left < needed && verified.account.channel().is_none() => {
                Err(error!(
                    PaymentExpired,
                    "this route charges when its answer ends, so a payment must be good for {} s more; sign it for the offer's whole time",
                    (needed + self.paid_on.settle_margin).as_secs()
                ))
            }
            _ => Ok(()),
        }
    }

    fn charge(&self, payment: &SignedPayment, verified: &Authorization) -> Charge {
        let Asset { chain, token } = self.paid_on.asset.clone();
        Charge {
            id: payment.id(),
            rail: payment.scheme.name().into(),
            chain,
            token,
            account: verified.account.clone(),
            payer: payment.payer(),
            payee: self.pay_to.clone(),
            amount: self.terms.amount,
            purpose: self.purpose.clone(),
            operation: self.operation.into(),
            proof: verified.proof.clone(),
            expires_at_secs: verified.expires_at_secs,
            seen_block: verified.backing.funds().map_or(0, |funds| funds.block),
            effort_ms: (self.paid_on.settler.block_time().as_millis() as u64)
                .div_ceil(verified.per_block.max(1)),
        }
    }
}

impl Paywall {
    pub(crate) fn stores_answers(&self) -> bool {
        !self.settings.answer_retention.is_zero()
    }

    /// Scoped to the payer, so that nobody can take or probe another's identifier.
    pub(super) fn identifier_of(&self, payment: &SignedPayment) -> Option<B128> {
        let identifier = payment.identifier.as_ref().filter(|_| self.stores_answers())?;
        Some(farthing_ledger::identifier(
            &[payment.payer().key().as_slice(), identifier.as_bytes()].concat(),
        ))
    }

    /// Has a payment's scheme verify it, on a reading of its funds from `fresh_since_ms` or later.
    /// It writes nothing.
    pub async fn authorize(
        &self,
        payment: &SignedPayment,
        order: &Order<'_>,
        fresh_since_ms: u64,
    ) -> Result<Authorization, Error> {
        let (from_secs, is_thorough) = (self.now_ms() / 1000, order.is_thorough);
        let until_secs = from_secs + order.settle_margin().as_secs() + 1;
        let window = Window { from_secs, until_secs };
        let pay_to = order.pay_to.clone();
        payment.verify(&order.terms, Scrutiny { pay_to, window, fresh_since_ms, is_thorough }).await
    }

    /// Authorizes a payment and holds its amount on disk, unless it could not settle. It must then
    /// be captured or voided; if neither happens, a worker voids it.
    pub async fn hold(&self, payment: &SignedPayment, order: &Order<'_>) -> Result<Hold, Refusal> {
        let admission = async {
            self.check_database().await?;
            order.paid_on.settler.admit(&*payment.scheme, order.terms.amount).await
        };
        let backlog = match admission.await {
            Ok(backlog) => backlog,
            Err(refusal) => return self.earlier_or(payment, refusal).await,
        };
        // Served payments settle first, so a withheld answer waits for the whole queue.
        let is_crowded = backlog > self.settings.inclusion_wait
            || self.withheld_bytes.available_permits() < READ_AHEAD_BYTES;
        let (arrived_ms, patience) = (self.now_ms(), Instant::now() + CERTAINTY_WAIT);
        let mut progress = self.ledger.on_progress();
        let mut fresh_since_ms = 0;
        loop {
            // Nobody is turned away on a balance from before they asked.
            let verified = match self.authorize(payment, order, fresh_since_ms).await {
                Ok(verified) => verified,
                Err(error)
                    if fresh_since_ms == 0
                        && matches!(
                            error.code,
                            Code::InsufficientFunds | Code::AllowanceRequired
                        ) =>
                {
                    fresh_since_ms = arrived_ms;
                    continue;
                }
                Err(error) => return self.earlier_or_failure(payment, error).await,
            };
            let capture_within = order.time_left(&verified, self.now_ms());
            if let Err(error) = order.check_metered(&verified, capture_within) {
                return self.earlier_or(payment, error.into()).await;
            }
            let time_left = capture_within.min(order.timeout);
            let is_stale =
                verified.backing.funds().is_some_and(|funds| funds.observed_at_ms < arrived_ms);
            let (deadline, is_ceiling) = (Instant::now() + time_left, verified.is_ceiling);
            let risk = match (order.paid_on.risk, verified.cap) {
                _ if order.is_thorough => Risk::None,
                (Risk::Capped { payer, total }, Some(cap)) => {
                    Risk::Capped { payer: payer.min(cap), total }
                }
                (risk, _) => risk,
            };
            let held = Held {
                id: payment.id(),
                risk,
                authorized: order.terms.amount,
                is_ceiling,
                settles_first: verified.settles_first || payment.credential.settles_first(),
                deadline,
                capture_by: Instant::now() + capture_within,
            };
            let reservation = Reservation {
                charge: order.charge(payment, &verified),
                backing: verified.backing,
                identifier: order.identifier,
                limits: self.settings.limits.on_payment(payment.payer().key(), &order.purpose),
                lease_until_ms: self.now_ms() + (time_left + COMMIT_GRACE).as_millis() as u64,
                unless_withheld: is_crowded.then_some(risk),
            };
            let reserving = self.ledger.reserve_with_channel(reservation, self.now_ms());
            let (reserved, channel) =
                reserving.await.map_err(|failure| unknown(payment, failure))?;
            channel.into_iter().for_each(|channel| payment.note_channel(*channel));
            match reserved {
                Reserved::Held => return Ok(Hold::New(held)),
                Reserved::HeldOnCredit => {
                    return Ok(Hold::New(Held { risk: Risk::None, ..held }));
                }
                Reserved::Replay(earlier) => return Ok(Hold::Earlier(earlier)),
                Reserved::Crowded => {
                    let busy = error!(
                        ProviderBusy,
                        "too many answers wait for their payments; try again shortly"
                    );
                    return Err(Refusal::retry_after(busy, RETRY_MS));
                }
                Reserved::Refused(error) if fresh_since_ms > 0 => return Err(error.into()),
                Reserved::Refused(error) => match payment.refresh_channel(&order.terms).await {
                    Ok(true) => fresh_since_ms = arrived_ms,
                    Ok(false) => return Err(error.into()),
                    Err(error) => return self.earlier_or_failure(payment, error).await,
                },
                Reserved::Limited { limit, retry_after_ms } => {
                    return Err(self.settings.limits.refusal(
                        &limit,
                        &order.purpose,
                        retry_after_ms,
                    ));
                }
                Reserved::Short { .. } if fresh_since_ms == 0 && is_stale => {
                    fresh_since_ms = arrived_ms
                }
                Reserved::Short { is_uncertain: true, .. } if Instant::now() < patience => {
                    let _ = timeout_at(Instant::now() + CERTAINTY_POLL, progress.changed()).await;
                }
                Reserved::Short { available, .. } => {
                    return Err(payment.shortfall(&order.terms, available).into());
                }
            }
        }
    }

    /// A copy that comes late is a replay, however much else is wrong with it by now.
    async fn earlier_or(
        &self,
        payment: &SignedPayment,
        mut refusal: Refusal,
    ) -> Result<Hold, Refusal> {
        let unknown = |failure| unknown(payment, failure);
        if let Some(earlier) = self.ledger.payment(payment.id()).await.map_err(unknown)? {
            if let Some(id) = earlier.charge.channel()
                && let Some(channel) = self.ledger.channel(id).await.map_err(unknown)?
            {
                payment.note_channel(channel);
            }
            return Ok(Hold::Earlier(Box::new(earlier)));
        }
        if refusal.error.code == Code::WrongNetwork
            && let Some(id) = self.id_on_its_network(payment)
            && let Some(earlier) = self.ledger.payment(id).await.map_err(unknown)?
        {
            return Err(Refusal::replayed(&earlier));
        }
        if let Some(secs) = payment.expires_at_secs()
            && self.ledger.may_have_archived(secs).await.map_err(unknown)?
        {
            refusal.error = refusal.error.clone().about(payment.id(), MoneyMoved::Maybe);
        }
        Err(refusal)
    }

    /// A payment's id on the network that it names, where its provider may have been paid before.
    fn id_on_its_network(
        &self,
        SignedPayment { scheme, credential, .. }: &SignedPayment,
    ) -> Option<PaymentId> {
        let paid_on = self.networks.iter().find(|it| credential.names(&it.network))?;
        let (pay_to, amount, provider, operation) = Default::default();
        let terms = Terms { network: paid_on.network.clone(), pay_to, amount };
        let read =
            paid_on.scheme(scheme.name())?.read(credential, &Sale { terms, provider, operation });
        Some(read.ok()??.id())
    }

    /// The same as [`Paywall::earlier_or`], once its scheme has been at work. If the ledger failed that, the payment's deposit
    /// may have been queued.
    pub(super) async fn earlier_or_failure(
        &self,
        payment: &SignedPayment,
        error: Error,
    ) -> Result<Hold, Refusal> {
        let error = match error.code {
            Code::LedgerUnavailable => error.about(payment.id(), MoneyMoved::Maybe),
            _ => error,
        };
        self.earlier_or(payment, error.into()).await
    }
}

/// Without its ledger, the gateway cannot say what became of a payment or of an earlier copy.
pub(super) fn unknown(payment: &SignedPayment, failure: farthing_ledger::Error) -> Refusal {
    let mut refusal = Refusal::from(failure);
    refusal.error = refusal.error.clone().about(payment.id(), MoneyMoved::Maybe);
    refusal
}
