//! A call from its signed payment to its outcome, as a state machine.

use alloc::{format, string::String};
use core::ops::Deref;

use alloy_primitives::B256;

use super::{
    Answer, Outcome, SignedPayment, WantedPermit,
    rails::{self, Means, Ticket},
};
use crate::{
    Amount, Error, MoneyMoved, RailName, Result,
    metering::Metered,
    mpp::PAYMENT_RECEIPT,
    x402::{Challenge, header, lenient},
};

/// A call that has its payment. Its caller does what each [`Step`] says, starting with
/// [`Step::FIRST`], and reports what came of it. At the end, the caller concludes it.
pub struct PaidCall {
    payment: SignedPayment,
    ticket: Option<Ticket>,
    /// The head of the last answer.
    head: Head,
    /// The refusal that a correction may undo.
    refusal: Option<Error>,
    permit: Option<WantedPermit>,
    money_moved: MoneyMoved,
    metered: Option<Metered>,
    /// Its channel, while the books count its maximum and its charge is still to come.
    overcounted: Option<B256>,
}

/// What a [`PaidCall`] needs next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Drop any earlier answer and wait. Then send the request with [`SignedPayment::header`], and
    /// follow no redirect. Report with [`PaidCall::handle_head`] or [`PaidCall::handle_silence`].
    Send {
        /// How long to wait.
        after_ms: u32,
    },
    /// Read up to [`PaidCall::BODY_BYTES`] of the answer. Report with [`PaidCall::handle_body`] or
    /// [`PaidCall::handle_silence`].
    ReadBody,
    /// Call [`PaidCall::correct`]. A caller with no [`Means`] calls [`PaidCall::add_permit`] instead.
    Correct,
    /// The answer is the caller's to read.
    Answered(Outcome),
    /// There will be no answer.
    Failed(Error),
}

impl Step {
    /// How every call begins.
    pub const FIRST: Self = Self::Send { after_ms: 0 };
}

#[derive(Default)]
struct Head {
    status: u16,
    receipt: Option<String>,
    payment_required: Option<String>,
    error_code: Option<String>,
    retry_after: Option<String>,
}

impl Head {
    fn answer(&self) -> Answer<'_> {
        Answer {
            status: self.status,
            receipt: self.receipt.as_deref(),
            payment_required: self.payment_required.as_deref(),
            error_code: self.error_code.as_deref(),
        }
    }
}

impl Deref for PaidCall {
    type Target = SignedPayment;

    fn deref(&self) -> &SignedPayment {
        &self.payment
    }
}

impl PaidCall {
    /// How much of a refusal's body to read: one byte more than is parsed, to show an excess.
    pub const BODY_BYTES: usize = Challenge::MAX_BODY_BYTES + 1;

    /// A call whose payment has not been sent yet.
    pub fn new(payment: SignedPayment, ticket: Option<Ticket>) -> Self {
        let (head, money_moved) = (Head::default(), MoneyMoved::Maybe);
        let (refusal, permit, metered, overcounted) = Default::default();
        Self { payment, ticket, head, refusal, permit, money_moved, metered, overcounted }
    }

    /// What its seller says it came to, if it is metered and answered.
    pub fn metered(&self) -> Option<&Metered> {
        self.metered.as_ref()
    }

    /// What the last step says of the money. Until the call has ended, it may have moved.
    pub fn money_moved(&self) -> MoneyMoved {
        self.money_moved
    }

    /// The transaction that its seller has named.
    pub fn transaction(&self) -> Option<String> {
        self.payment.outcome(&self.head.answer()).transaction
    }

    /// Whether its channel's books have yet to hear of its outcome or its charge.
    pub(super) fn is_open(&self) -> bool {
        self.ticket.is_some() || self.overcounted.is_some()
    }

    /// The name of its channel in the books, until it is concluded.
    pub fn channel(&self) -> Option<B256> {
        self.ticket.as_ref().map(Ticket::channel)
    }

    /// Takes the head of an answer. `find` gives the value of a header, whose name is in lower case.
    pub fn handle_head(
        &mut self,
        status: u16,
        find: &dyn Fn(&str) -> Option<String>,
        now_secs: u64,
    ) -> Step {
        self.head = Head {
            status,
            // Some servers name it as the other version does. Beside MPP's, it says more.
            receipt: [
                Some(self.payment.receipt_header()).filter(|it| *it != PAYMENT_RECEIPT),
                Some(header::PAYMENT_RESPONSE),
                Some(header::X_PAYMENT_RESPONSE),
                Some(self.payment.receipt_header()),
            ]
            .into_iter()
            .find_map(|name| find(name?)),
            payment_required: find(header::PAYMENT_REQUIRED),
            error_code: find(header::X_PAYMENT_ERROR),
            retry_after: find("retry-after"),
        };
        let answer = self.head.answer();
        if answer.is_refusal() {
            return Step::ReadBody;
        }
        if self.payment.is_lost(&answer) {
            return self.put_off(now_secs);
        }
        let outcome = self.payment.outcome(&answer);
        let (offer, receipt) = (self.payment.offer(), answer.receipt);
        let in_receipt = || {
            let receipt = header::decode_json(receipt?.as_bytes()).ok()?;
            let amount =
                lenient::whole(&receipt["amount"]).filter(|_| offer.rail_name == RailName::Upto)?;
            Some(Metered::new(Some(amount), offer.terms.amount, Default::default()))
        };
        self.metered = Metered::in_headers(find, offer.terms.amount).or_else(in_receipt);
        self.money_moved = outcome.money_moved;
        Step::Answered(outcome)
    }

    /// Takes the gateway's `/payments/{id}`, once a metered stream has ended. Returns whether that
    /// has the charge. The caller then concludes the call again.
    pub fn handle_status(&mut self, json: &[u8]) -> bool {
        let known = Metered::in_status(json, self.payment.offer().terms.amount);
        let Some(known) = known.filter(|_| self.metered.is_some()) else { return false };
        let is_free = known.amount == Some(Amount::ZERO);
        self.money_moved = if is_free { MoneyMoved::No } else { MoneyMoved::Yes };
        self.metered.replace(known).is_some()
    }

    /// Takes the body of a refusal.
    pub fn handle_body(&mut self, body: &[u8], now_secs: u64) -> Step {
        let answer = self.head.answer();
        if self.payment.is_put_off(&answer, body) {
            return self.put_off(now_secs);
        }
        let mut refusal = self.payment.refusal(&answer, body);
        self.payment.doubt_clock(&mut refusal, now_secs);
        self.permit = self.payment.take_wanted_permit();
        let is_corrected = self.ticket.as_ref().is_some_and(|it| it.is_corrected(&self.payment));
        if is_corrected || self.permit.is_some() {
            self.refusal = Some(refusal);
            return Step::Correct;
        }
        self.fail(refusal)
    }

    /// Takes the news that no answer came, or that its body broke off.
    pub fn handle_silence(&mut self, cause: &str, now_secs: u64) -> Step {
        let delay = self.payment.resend_delay_ms(cause, None, now_secs);
        self.resend(delay)
    }

    /// Takes the news that the answer redirects, where the caller cannot look.
    pub fn handle_hidden_redirect(&mut self) -> Step {
        self.fail(self.payment.redirected())
    }

    /// Takes the news that the caller has given up, after the payment was sent.
    pub fn handle_abort(&mut self) -> Step {
        self.fail(self.payment.aborted())
    }

    /// Asks at once for an answer that has come before. From here on, a refusal says nothing of
    /// what the first copy cost.
    pub fn ask_again(&mut self) -> Step {
        let delay = self.payment.answer_lost("the body broke off");
        self.resend(delay.map(|_| 0))
    }

    /// Notes that the payment will never be sent.
    pub fn abandon(&mut self) {
        self.money_moved = MoneyMoved::No;
    }

    /// The permit to sign for [`Step::Correct`], if that needs no node.
    pub fn wanted_permit(&self) -> Option<&WantedPermit> {
        self.permit.as_ref().filter(|permit| permit.has_nonce())
    }

    /// Sends the same payment again with the wallet's `signature` of that permit. With none, its
    /// refusal stands.
    pub fn add_permit(&mut self, signature: Option<&[u8]>) -> Step {
        let (permit, Some(refusal)) = (self.permit.take(), self.refusal.take()) else {
            return self.handle_abort();
        };
        match permit.zip(signature).map(|(it, signature)| self.payment.add_permit(&it, signature)) {
            Some(Ok(())) => Step::FIRST,
            Some(Err(error)) => self.fail(error.about(self.payment.id(), refusal.money_moved)),
            None => self.fail(refusal),
        }
    }

    /// Mends what the seller has refused: it adds a permit, or signs a voucher by the seller's count.
    pub async fn correct(&mut self, means: &impl Means) -> Step {
        if let Some(permit) = &mut self.permit {
            let network = &self.payment.offer().terms.network;
            return match rails::sign_permit(means, network, permit).await {
                Ok(signature) => self.add_permit(Some(&signature)),
                Err(why) => {
                    let refusal = self.refusal.as_mut();
                    refusal.into_iter().for_each(|it| it.message += &format!(" ({why})"));
                    self.add_permit(None)
                }
            };
        }
        let (Some(ticket), Some(refusal)) = (&mut self.ticket, self.refusal.take()) else {
            return self.handle_abort();
        };
        match ticket.correct(means, &self.payment).await {
            Ok(Some(corrected)) => {
                self.payment = corrected;
                Step::FIRST
            }
            Ok(None) => self.fail(refusal),
            Err(error) => self.fail(error),
        }
    }

    /// Puts the outcome in its channel's books, if it has a channel. Returns how much of its price
    /// it took from the credit that earlier calls left by being charged less, or nothing.
    pub async fn conclude(&mut self, means: &impl Means) -> Result<Amount> {
        let mut reused = Amount::ZERO;
        if let Some(ticket) = self.ticket.take() {
            self.overcounted =
                Some(ticket.channel()).filter(|_| self.money_moved != MoneyMoved::No);
            reused = ticket.conclude(means, self.money_moved).await?;
        }
        if let Some(charged) = self.metered.as_ref().and_then(|it| it.amount)
            && let Some(channel) = self.overcounted.take()
        {
            let rest = self.payment.offer().terms.amount.saturating_sub(charged);
            rails::give_back(means, channel, rest).await?;
        }
        Ok(reused)
    }

    fn put_off(&mut self, now_secs: u64) -> Step {
        let (cause, asked) =
            (format!("HTTP {}", self.head.status), self.head.retry_after.as_deref());
        let delay = self.payment.resend_delay_ms(&cause, asked, now_secs);
        self.resend(delay)
    }

    fn resend(&mut self, delay_ms: Result<u32>) -> Step {
        match delay_ms {
            Ok(after_ms) => Step::Send { after_ms },
            Err(error) => self.fail(error),
        }
    }

    fn fail(&mut self, error: Error) -> Step {
        self.money_moved = error.money_moved;
        Step::Failed(error)
    }
}
