//! A payment that the ledger already has: refused, or given its stored answer.

use farthing_core::{InvoiceState, error};
use farthing_ledger::{Payment, StoredAnswer};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::{
    Checkout, SignedPayment,
    capture::POLL,
    hold::unknown,
    stored::{Recording, restore},
};
use crate::{Refusal, Response, Standing};

impl Checkout {
    /// The provider never runs here, and nothing is charged.
    pub(super) async fn replay(
        &mut self,
        payment: &SignedPayment,
        mut earlier: Payment,
        recording: Option<Recording>,
        client_left: &CancellationToken,
    ) -> Result<Response, Refusal> {
        let Some(recording) =
            recording.filter(|_| earlier.identifier == self.paywall.identifier_of(payment))
        else {
            return Err(Refusal::replayed(&earlier));
        };
        // Its receipt could name only this payment's network, on which nothing was paid.
        if earlier.charge.chain != self.provider.paid_on.asset.chain {
            let conflict = error!(
                IdentifierConflict,
                "this payment-identifier bought a call on another network; send that payment again for its answer"
            );
            return Err(Refusal::from(conflict).about(&earlier));
        }
        if let Some(body) = &mut self.body {
            body.drain().await;
            body.watch().check().map_err(|error| Refusal::from(error).about(&earlier))?;
        }
        let found = client_left.run_until_cancelled(self.find_answer(&mut earlier)).await;
        let stored = found.transpose().map_err(|failure| unknown(payment, failure))?.flatten();
        let stored = stored.ok_or_else(|| self.not_stored(&earlier))?;

        let (first, again) = (stored.request, recording.fingerprint());
        let mut response = restore(stored).ok_or_else(|| Refusal::replayed(&earlier))?;
        if first.body.is_some() && again.body.is_none() {
            let slow = error!(
                InvalidRequest,
                "the request's body did not arrive in time to be compared; send it again"
            );
            return Err(Refusal::from(slow).about(&earlier));
        }
        if first.head != again.head || first.body.is_some_and(|body| Some(body) != again.body) {
            let conflict = error!(
                IdentifierConflict,
                "this payment-identifier bought another request; use a new one for each call"
            );
            return Err(Refusal::from(conflict).about(&earlier));
        }
        if !earlier.is_answered() {
            let (paywall, id) = (&self.paywall, earlier.charge.id);
            let claim = async {
                let included = paywall
                    .await_inclusion(id, Instant::now() + paywall.settings.inclusion_wait)
                    .await?;
                paywall.hand_over(id, false, self.provider.risk()).await.map(|_| included)
            };
            earlier = match client_left
                .run_until_cancelled(claim)
                .await
                .ok_or_else(|| Refusal::replayed(&earlier))?
            {
                Ok(included) => included,
                Err(error) => {
                    let now = paywall
                        .ledger
                        .payment(id)
                        .await
                        .map_err(|failure| unknown(payment, failure))?;
                    // It may have been released for want of time, which is no fault of the payment.
                    return Err(match now.unwrap_or(earlier) {
                        now if now.state == InvoiceState::Released => Refusal::replayed(&now),
                        now => Refusal::from(error).about(&now),
                    });
                }
            };
        }
        self.stamp(&mut response, payment, Standing::from(&earlier), None);
        if earlier.is_served() {
            self.endorse(&mut response, payment, &Standing::from(&earlier)).await;
        }
        Ok(response)
    }

    fn not_stored(&self, earlier: &Payment) -> Refusal {
        let mut refusal = Refusal::replayed(earlier);
        let stream_end_ms = earlier.created_at_ms + self.provider.stream_timeout.as_millis() as u64;
        if earlier.state != InvoiceState::Released
            && earlier.cut.is_none()
            && self.paywall.now_ms() < stream_end_ms
        {
            refusal.error.message +=
                "; its answer is not stored, but may be once it has finished streaming";
        }
        refusal
    }

    /// The stored answer. The first copy may still be running or streaming, here or on a replica.
    async fn find_answer(
        &mut self,
        earlier: &mut Payment,
    ) -> farthing_ledger::Result<Option<StoredAnswer>> {
        let (ledger, id) = (&self.paywall.ledger, earlier.charge.id);
        let give_up_ms = earlier.created_at_ms + self.provider.timeout.as_millis() as u64;
        loop {
            // In this order, an answer is never newer than the payment that it is judged by.
            let stored = ledger.answer(id, self.paywall.now_ms()).await?;
            if let Some(current) = ledger.payment(id).await? {
                *earlier = current;
            }
            if earlier.state == InvoiceState::Released && !earlier.is_answered() {
                return Ok(None);
            }
            if stored.is_some() || self.paywall.now_ms() > give_up_ms {
                return Ok(stored);
            }
            sleep(POLL).await;
        }
    }
}
