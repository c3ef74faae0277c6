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
        let stored = stored.ok_or_else(|| replayed(&invoice))?;

        let (first, again) = (stored.request, recording.fingerprint());
        let mut response = restore(stored).ok_or_else(|| replayed(&invoice))?;
        if first.head != again.head || first.body.is_some_and(|body| Some(body) != again.body) {
            let conflict = error!(
                IdentifierConflict,
                "this payment-identifier bought another request; use a new one for each call"
            );
            return Err(Refusal::from(conflict).about(&invoice));
        }
        if !invoice.is_served() {
            let (id, deadline) =
                (invoice.charge.id, Instant::now() + self.gateway.settings.inclusion_wait);
            let included =
                client_left.run_until_cancelled(self.gateway.await_inclusion(id, deadline)).await;
            let unserved = |error| Refusal::from(error).about(&invoice);
            let included = included.ok_or_else(|| replayed(&invoice))?.map_err(unserved)?;
            self.gateway.hand_over(id).await.map_err(unserved)?;
            invoice = included;
        }
        stamp(&mut response, payment, Standing::from(&invoice), None);
        Ok(response)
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
            if invoice.state == InvoiceState::Released {
                return Ok(None);
            }
            if stored.is_some() || now_ms() > give_up_ms {
                return Ok(stored);
            }
            sleep(POLL).await;
        }
    }
}
