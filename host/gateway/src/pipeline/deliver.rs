//! A paid call, from its reservation to the first byte of its answer.

use axum::{
    Json,
    response::{IntoResponse, Response},
};
use farthing_core::{
    Code, Error, InvoiceState, PaymentId, error, trade::Outcome, x402::header::X_PAYMENT_ID,
};
use farthing_ledger::{Committed, Invoice, Risk};
use http::header::CACHE_CONTROL;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::{Accepted, Call, Order, accept::unknown, stored::Recording};
use crate::{
    provider::{Answer, headers},
    rails::{OwnAnswer, Presented, Standing},
    refusal::{Refusal, set_header},
};

/// How much of a withheld answer is read while it waits, so that its provider can finish.
const WITHHELD_BYTES: usize = 4 << 20;

fn client_gone() -> Error {
    error!(InvalidRequest, "the buyer left before the answer was ready")
}

/// Adds a payment's receipt to its answer.
pub(super) fn stamp(
    response: &mut Response,
    payment: &dyn Presented,
    standing: Standing,
    failure: Option<Code>,
) {
    set_header(response.headers_mut(), X_PAYMENT_ID, standing.id);
    payment.write_receipt(&standing, failure, response.headers_mut());
    headers::make_private(response.headers_mut());
}

impl Call {
    pub(super) async fn deliver(
        &mut self,
        payment: &dyn Presented,
        client_left: &CancellationToken,
    ) -> Result<Response, Refusal> {
        let (gateway, provider) = (self.gateway.clone(), self.provider.clone());
        let identifier = gateway.identifier_of(payment);
        let recording = identifier.and_then(|_| self.start_recording(payment.id()));
        let order = Order {
            counter: &provider.counter,
            terms: provider.terms(self.pricing.price),
            provider: &provider.name,
            operation: &self.pricing.operation,
            timeout: provider.timeout,
            identifier,
            is_thorough: provider.waits_for_inclusion,
        };
        let prepared =
            client_left.run_until_cancelled(payment.prepare(&order.terms, &gateway.settings));
        let accepted = match prepared.await.ok_or_else(client_gone)? {
            Ok(Some(OwnAnswer { headers, body })) => {
                return Ok((headers, [(CACHE_CONTROL, "no-store")], Json(body)).into_response());
            }
            Ok(None) => match self.pricing.check_price().await {
                Ok(()) => gateway.accept(payment, &order).await?,
                Err(error) => gateway.copy_or(payment, error).await?,
            },
            Err(error) => gateway.copy_or(payment, error).await?,
        };
        let (deadline, risk) = match accepted {
            Accepted::Until(deadline, risk) => (deadline, risk),
            Accepted::Before(invoice) => {
                return self.replay(payment, *invoice, recording, client_left).await;
            }
        };
        if let Err(error) = self.pricing.take_penalty().await {
            return Err(self.give_up(payment, error).await);
        }

        let started = Instant::now();
        let answer =
            client_left.run_until_cancelled(self.run_provider(Some(payment), deadline)).await;
        let answer =
            answer.filter(|_| !client_left.is_cancelled()).unwrap_or_else(|| Err(client_gone()));
        let outcome = answer.as_ref().map_or_else(Outcome::of_error, |answer| {
            Outcome::of_answer(answer.status.as_u16(), started.elapsed().as_millis() as u64)
        });
        let mut sold = self.conclude(payment, risk, answer, recording, client_left).await;
        self.pricing
            .note_sale(
                outcome,
                sold.as_mut().ok().filter(|it| it.status().is_success()).map(Response::headers_mut),
            )
            .await;
        sold
    }

    /// Charges for a provider's success, and releases the payment for anything else.
    async fn conclude(
        &mut self,
        payment: &dyn Presented,
        risk: Risk,
        answer: Result<Answer, Error>,
        recording: Option<Recording>,
        client_left: &CancellationToken,
    ) -> Result<Response, Refusal> {
        match answer {
            Ok(answer) if answer.status.is_success() => {
                self.charge(payment, risk, answer, recording, client_left).await
            }
            Ok(answer) => {
                let reason = format!("the provider answered {}", answer.status);
                let invoice = self
                    .gateway
                    .release(payment.id(), &reason)
                    .await
                    .map_err(|failure| unknown(payment, failure))?;
                let mut response = self.stream(answer, None, None);
                headers::make_uninformative(response.headers_mut());
                stamp(
                    &mut response,
                    payment,
                    Standing::from(&invoice),
                    Some(Code::ProviderDeclined),
                );
                Ok(response)
            }
            Err(error) => Err(self.give_up(payment, error).await),
        }
    }

    /// Commits the payment, and lets the answer go only once the ledger allows it.
    async fn charge(
        &mut self,
        payment: &dyn Presented,
        risk: Risk,
        mut answer: Answer,
        mut recording: Option<Recording>,
        client_left: &CancellationToken,
    ) -> Result<Response, Refusal> {
        let (gateway, id) = (&self.gateway.clone(), payment.id());
        recording.iter_mut().for_each(|recording| recording.note_head(&answer));
        let stored = recording
            .as_ref()
            .zip(answer.whole())
            .map(|(recording, body)| recording.finish(gateway, Some(body)));
        let standing = match gateway
            .commit(id, risk, (stored, answer.whole().is_none()))
            .await
            .map_err(|failure| unknown(payment, failure))?
        {
            Committed::Serve => Standing { id, state: InvoiceState::Validated, tx_hash: None },
            Committed::Credited => Standing { id, state: InvoiceState::Released, tx_hash: None },
            Committed::Lapsed => {
                let lapsed = error!(
                    ProviderTimeout,
                    "the reservation lapsed before the answer could be charged"
                );
                return Err(self.give_up(payment, lapsed).await);
            }
            Committed::Wait(reason) => {
                gateway.metrics.count_wait(reason);
                match self.withhold(id, &mut answer, recording.as_ref(), client_left).await {
                    Ok(invoice) => Standing::from(&invoice),
                    Err(error) => return Err(self.give_up(payment, error).await),
                }
            }
        };
        let mut response = self.stream(answer, Some(id), recording);
        stamp(&mut response, payment, standing, None);
        // No transaction will show a call that a credit has paid for.
        if standing.state != InvoiceState::Released {
            self.endorse(&mut response, payment, id, self.pricing.price).await;
        }
        Ok(response)
    }

    /// Keeps an answer back until its payment is in a block.
    async fn withhold(
        &mut self,
        id: PaymentId,
        answer: &mut Answer,
        recording: Option<&Recording>,
        client_left: &CancellationToken,
    ) -> Result<Invoice, Error> {
        let (gateway, provider) = (&self.gateway, &self.provider);
        let was_stored = answer.whole().is_some();
        let read_ahead = async {
            answer
                .read_ahead(WITHHELD_BYTES, &gateway.withheld_bytes)
                .await
                .map_err(|cause| provider.failure(&cause))?;
            if let Some((recording, body)) = recording.zip(answer.whole()).filter(|_| !was_stored) {
                recording.store(gateway, Some(body)).await;
            }
            Ok(())
        };
        let deadline = Instant::now() + gateway.settings.inclusion_wait;
        let invoice = tokio::select! {
            biased;
            () = client_left.cancelled() => return Err(client_gone()),
            Err(error) = read_ahead => return Err(error),
            included = gateway.await_inclusion(id, deadline) => included?,
        };
        gateway.hand_over(id, answer.whole().is_none()).await.map(|_| invoice)
    }

    /// Releases the payment if that is still possible, and says how it stands.
    async fn give_up(&mut self, payment: &dyn Presented, error: Error) -> Refusal {
        let invoice = match self.gateway.release(payment.id(), &error.message).await {
            Ok(invoice) => invoice,
            Err(failure) => return unknown(payment, failure),
        };
        let mut refusal = Refusal::from(error).about(&invoice);
        // With a receipt, a client takes it for the provider's failure and not the payment's.
        if !matches!(
            refusal.error.code,
            Code::PaymentUnsettleable | Code::SettlementTimeout | Code::LedgerUnavailable
        ) {
            payment.write_receipt(
                &Standing::from(&invoice),
                Some(refusal.error.code),
                &mut refusal.headers,
            );
        }
        refusal
    }
}
