//! The libp2p transport: a call from its frame to the paywall, and its answer back in frames.

use std::{any::Any, sync::Arc};

use bytes::Bytes;
use farthing_core::{
    B256, Error, MoneyMoved, Result, channel, error,
    trade::X_PAYER,
    wire::{Answer, Body as Part, Call, Fault},
    x402::header::PAYMENTS,
};
use farthing_ledger::{Backing, ChannelPayment};
use farthing_link::Frames;
use farthing_paywall::{Body, Client, Credential, Outcome, Receipt, Sold, Tender};
use futures::FutureExt;
use http::{HeaderMap, HeaderName, HeaderValue, Request, header};
use http_body_util::BodyExt;

use crate::{
    caller::Caller,
    desk::Desk,
    memory::Share,
    serving::{Then, send},
};

/// The same as over HTTP.
const MAX_HEAD_BYTES: usize = 32 * 1024;
const MAX_HEADERS: usize = 100;
/// The most of a body in one frame.
const PART_BYTES: usize = 256 * 1024;

/// A payment whose signatures the node has checked.
struct Checked {
    payment: ChannelPayment,
    identifier: String,
}

impl Checked {
    fn credential(payment: ChannelPayment) -> Arc<dyn Credential> {
        // Its id comes from a secret of the sender's, so every resend may have the stored answer.
        Arc::new(Self { identifier: format!("{} {}", channel::NAME, payment.id), payment })
    }
}

impl Credential for Checked {
    fn scheme(&self) -> &str {
        channel::NAME
    }

    fn payload(&self) -> Result<&dyn Any> {
        Ok(&self.payment)
    }

    fn identifier(&self) -> Result<Option<&str>> {
        Ok(Some(&self.identifier))
    }

    /// The answer's frame says whether it was charged.
    fn write_receipt(&self, _: &Receipt<'_>, _: &mut HeaderMap) {}
}

/// The request that a provider would get for a call.
fn request(Call { method, path, headers, body, payer, .. }: Call) -> Result<Request<Body>> {
    let head_bytes = headers
        .iter()
        .fold(method.len() + path.len(), |sum, (name, value)| sum + name.len() + value.len());
    if head_bytes > MAX_HEAD_BYTES || headers.len() > MAX_HEADERS {
        return Err(error!(
            RequestTooLarge,
            "a call has at most {MAX_HEADERS} headers, and a head of {MAX_HEAD_BYTES} bytes"
        ));
    }
    let invalid =
        |what: &str| error!(InvalidRequest, "the call's {what} is not one that HTTP allows");
    let (length, mut request) = (body.len(), Request::new(Body::from(body.0)));
    *request.method_mut() = method.parse().map_err(|_| invalid("method"))?;
    let target = Some(path).filter(|path| path.starts_with('/')).and_then(|path| path.parse().ok());
    *request.uri_mut() = target.ok_or_else(|| {
        error!(InvalidRequest, "the call's path is not one like /provider/weather/forecast")
    })?;
    for (name, value) in headers {
        let name = HeaderName::try_from(name).map_err(|_| invalid("header name"))?;
        request
            .headers_mut()
            .append(name, HeaderValue::try_from(&value[..]).map_err(|_| invalid("header value"))?);
    }
    for name in PAYMENTS.into_iter().chain(["content-length", "expect"]) {
        request.headers_mut().remove(name);
    }
    request.headers_mut().extend(payer.and_then(|wallet| {
        Some((HeaderName::from_static(X_PAYER), wallet.to_string().try_into().ok()?))
    }));
    if length > 0 {
        request.headers_mut().insert(header::CONTENT_LENGTH, length.into());
    }
    Ok(request)
}

/// A body, in pieces that fit a frame.
struct Parts {
    body: Body,
    held: Bytes,
    trailers: Option<HeaderMap>,
    end: Option<End>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    Whole,
    Broken,
    Stalled,
}

impl Parts {
    /// Waits until there is something to send, or nothing more. Nothing is lost if this is cancelled.
    async fn fill(&mut self) {
        while self.held.is_empty() && self.end.is_none() {
            match self.body.frame().await {
                Some(Ok(frame)) => match frame.into_data() {
                    Ok(data) => self.held = data,
                    Err(last) => self.trailers = last.into_trailers().ok(),
                },
                Some(Err(why)) => {
                    let has_stalled = why.into_inner().is::<farthing_paywall::Stalled>();
                    self.end = Some(if has_stalled { End::Stalled } else { End::Broken });
                }
                None => self.end = Some(End::Whole),
            }
        }
    }

    /// The next piece, and whether anything follows. A look ahead spares most answers a last frame.
    fn take(&mut self) -> (farthing_core::Bytes, bool) {
        let piece = self.held.split_to(self.held.len().min(PART_BYTES));
        self.fill().now_or_never();
        (piece.into(), !self.held.is_empty() || self.end != Some(End::Whole))
    }
}

/// Resolves once the caller has reset the stream, or ended its side. One that writes ahead stays.
async fn caller_left(frames: &mut Frames) {
    if frames.has_more().await {
        std::future::pending().await
    }
}

impl Desk {
    pub async fn call(
        &self,
        caller: &Caller,
        mut call: Call,
        memory: Share<'_>,
        frames: &mut Frames,
    ) -> Then {
        // Dropping the sale releases its payment, as when an HTTP client leaves.
        let takes_trailers = call
            .headers
            .pop_if(|(name, value)| name == "te" && **value == b"trailers"[..])
            .is_some();
        let sold = tokio::select! {
            biased;
            sold = self.sell(caller, call) => sold,
            () = caller_left(frames) => return Then::End,
        };
        // An answer may stream for minutes.
        drop(memory);
        match sold {
            Ok((sold, preimage)) => answer(sold, (preimage, takes_trailers), frames).await,
            Err(fault) => send(frames, fault).await,
        }
    }

    async fn sell(
        &self,
        caller: &Caller,
        mut call: Call,
    ) -> std::result::Result<(Sold, Option<B256>), Fault> {
        let (update, arrival, mut payment) = (call.payment.take(), call.arrival, None);
        let agreement = call.agreement.take();
        let (mut request, mut lock) = (request(call)?, None);
        if let Some(arrival) = arrival {
            let (arrived, hash) = self.arrive(arrival).await?;
            (payment, lock) = (Some(arrived), Some((arrival.channel_id, hash)));
        } else if let Some(update) = update {
            let draw = update
                .draw
                .as_ref()
                .ok_or_else(|| error!(MalformedPayment, "a call's payment needs a `draw`"))?;
            let pledged = self.pledge(caller, &update).await;
            let (config, pledge) = pledged.inspect_err(|_| self.count_unpaid(caller))?;
            self.check_buyer(caller, &config)?;
            let (id, channel_id, backing) =
                (update.payment_id(), update.channel_id, Backing::Channel(Box::new(pledge)));
            payment = Some(ChannelPayment { id, amount: draw.amount, channel_id, config, backing });
        }
        let target = self.paywall.route(&mut request, Some(channel::NAME)).inspect_err(|why| {
            self.paywall.log_refusal(caller.address, &request, &why.clone().into());
        })?;
        let tender = Tender { agreement, ..Tender::direct(payment.map(Checked::credential)) };
        let base_url = self.paywall.settings.public_url.clone();
        let client = Client {
            address: caller.address,
            base_url: base_url.unwrap_or("http://localhost".into()),
        };
        let sold =
            self.paywall.sell(farthing_paywall::Call { target, client, request, tender }).await;
        let sold = sold.map_err(|it| Fault { price: it.price, ..it.error.clone().into() })?;
        Ok(match lock {
            Some((channel_id, hash)) => (sold, self.disclose(channel_id, hash).await),
            None => (sold, None),
        })
    }
}

async fn answer(
    Sold { response, outcome }: Sold,
    (preimage, takes_trailers): (Option<B256>, bool),
    frames: &mut Frames,
) -> Then {
    let (head, body) = response.into_parts();
    let mut parts = Parts { body, held: Bytes::new(), trailers: None, end: None };
    parts.fill().now_or_never();
    let (body, mut more) = parts.take();
    let (status, charged) = (head.status.as_u16(), outcome == Outcome::Paid);
    let list = |fields: &HeaderMap| {
        Vec::from_iter(
            fields.iter().map(|(name, value)| (name.to_string(), value.as_bytes().to_vec().into())),
        )
    };
    let mut headers = head.headers;
    headers.extend(parts.trailers.take_if(|_| !more).unwrap_or_default());
    let first = Answer { status, headers: list(&headers), charged, body, more, preimage };
    let mut then = send(frames, first).await;
    while more && then == Then::Continue {
        tokio::select! {
            biased;
            () = parts.fill() => {}
            () = caller_left(frames) => return Then::End,
        }
        if parts.held.is_empty() && parts.end == Some(End::Stalled) {
            let error = error!(AnswerLost, "{}", farthing_paywall::Stalled);
            return send(frames, Fault::from(Error { money_moved: MoneyMoved::Yes, ..error }))
                .await;
        }
        if parts.held.is_empty() && parts.end == Some(End::Broken) {
            let money_moved = match (charged, preimage) {
                (false, _) => MoneyMoved::No,
                // The charge is taken back, unless a claim has it already.
                (true, None) => MoneyMoved::Maybe,
                (true, Some(_)) => MoneyMoved::Yes,
            };
            let error = error!(ProviderFailed, "the provider broke off its answer");
            return send(frames, Fault::from(Error { money_moved, ..error })).await;
        }
        let body;
        (body, more) = parts.take();
        then = match parts.trailers.as_ref().filter(|_| takes_trailers && !more) {
            Some(fields) => {
                send(
                    frames,
                    Answer { status, headers: list(fields), charged, body, more, preimage },
                )
                .await
            }
            None => send(frames, Part { body, more }).await,
        };
    }
    then
}
