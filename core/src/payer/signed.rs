//! A signed payment on its way: when to send it again, and what each answer means.

use alloc::{format, string::String};

use alloy_primitives::Address;
use serde::Deserialize;

use super::{Offer, WantedPermit};
use crate::{
    Code, Error, InvoiceState, MoneyMoved, PaymentId, Quoted, Result, error, mpp,
    quote::printable,
    x402::{Challenge, Receipt, header},
};

/// The pause before each resend.
const RESEND_DELAYS_MS: [u32; 7] = [100, 400, 1500, 3000, 5000, 10_000, 10_000];
/// The later ones outlast a restart, which is worth it only for an answer that the seller stores.
const RESENDS_WITHOUT_IDENTIFIER: usize = 4;
/// The pause before each request for an answer that is owed, once the shorter ones are used up.
const STEADY_DELAY_MS: u32 = 10_000;
/// The longest `Retry-After` that is followed for an answer that may not be owed at all.
const MAX_RETRY_AFTER_SECS: u64 = 60;
/// How much of a payment's validity is waited through. A bond's is a day, and a voucher's endless.
const MAX_WAIT_SECS: u64 = 3600;
/// How long a gateway gets after that, to see what the chain did in the last moment.
const WAIT_MARGIN_SECS: u64 = 300;

/// The only payment that one call will ever have. It offers no way to sign again.
#[derive(Debug)]
pub struct SignedPayment {
    id: PaymentId,
    offer: Offer,
    /// The names of its header and its receipt's.
    headers: (&'static str, &'static str),
    header_value: String,
    has_identifier: bool,
    /// The first second at which the chain refuses it.
    expires_at_secs: u64,
    answers_lost: usize,
    owed: Option<Owed>,
    /// The `PAYMENT-REQUIRED` of its refusal.
    challenge: Option<String>,
    /// The wallet that must have allowed Permit2, until its permit has been asked for.
    allower: Option<Address>,
}

/// An answer that has not come, though its gateway says that money moved or may have.
#[derive(Debug)]
struct Owed {
    /// What the call fails with, if it never does.
    code: Code,
    money_moved: MoneyMoved,
    resends: usize,
    /// When to stop asking, from the first pause on.
    until_secs: Option<u64>,
}

/// The head of the answer to a paid request.
#[derive(Clone, Copy, Debug, Default)]
pub struct Answer<'a> {
    /// The HTTP status.
    pub status: u16,
    /// The header named by [`SignedPayment::receipt_header`].
    pub receipt: Option<&'a str>,
    /// The `PAYMENT-REQUIRED` header.
    pub payment_required: Option<&'a str>,
    /// The `X-Payment-Error` header.
    pub error_code: Option<&'a str>,
}

/// What a call cost, when the seller did not refuse the payment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// Whether the payment was charged. It is not when a gateway served the call from the buyer's
    /// credit.
    pub money_moved: MoneyMoved,
    /// The settling transaction, if the seller already has one.
    pub transaction: Option<String>,
    /// The payment's state, if the seller is a Farthing gateway.
    pub state: Option<InvoiceState>,
}

/// A Farthing gateway's error, whose code may be newer than this payer.
#[derive(Deserialize)]
struct GatewayError {
    code: String,
    message: String,
    money_moved: MoneyMoved,
}

impl Answer<'_> {
    /// Whether the seller turned the payment down. Otherwise the body is the caller's to read.
    pub fn is_refusal(&self) -> bool {
        // With a receipt, a Farthing gateway took the payment and the provider is what failed.
        match self.receipt() {
            Some(receipt) => self.status == 402 && state(&receipt).is_none(),
            None => {
                let is_challenge = self.status == 412 && self.payment_required.is_some();
                self.status == 402 || is_challenge || self.error_code.is_some()
            }
        }
    }

    fn receipt(&self) -> Option<Receipt> {
        let value = self.receipt?.as_bytes();
        Receipt::decode(value).or_else(|| mpp::read_receipt(value))
    }
}

fn state(receipt: &Receipt) -> Option<InvoiceState> {
    InvoiceState::from_name(receipt.extra.get("status")?.as_str()?)
}

impl SignedPayment {
    pub(super) fn new(
        id: PaymentId,
        offer: Offer,
        headers: (&'static str, &'static str),
        header_value: String,
        has_identifier: bool,
        expires_at_secs: u64,
    ) -> Self {
        Self {
            id,
            offer,
            headers,
            header_value,
            has_identifier,
            expires_at_secs,
            answers_lost: 0,
            owed: None,
            challenge: None,
            allower: None,
        }
    }

    pub(super) fn allowed_by(self, allower: Option<Address>) -> Self {
        Self { allower, ..self }
    }

    pub(super) fn expires_at_secs(&self) -> u64 {
        self.expires_at_secs
    }

    /// After a refusal, the permit that would undo it. It gives one at the most.
    pub(super) fn take_wanted_permit(&mut self) -> Option<WantedPermit> {
        let owner = self.allower.take()?;
        WantedPermit::by(self, owner)
    }

    pub(super) fn add_permit(&mut self, permit: &WantedPermit, signature: &[u8]) -> Result<()> {
        permit.add_to(&self.header_value, signature).map(|value| self.header_value = value)
    }

    /// The id under which a Farthing gateway shows it.
    pub fn id(&self) -> PaymentId {
        self.id
    }

    /// What it pays.
    pub fn offer(&self) -> &Offer {
        &self.offer
    }

    /// The request header that carries it: name and value.
    pub fn header(&self) -> (&'static str, &str) {
        (self.headers.0, &self.header_value)
    }

    /// The response header that carries its receipt.
    pub fn receipt_header(&self) -> &'static str {
        self.headers.1
    }

    /// Whether the seller stores the answer, so that sending the payment again gets the same one.
    pub fn is_repeatable(&self) -> bool {
        self.has_identifier
    }

    /// Whether an answer stands in for one that was lost: a proxy's error, a gateway without its
    /// ledger, or a resend that was put off. Treat it as no answer.
    pub fn is_lost(&self, answer: &Answer<'_>) -> bool {
        let is_passing = match answer.error_code.map(Code::from_name) {
            None => matches!(answer.status, 502..=504),
            Some(Some(Code::LedgerUnavailable)) => true,
            Some(code) => self.answers_lost > 0 && code == Some(Code::RateLimited),
        };
        is_passing && self.has_identifier && answer.receipt.is_none()
    }

    /// Reads a refusal, and says whether it only puts the answer off. The same payment must then be
    /// sent again after [`Self::resend_delay_ms`], since nothing else can fetch that answer.
    pub fn is_put_off(&mut self, answer: &Answer<'_>, body: &[u8]) -> bool {
        let code = match answer.error_code.and_then(Code::from_name) {
            _ if !self.has_identifier || answer.receipt.is_some() => return false,
            Some(Code::SettlementTimeout) => Code::SettlementTimeout,
            Some(
                Code::LedgerUnavailable
                | Code::ChainUnavailable
                | Code::ProviderBusy
                | Code::RateLimited,
            ) => Code::AnswerLost,
            _ => return false,
        };
        let (_, money_moved) = read_refusal(answer, body);
        if money_moved == MoneyMoved::No {
            // A gateway that is down or busy speaks for this copy, and for no earlier one.
            return self.answers_lost > 0 && code != Code::SettlementTimeout;
        }
        let owed =
            self.owed.get_or_insert(Owed { code, money_moved, resends: 0, until_secs: None });
        if code == Code::SettlementTimeout {
            (owed.code, owed.money_moved) = (code, money_moved);
        }
        true
    }

    /// Notes that an answer was lost or put off, with its `Retry-After` if it had one. Returns the
    /// milliseconds to wait before sending the payment again.
    ///
    /// Once a gateway has said that money moved or may have, this goes on until the payment has
    /// expired or an hour has passed, and for five minutes more. Otherwise it fails when
    /// [`Self::answer_lost`] does.
    pub fn resend_delay_ms(
        &mut self,
        cause: &str,
        retry_after: Option<&str>,
        now_secs: u64,
    ) -> Result<u32> {
        let asked_secs: u64 = retry_after.and_then(|text| text.trim().parse().ok()).unwrap_or(0);
        let asked_ms = |most_secs: u64| {
            u32::try_from(asked_secs.min(most_secs).saturating_mul(1000)).unwrap_or(u32::MAX)
        };
        let (id, expires_at_secs) = (self.id, self.expires_at_secs);
        let Some(owed) = self.owed.as_mut() else {
            return Ok(self.answer_lost(cause)?.max(asked_ms(MAX_RETRY_AFTER_SECS)));
        };
        self.answers_lost = self.answers_lost.max(1);
        let last_secs = expires_at_secs.max(now_secs).min(now_secs.saturating_add(MAX_WAIT_SECS));
        let until_secs = *owed.until_secs.get_or_insert(last_secs.saturating_add(WAIT_MARGIN_SECS));
        if now_secs >= until_secs {
            let message = format!(
                "payment {id} was sent again {} times and its answer never came ({cause}); ask the seller for a refund if it was charged",
                owed.resends
            );
            return Err(Error::new(owed.code, message).about(id, owed.money_moved));
        }
        let delay_ms = RESEND_DELAYS_MS.get(owed.resends).copied().unwrap_or(STEADY_DELAY_MS);
        owed.resends += 1;
        Ok(delay_ms.max(asked_ms(until_secs - now_secs)))
    }

    /// Notes that no answer came. Returns the milliseconds to wait before sending it again.
    pub fn answer_lost(&mut self, cause: &str) -> Result<u32> {
        let has_patience = self.has_identifier || self.answers_lost < RESENDS_WITHOUT_IDENTIFIER;
        let delay = RESEND_DELAYS_MS.get(self.answers_lost).copied().filter(|_| has_patience);
        self.answers_lost += 1;
        delay.ok_or_else(|| {
            self.unknown(error!(
                AnswerLost,
                "payment {} was sent {} times and no answer came back ({cause}); the seller may have charged it",
                self.id,
                self.answers_lost
            ))
        })
    }

    /// The error for a call that its caller gave up after sending the payment.
    pub fn aborted(&self) -> Error {
        let id = self.id;
        self.unknown(error!(
            AnswerLost,
            "the call was aborted after payment {id} was sent; the seller may have charged it"
        ))
    }

    /// The error for an answer that redirects where the caller cannot look.
    pub fn redirected(&self) -> Error {
        self.unknown(error!(
            RedirectRefused,
            "the paid request was redirected, and a payment never follows a redirect"
        ))
    }

    /// Reads an answer that is no refusal.
    pub fn outcome(&self, answer: &Answer<'_>) -> Outcome {
        let receipt = answer.receipt();
        let state = receipt.as_ref().and_then(state);
        let money_moved = match (&receipt, state) {
            (_, Some(state)) => state.money_moved(),
            (Some(receipt), None) if receipt.success => MoneyMoved::Yes,
            _ => MoneyMoved::Maybe,
        };
        let transaction = receipt
            .map(|receipt| printable(&receipt.transaction, 128))
            .filter(|hash| !hash.is_empty());
        Outcome { money_moved, transaction, state }
    }

    /// Reads a refusal, with its body cut one byte past [`Challenge::MAX_BODY_BYTES`].
    pub fn refusal(&mut self, answer: &Answer<'_>, body: &[u8]) -> Error {
        let (error, claimed) = read_refusal(answer, body);
        self.challenge = answer.payment_required.map(String::from);
        // Only a replay refusal speaks for the earlier copies, whose answers were lost.
        if self.answers_lost > 0 && error.code != Code::PaymentReplayed {
            return self.unknown(error);
        }
        error.about(self.id, claimed)
    }

    /// Blames our clock, if a payment that it finds new has been refused as expired.
    pub(super) fn doubt_clock(&self, refusal: &mut Error, now_secs: u64) {
        let left_secs = self.expires_at_secs.saturating_sub(now_secs);
        let is_expired = refusal.code == Code::PaymentExpired
            || ["valid_before", "deadline_expired"].iter().any(|it| refusal.message.contains(it));
        if is_expired
            && self.offer.validity_secs >= 120
            && left_secs + 60 > self.offer.validity_secs
        {
            refusal.message = format!(
                "the seller finds a new payment expired, so this machine's clock is probably behind; set it. The seller says: {}",
                refusal.message
            );
        }
    }

    /// The challenge that it was refused with, unless an earlier copy may have been charged.
    pub(super) fn fresh_challenge(&self) -> Option<&str> {
        self.challenge.as_deref().filter(|_| self.answers_lost == 0)
    }

    fn unknown(&self, error: Error) -> Error {
        error.about(self.id, MoneyMoved::Maybe)
    }
}

/// A refusal's error, and what the seller says of the money.
pub(super) fn read_refusal(answer: &Answer<'_>, body: &[u8]) -> (Error, MoneyMoved) {
    match header::from_json::<GatewayError>(body) {
        Ok(GatewayError { code, message, money_moved }) => {
            let code = Code::from_name(&code).unwrap_or(Code::PaymentRefused);
            (Error::new(code, printable(&message, 400)), money_moved)
        }
        Err(_) => {
            // Only a fresh challenge is a plain no. A receipt means that the seller tried to
            // settle, and the official server answers `{}` when settling throws.
            let challenge = Challenge::read(answer.payment_required, body).ok();
            let is_plain_no = challenge.is_some() && answer.receipt.is_none();
            let reason = (answer.receipt().and_then(|receipt| receipt.error_reason))
                .or_else(|| challenge?.error)
                .or_else(|| answer.error_code.map(String::from))
                // MPP's refusals are RFC 9457's.
                .or_else(|| Some(header::parse(body).ok()?["detail"].as_str()?.into()));
            let error = match reason.as_deref().unwrap_or("no reason given") {
                reason if reason == Code::AllowanceRequired.as_str() => error!(
                    AllowanceRequired,
                    "the wallet has not allowed Permit2 to move this token; approve that, or give the payer a node so that it can sign a permit"
                ),
                reason => {
                    error!(PaymentRefused, "the seller refused the payment: {}", Quoted(reason))
                }
            };
            (error, if is_plain_no { MoneyMoved::No } else { MoneyMoved::Maybe })
        }
    }
}
