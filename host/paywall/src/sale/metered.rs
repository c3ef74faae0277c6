//! A metered answer, from its head to its charge. A stream is charged at its end.

use std::sync::{Arc, atomic::Ordering};

use farthing_core::{Amount, Error, InvoiceState, PaymentId, error};
use farthing_ledger::{AlertKind, Committed, Cut};
use http::{HeaderMap, header};
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use super::{
    Capture, Checkout, Held, Outcome, SignedPayment, Sold,
    capture::persist,
    deliver::{WITHHELD_BYTES, client_gone, lapsed},
    hold::{COMMIT_GRACE, unknown},
    stored::Recording,
    streaming::{record_end, while_renewing},
};
use crate::{
    Client, Paywall, Provider, Refusal, Standing,
    access_log::Entry,
    answer::{Answer, Pump},
    gauging::{Gauged, Tally},
    headers,
};

/// The call that an answer is for.
struct Call {
    paywall: Arc<Paywall>,
    provider: Arc<Provider>,
    operation: String,
    client: Client,
    held: Held,
}

impl Call {
    /// Reads an answer to its end, as far as `deadline` and the memory for withheld answers allow.
    async fn read_ahead(
        &self,
        answer: &mut Answer,
        deadline: Instant,
        client_left: &CancellationToken,
    ) -> Result<(), Error> {
        let reading =
            timeout_at(deadline, answer.read_ahead(WITHHELD_BYTES, &self.paywall.withheld_bytes));
        let read = client_left.run_until_cancelled(reading).await.ok_or_else(client_gone)?;
        read.unwrap_or(Ok(())).map_err(|cause| self.provider.failure(&cause))
    }

    async fn alert(&self, id: PaymentId, what: String) {
        let message = format!("{} of provider {} {what}", self.operation, self.provider.name);
        tracing::warn!(payment = %id, "{message}");
        let raised = self.paywall.ledger.alert(
            AlertKind::Undercharged,
            id.to_string(),
            message,
            self.paywall.now_ms(),
        );
        // The monitor complains of a ledger that fails.
        let _ = raised.await;
    }

    /// What is charged for a whole answer, with its usage as JSON, or why nothing is. The seller is
    /// told if that is less than the answer was worth.
    async fn judge(&self, gauged: &Gauged) -> Result<(Amount, Option<String>), &'static str> {
        let (id, token) = (self.held.id, &self.provider.paid_on.network.token);
        let Some(usage) = &gauged.usage else {
            let what = "was served for nothing, since its answer states no usage; check its `meter` against what the provider sends";
            self.alert(id, what.into()).await;
            return Err("the answer states no usage");
        };
        let charged = self.held.chargeable(usage.amount);
        if charged < usage.amount {
            let (used, charged) = (token.display(usage.amount), token.display(charged));
            self.alert(
                id,
                format!("used {used} and was charged its maximum of {charged}; raise its `max`"),
            )
            .await;
        }
        let counts = usage.counts.is_object().then(|| usage.counts.to_string());
        Some((charged, counts)).filter(|_| charged > Amount::ZERO).ok_or("the answer costs nothing")
    }

    /// Charges a stream that has ended whole, and returns its charge. If the ledger fails, its buyer gains.
    async fn capture(&self, gauged: &Gauged) -> (Amount, Option<String>) {
        let (paywall, held) = (&self.paywall, self.held);
        let (amount, usage) = match self.judge(gauged).await {
            Ok(charge) => charge,
            Err(reason) => {
                let _ = paywall.void(held.id, reason).await;
                return (Amount::ZERO, None);
            }
        };
        let capture =
            Capture { held, amount, usage: usage.clone(), answer: None, is_streaming: true };
        match paywall.capture(capture).await {
            Ok(Committed::Credited) => return (Amount::ZERO, usage),
            Ok(Committed::Lapsed) => {
                self.alert(held.id, "was served for nothing, since its hold had lapsed".into())
                    .await;
                return (Amount::ZERO, usage);
            }
            Ok(_) if held.settles_first => {
                let _ = paywall
                    .await_inclusion(held.id, Instant::now() + paywall.settings.inclusion_wait)
                    .await;
            }
            Ok(_) => {}
            Err(failure) => {
                self.alert(held.id, format!("may not have been charged: {failure}")).await;
            }
        }
        (amount, usage)
    }

    async fn stream(
        self,
        mut pump: Pump,
        tally: Tally,
        recording: Option<Recording>,
        mut entry: Entry,
    ) {
        let (paywall, id) = (&*self.paywall, self.held.id);
        let keep_bytes = recording.as_ref().map_or(0, |_| paywall.settings.max_stored_answer_bytes);
        let ending = pump.run_to_end(keep_bytes).await;
        ending.failure.iter().for_each(|cause| drop(self.provider.failure(cause)));
        // To the pump, a connection that we close looks like a buyer who leaves.
        let is_our_cut = ending.cut.is_some() && paywall.is_stopping.load(Ordering::Relaxed);
        let Some(gauged) = tally.get().filter(|_| !is_our_cut) else {
            let _ = paywall.uncharged_by_ip.admit(self.client.address);
            let cut = if is_our_cut { Some(Cut::Gateway) } else { ending.cut };
            // A buyer asks for the charge as soon as the stream breaks, so that is recorded first.
            record_end(paywall, id, cut).await;
            drop(pump);
            let why = match cut {
                Some(Cut::TimeLimit) => "it passed `stream_secs`",
                Some(Cut::Buyer) => "its buyer broke off the request",
                Some(Cut::Gateway) => "the gateway stopped",
                _ => "the provider broke it off",
            };
            return self.alert(id, format!("was served in part for nothing, since {why}")).await;
        };
        let (amount, usage) = self.capture(gauged).await;
        match amount {
            Amount::ZERO => drop(paywall.uncharged_by_ip.admit(self.client.address)),
            amount => entry.charged = Some(amount),
        }
        if let Some(recording) = recording {
            let body = ending.body.map(|body| [&body[..], &gauged.tail].concat());
            recording.store(paywall, body.as_deref()).await;
        }
        let mut trailers = HeaderMap::new();
        headers::set_charge(&mut trailers, amount, usage.as_deref());
        pump.close(gauged.tail.clone(), Some(trailers)).await;
        record_end(paywall, id, ending.cut).await;
    }
}

impl Checkout {
    /// Charges an answer by its usage. One that is JSON is read first, so that its head has the charge.
    pub(super) async fn meter(
        &mut self,
        payment: &SignedPayment,
        held: Held,
        (mut answer, tally): (Answer, Tally),
        mut recording: Option<Recording>,
        client_left: &CancellationToken,
    ) -> Result<Sold, Refusal> {
        let (paywall, provider) = (self.paywall.clone(), self.provider.clone());
        let (operation, client) = (self.pricing.operation.clone(), self.client.clone());
        let call = Call { paywall: paywall.clone(), provider, operation, client, held };
        let kind = answer.headers.get(header::CONTENT_TYPE);
        if tally.get().is_none()
            && kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/json"))
            && let Err(error) = call.read_ahead(&mut answer, held.deadline, client_left).await
        {
            return Err(self.give_up(payment, error).await);
        }
        if tally.get().is_none() {
            let left = (answer.deadline + COMMIT_GRACE).saturating_duration_since(Instant::now());
            let terms = (held.risk, paywall.now_ms() + left.as_millis() as u64);
            let opened =
                persist(|| paywall.ledger.open_stream(held.id, terms, paywall.now_ms())).await;
            let outcome = match opened.map_err(|failure| unknown(payment, failure))? {
                Committed::Serve => {
                    recording.iter_mut().for_each(|recording| recording.note_head(&answer));
                    return Ok(self.open(payment, call, (answer, tally), recording));
                }
                Committed::Wait(_) => {
                    let deadline = answer.deadline;
                    call.read_ahead(&mut answer, deadline, client_left).await
                }
                _ => Err(lapsed()),
            };
            if let Err(error) = outcome {
                return Err(self.give_up(payment, error).await);
            }
        }
        let Some(gauged) = tally.get() else {
            let what = "ran for nothing, since its answer was too long to wait for its payment";
            call.alert(held.id, what.into()).await;
            let error = error!(
                ProviderFailed,
                "this answer must wait for its payment, and is too long for that; ask for less, or pay on a channel"
            );
            return Err(self.give_up(payment, error).await);
        };
        answer.append(&gauged.tail);
        match call.judge(gauged).await {
            Ok((amount, usage)) => {
                (self.pricing.charged, self.usage) = (amount, usage);
                self.charge(payment, held, answer, recording, client_left).await
            }
            Err(reason) => self.pass_on(payment, answer, reason).await,
        }
    }

    /// Lets an answer stream before it is charged.
    fn open(
        &mut self,
        payment: &SignedPayment,
        call: Call,
        (answer, tally): (Answer, Tally),
        recording: Option<Recording>,
    ) -> Sold {
        let (id, amount) = (call.held.id, self.pricing.price);
        let (mut response, pump) = answer.into_response();
        let standing =
            Standing { id, state: InvoiceState::Pending, amount, transaction: None, usage: None };
        self.stamp(&mut response, payment, standing, None);
        let (paywall, entry) = (Arc::clone(&self.paywall), self.entry.hand_over(response.status()));
        if let Some(pump) = pump {
            self.paywall.tasks.spawn(async move {
                while_renewing(&paywall, Some(id), call.stream(pump, tally, recording, entry))
                    .await;
            });
        }
        Sold { response, outcome: Outcome::Paid }
    }
}
