//! Sending an answer on its way, and recording how one that was charged ends.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use farthing_core::PaymentId;
use farthing_ledger::{Cut, STREAM_LEASE_MS};

use super::{Checkout, capture::persist, stored::Recording};
use crate::{Paywall, Response, answer::Answer};

/// Keeps saying that a payment's answer is streaming. Silence means that this gateway has died.
async fn renew(paywall: &Paywall, paid: Option<PaymentId>) -> std::convert::Infallible {
    let Some(id) = paid else { return std::future::pending().await };
    loop {
        tokio::time::sleep(Duration::from_millis(STREAM_LEASE_MS / 4)).await;
        if let Err(failure) = persist(|| paywall.ledger.renew_stream(id, paywall.now_ms())).await {
            tracing::warn!(payment = %id, "a stream's lease was not renewed: {failure}");
        }
    }
}

impl Checkout {
    /// With a `recording`, a body that is still streaming is stored at its end.
    pub(super) fn stream(
        &self,
        answer: Answer,
        paid: Option<PaymentId>,
        recording: Option<Recording>,
    ) -> Response {
        let (response, pump) = answer.into_response();
        let Some(mut pump) = pump else { return response };
        let (paywall, provider) = (Arc::clone(&self.paywall), Arc::clone(&self.provider));
        self.paywall.tasks.spawn(async move {
            let keep_bytes =
                recording.as_ref().map_or(0, |_| paywall.settings.max_stored_answer_bytes);
            let ending = tokio::select! {
                ending = pump.run(keep_bytes) => ending,
                never = renew(&paywall, paid) => match never {},
            };
            ending.failure.iter().for_each(|cause| drop(provider.failure(cause)));
            let cut = match ending.cut {
                // To the pump, a connection that we close looks like a buyer who leaves.
                Some(Cut::Buyer) if paywall.is_stopping.load(Ordering::Relaxed) => {
                    Some(Cut::Gateway)
                }
                cut => cut,
            };
            // Before the buyer sees the end, so that what it then looks up agrees with what it saw.
            if let Some(id) = paid
                && let Err(failure) =
                    persist(|| paywall.ledger.end_stream(id, cut, paywall.now_ms())).await
            {
                tracing::warn!(payment = %id, "a stream's end was not recorded: {failure}");
            }
            pump.close(cut.is_none()).await;
            if let Some(recording) = recording {
                recording.store(&paywall, ending.body.as_deref()).await;
            }
        });
        response
    }
}
