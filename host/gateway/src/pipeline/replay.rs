//! A payment that the ledger already has: refused, or given its stored answer.

use axum::response::Response;
use farthing_core::{InvoiceState, error};
use farthing_ledger::{Invoice, StoredAnswer, now_ms};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::{
    Call,
    accept::{replayed, unknown},
    conclude::POLL,
    deliver::stamp,
    stored::{Recording, restore},
};
use crate::{
    rails::{Presented, Standing},
    refusal::Refusal,
};

impl Call {
    /// The provider never runs here, and nothing is charged.
    pub(super) async fn replay(
        &mut self,
        payment: &dyn Presented,
        mut invoice: Invoice,
        recording: Option<Recording>,
        client_left: &CancellationToken,
    ) -> Result<Response, Refusal> {
        let Some(recording) =
            recording.filter(|_| invoice.identifier == self.gateway.identifier_of(payment))
        else {
            return Err(replayed(&invoice));
        };
        if let Some(body) = &mut self.body {
            body.drain().await;
            body.watch().check().map_err(|error| Refusal::from(error).about(&invoice))?;
        }
        let found = client_left.run_until_cancelled(self.find_answer(&mut invoice)).await;
        let stored = found.transpose().map_err(|failure| unknown(payment, failure))?.flatten();
        let stored = stored.ok_or_else(|| self.not_stored(&invoice))?;

        let (first, again) = (stored.request, recording.fingerprint());
        let mut response = restore(stored).ok_or_else(|| replayed(&invoice))?;
        if first.body.is_some() && again.body.is_none() {
            let slow = error!(
                InvalidRequest,
                "the request's body did not arrive in time to be compared; send it again"
            );
            return Err(Refusal::from(slow).about(&invoice));
        }
        if first.head != again.head || first.body.is_some_and(|body| Some(body) != again.body) {
            let conflict = error!(
                IdentifierConflict,
                "this payment-identifier bought another request; use a new one for each call"
            );
            return Err(Refusal::from(conflict).about(&invoice));
        }
        if !invoice.is_answered() {
            let (gateway, id) = (&self.gateway, invoice.charge.id);
            let claim = async {
                let included = gateway
                    .await_inclusion(id, Instant::now() + gateway.settings.inclusion_wait)
                    .await?;
                gateway.hand_over(id, false).await.map(|_| included)
            };
            invoice = match client_left
                .run_until_cancelled(claim)
                .await
                .ok_or_else(|| replayed(&invoice))?
            {
                Ok(included) => included,
                Err(error) => {
                    let now = gateway
                        .ledger
                        .invoice(id)
                        .await
                        .map_err(|failure| unknown(payment, failure))?;
                    // It may have been released for want of time, which is no fault of the payment.
                    return Err(match now.unwrap_or(invoice) {
                        now if now.state == InvoiceState::Released => replayed(&now),
                        now => Refusal::from(error).about(&now),
                    });
                }
            };
        }
        stamp(&mut response, payment, Standing::from(&invoice), None);
        if invoice.is_served() {
            self.endorse(&mut response, payment, invoice.charge.id, invoice.charge.amount).await;
        }
        Ok(response)
    }

    fn not_stored(&self, invoice: &Invoice) -> Refusal {
        let mut refusal = replayed(invoice);
        let stream_end_ms = invoice.created_at_ms + self.provider.stream_timeout.as_millis() as u64;
        if invoice.state != InvoiceState::Released
            && invoice.cut.is_none()
            && now_ms() < stream_end_ms
        {
            refusal.error.message +=
                "; its answer is not stored, but may be once it has finished streaming";
        }
        refusal
    }

    /// The stored answer. The first copy may still be running or streaming, here or on a replica.
    async fn find_answer(
        &mut self,
        invoice: &mut Invoice,
    ) -> farthing_ledger::Result<Option<StoredAnswer>> {
        let (ledger, id) = (&self.gateway.ledger, invoice.charge.id);
        let give_up_ms = invoice.created_at_ms + self.provider.timeout.as_millis() as u64;
        loop {
            // In this order, an answer is never newer than the invoice that it is judged by.
            let stored = ledger.answer(id, now_ms()).await?;
            if let Some(current) = ledger.invoice(id).await? {
                *invoice = current;
            }
            if invoice.state == InvoiceState::Released && !invoice.is_answered() {
                return Ok(None);
            }
            if stored.is_some() || now_ms() > give_up_ms {
                return Ok(stored);
            }
            sleep(POLL).await;
        }
    }
}
