//! A paid call, from its hold to the first byte of its answer.

use farthing_core::{
    Amount, Code, Error, InvoiceState, PaymentId, error, metering, trade,
    x402::header::{X_PAYMENT_AMOUNT, X_PAYMENT_ID, X_PAYMENT_USAGE},
};
use farthing_ledger::{Committed, Payment, Purpose};
use http::{
    HeaderMap, HeaderValue,
    header::{CACHE_CONTROL, CONTENT_TYPE},
};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::{
    Capture, Checkout, Held, Hold, Order, Outcome, SignedPayment, Sold, hold::unknown,
    stored::Recording,
};
use crate::{
    AnswerHead, OwnAnswer, Paid, Reading, Receipt, Refusal, Response, Standing,
    answer::Answer,
    gauging::{Gauging, Tally},
    headers,
    refusal::set_header,
};

/// How much of a withheld answer is read while it waits, so that its provider can finish.
pub(super) const WITHHELD_BYTES: usize = 4 << 20;

pub(super) fn client_gone() -> Error {
    error!(InvalidRequest, "the buyer left before the answer was ready")
}

pub(super) fn lapsed() -> Error {
    error!(ProviderTimeout, "the reservation lapsed before the answer could be charged")
}

fn own_response(OwnAnswer { mut headers, body }: OwnAnswer) -> Response {
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    let mut response = Response::new(body.to_string().into());
    *response.headers_mut() = headers;
    response
}

impl Checkout {
    pub(super) async fn deliver(
        &mut self,
        payment: &SignedPayment,
        client_left: &CancellationToken,
    ) -> Result<Sold, Refusal> {
        let (paywall, provider) = (self.paywall.clone(), self.provider.clone());
        let identifier = paywall.identifier_of(payment);
        let recording = identifier.and_then(|_| self.start_recording(payment.id()));
        let order = Order {
            paid_on: &provider.paid_on,
            terms: provider.terms(self.pricing.price),
            pay_to: provider.pay_to.clone(),
            purpose: Purpose::Call(provider.name.clone()),
            operation: &self.pricing.operation,
            timeout: provider.timeout,
            identifier,
            is_thorough: provider.waits_for_inclusion,
            metered_for: self.gauge.is_some().then_some(provider.stream_timeout),
        };
        // Preparing can send a deposit, which a call that is refused anyway must not cost.
        let prepared = client_left.run_until_cancelled(async {
            self.pricing.check_allowed()?;
            payment.prepare(&order.terms, &paywall.settings).await
        });
        let hold = match prepared.await.ok_or_else(client_gone)? {
            Ok(Some(own)) => {
                return Ok(Sold { response: own_response(own), outcome: Outcome::Paid });
            }
            Ok(None) => match self.pricing.check_price().await {
                Ok(()) => paywall.hold(payment, &order).await?,
                Err(error) => paywall.earlier_or_failure(payment, error).await?,
            },
            Err(error) => paywall.earlier_or_failure(payment, error).await?,
        };
        let held = match hold {
            Hold::New(held) => held,
            Hold::Earlier(earlier) => {
                let response =
                    Box::pin(self.replay(payment, *earlier, recording, client_left)).await?;
                return Ok(Sold { response, outcome: Outcome::Paid });
            }
        };
        if let Err(error) = self.pricing.take_penalty().await {
            return Err(self.give_up(payment, error).await);
        }

        let (started, paid) = (Instant::now(), Paid { id: payment.id(), payer: payment.payer() });
        let gauging = self.gauge.take().map(|gauge| Gauging {
            gauge,
            tally: Tally::default(),
            deadline: held.capture_by,
        });
        let tally = gauging.as_ref().map(|it| it.tally.clone());
        let running = self.run_provider(Some(paid), held.deadline, gauging);
        let answer = client_left.run_until_cancelled(running).await;
        let answer =
            answer.filter(|_| !client_left.is_cancelled()).unwrap_or_else(|| Err(client_gone()));
        let service = answer.as_ref().map_or_else(trade::Outcome::of_error, |answer| {
            trade::Outcome::of_answer(answer.status.as_u16(), started.elapsed().as_millis() as u64)
        });
        let mut sold = match answer.map(|answer| (self.measure(&answer), answer)) {
            Ok((Reading::Capture(amount), answer)) => {
                self.pricing.charged = held.chargeable(amount);
                match tally {
                    Some(tally) => {
                        Box::pin(self.meter(payment, held, (answer, tally), recording, client_left))
                            .await
                    }
                    None => self.charge(payment, held, answer, recording, client_left).await,
                }
            }
            Ok((Reading::Void(reason), answer)) => self.pass_on(payment, answer, &reason).await,
            Err(error) => Err(self.give_up(payment, error).await),
        };
        let charged = sold.as_mut().ok().filter(|sold| sold.outcome == Outcome::Paid);
        self.pricing.note_sale(service, charged.map(|sold| sold.response.headers_mut())).await;
        sold
    }

    fn measure(&self, answer: &Answer) -> Reading {
        let head =
            AnswerHead { status: answer.status, headers: &answer.headers, body: answer.whole() };
        match self.provider.meter.read(head, self.pricing.price) {
            Reading::Capture(Amount::ZERO) => Reading::Void("the answer costs nothing".into()),
            reading => reading,
        }
    }

    /// Voids the payment, and passes on an answer that is not charged for.
    pub(super) async fn pass_on(
        &mut self,
        payment: &SignedPayment,
        answer: Answer,
        reason: &str,
    ) -> Result<Sold, Refusal> {
        let voiding = self.paywall.void(payment.id(), reason);
        let void = voiding.await.map_err(|failure| unknown(payment, failure))?;
        let mut response = self.stream(answer, None, None);
        headers::make_uninformative(response.headers_mut());
        self.stamp(&mut response, payment, Standing::from(&void), Some(Code::ProviderDeclined));
        Ok(Sold { response, outcome: Outcome::Void })
    }

    /// Captures the payment, and lets the answer go only once the ledger allows it.
    pub(super) async fn charge(
        &mut self,
        payment: &SignedPayment,
        held: Held,
        mut answer: Answer,
        mut recording: Option<Recording>,
        client_left: &CancellationToken,
    ) -> Result<Sold, Refusal> {
        let (paywall, id, amount) = (&self.paywall.clone(), payment.id(), self.pricing.charged);
        recording.iter_mut().for_each(|recording| recording.note_head(&answer));
        let whole = recording.as_ref().zip(answer.whole());
        let capture = Capture {
            held,
            amount,
            usage: self.usage.clone(),
            answer: whole.map(|(recording, body)| recording.finish(paywall, Some(body))),
            is_streaming: answer.whole().is_none(),
        };
        let usage = self.usage.clone();
        let unsent = |state| Standing { id, state, amount, transaction: None, usage };
        let standing =
            match paywall.capture(capture).await.map_err(|failure| unknown(payment, failure))? {
                Committed::Serve => unsent(InvoiceState::Validated),
                Committed::Credited => unsent(InvoiceState::Released),
                Committed::Lapsed => return Err(self.give_up(payment, lapsed()).await),
                Committed::Wait(reason) => {
                    paywall.metrics.count_wait(reason);
                    let withholding =
                        self.withhold(id, &mut answer, recording.as_ref(), client_left);
                    match Box::pin(withholding).await {
                        Ok(included) => Standing::from(&included),
                        Err(error) => return Err(self.give_up(payment, error).await),
                    }
                }
            };
        let mut response = self.stream(answer, Some(id), recording);
        self.stamp(&mut response, payment, standing.clone(), None);
        // No transaction will show a call that a credit has paid for.
        if standing.state != InvoiceState::Released {
            self.entry.charged = Some(amount);
            self.endorse(&mut response, payment, &standing).await;
        }
        Ok(Sold { response, outcome: Outcome::Paid })
    }

    /// Keeps an answer back until its payment is in a block.
    async fn withhold(
        &mut self,
        id: PaymentId,
        answer: &mut Answer,
        recording: Option<&Recording>,
        client_left: &CancellationToken,
    ) -> Result<Payment, Error> {
        let (paywall, provider) = (&self.paywall, &self.provider);
        let was_stored = answer.whole().is_some();
        let read_ahead = async {
            answer
                .read_ahead(WITHHELD_BYTES, &paywall.withheld_bytes)
                .await
                .map_err(|cause| provider.failure(&cause))?;
            if let Some((recording, body)) = recording.zip(answer.whole()).filter(|_| !was_stored) {
                recording.store(paywall, Some(body)).await;
            }
            Ok(())
        };
        let deadline = Instant::now() + paywall.settings.inclusion_wait;
        let included = tokio::select! {
            biased;
            () = client_left.cancelled() => return Err(client_gone()),
            Err(error) = read_ahead => return Err(error),
            included = paywall.await_inclusion(id, deadline) => included?,
        };
        paywall
            .hand_over(id, answer.whole().is_none(), self.provider.risk())
            .await
            .map(|_| included)
    }

    /// Voids the payment if that is still possible, and says how it stands.
    pub(super) async fn give_up(&mut self, payment: &SignedPayment, error: Error) -> Refusal {
        let row = match self.paywall.void(payment.id(), &error.message).await {
            Ok(row) => row,
            Err(failure) => return unknown(payment, failure),
        };
        let (code, mut refusal) = (error.code, Refusal::from(error).about(&row));
        // With a receipt, a client takes it for the provider's failure and not the payment's.
        if !matches!(
            code,
            Code::PaymentUnsettleable | Code::SettlementTimeout | Code::LedgerUnavailable
        ) {
            self.write_receipt(&mut refusal.headers, payment, Standing::from(&row), Some(code));
        }
        refusal
    }

    /// Adds a payment's receipt to its answer.
    pub(super) fn stamp(
        &self,
        response: &mut Response,
        payment: &SignedPayment,
        standing: Standing,
        failure: Option<Code>,
    ) {
        set_header(response.headers_mut(), X_PAYMENT_ID, standing.id);
        if self.pricing.metering.is_some() && payment.scheme.can_take_less() {
            let fields = response.headers_mut();
            match standing.state {
                InvoiceState::Pending => {
                    set_header(fields, X_PAYMENT_AMOUNT, metering::PENDING);
                    set_header(fields, "trailer", format!("{X_PAYMENT_AMOUNT}, {X_PAYMENT_USAGE}"));
                }
                InvoiceState::Released => {
                    headers::set_charge(fields, Amount::ZERO, standing.usage.as_deref())
                }
                _ => headers::set_charge(fields, standing.amount, standing.usage.as_deref()),
            }
        }
        self.write_receipt(response.headers_mut(), payment, standing, failure);
        headers::make_private(response.headers_mut());
    }

    fn write_receipt(
        &self,
        headers: &mut HeaderMap,
        payment: &SignedPayment,
        standing: Standing,
        failure: Option<Code>,
    ) {
        let paid_on = &self.provider.paid_on;
        let wait_secs = paid_on.settler.time_to_finality().as_secs() + 1;
        let receipt = Receipt {
            details: payment.receipt_details(&standing, failure),
            standing,
            network: &paid_on.network,
            payer: payment.payer(),
            failure,
            final_at_secs: self.paywall.now_ms() / 1000 + wait_secs,
        };
        payment.credential.write_receipt(&receipt, headers);
    }
}
