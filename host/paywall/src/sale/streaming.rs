//! Sending an answer on its way, and recording how one that was charged ends.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use bytes::Bytes;
use farthing_core::PaymentId;
use farthing_ledger::{Cut, STREAM_LEASE_MS};

use super::{Checkout, capture::persist, stored::Recording};
use crate::{Paywall, Response, answer::Answer};

/// Does `work`, and keeps saying that a payment's answer is streaming. Silence means that this gateway
/// has died.
pub(super) async fn while_renewing(
    paywall: &Paywall,
    paid: Option<PaymentId>,
    work: impl Future<Output = ()>,
) {
    let Some(id) = paid else { return work.await };
    let renew = async {
        loop {
            tokio::time::sleep(Duration::from_millis(STREAM_LEASE_MS / 4)).await;
            if let Err(failure) =
                persist(|| paywall.ledger.renew_stream(id, paywall.now_ms())).await
            {
                tracing::warn!(payment = %id, "a stream's lease was not renewed: {failure}");
            }
        }
    };
    tokio::select! {
        () = work => {}
        _ = renew => {}
    }
}

pub(super) async fn record_end(paywall: &Paywall, id: PaymentId, cut: Option<Cut>) {
    if let Err(failure) = persist(|| paywall.ledger.end_stream(id, cut, paywall.now_ms())).await {
        tracing::warn!(payment = %id, "a stream's end was not recorded: {failure}");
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
            let work = async {
                let keep_bytes =
                    recording.as_ref().map_or(0, |_| paywall.settings.max_stored_answer_bytes);
                let ending = pump.run(keep_bytes).await;
                ending.failure.iter().for_each(|cause| drop(provider.failure(cause)));
                let cut = match ending.cut {
                    // To the pump, a connection that we close looks like a buyer who leaves.
                    Some(Cut::Buyer) if paywall.is_stopping.load(Ordering::Relaxed) => {
                        Some(Cut::Gateway)
                    }
                    cut => cut,
                };
                // The end is recorded after the buyer has it, so a crash between the two favours the
                // buyer. A break is recorded first, so what the buyer then looks up agrees with it.
                let mut pump = Some(pump);
                if let Some(whole) = pump.take_if(|_| cut.is_none()) {
                    whole.close(Bytes::new(), None).await;
                }
                if let Some(recording) = recording {
                    recording.store(&paywall, ending.body.as_deref()).await;
                }
                if let Some(id) = paid {
                    record_end(&paywall, id, cut).await;
                }
                drop(pump);
            };
            while_renewing(&paywall, paid, work).await;
        });
        response
    }
}
