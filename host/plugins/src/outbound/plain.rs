//! A guest's plain `wasi:http` requests. The guest follows its own redirects, so each is checked
//! like any other request.

use std::sync::Arc;

use bytes::Bytes;
use farthing_core::{Code, Error, Result, x402::header::X_PAYMENT_ERROR};
use farthing_payer::{Asked, Reply};
use http::{HeaderValue, Response, StatusCode, header};
use http_body::Frame;
use http_body_util::{BodyExt, Full, Limited, StreamBody};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use wasmtime_wasi_http::{Error as HttpError, RequestOptions, WasiBody, WasiHttpHooks};

use super::{MAX_BODY_BYTES, Outbound, Whole};
use crate::instance::CpuTime;

const MAX_WRITE_BYTES: usize = 64 * 1024;
/// Each holds a connection and up to two bodies. Further ones wait.
const MAX_IN_FLIGHT: usize = 8;

pub(crate) struct PlainHttp {
    outbound: Arc<Outbound>,
    cpu: Arc<CpuTime>,
    in_flight: Arc<Semaphore>,
}

type Completion = Box<dyn Future<Output = wasmtime_wasi_http::Result<()>> + Send>;
type Sent = wasmtime_wasi_http::Result<(Response<WasiBody>, Completion)>;

impl PlainHttp {
    pub fn new(outbound: Arc<Outbound>, cpu: Arc<CpuTime>) -> Self {
        Self { outbound, cpu, in_flight: Arc::new(Semaphore::new(MAX_IN_FLIGHT)) }
    }
}

impl WasiHttpHooks for PlainHttp {
    fn send_request(
        &mut self,
        request: http::Request<WasiBody>,
        _: Option<RequestOptions>,
        _: Completion,
    ) -> Box<dyn Future<Output = Sent> + Send> {
        let (outbound, in_flight) = (Arc::clone(&self.outbound), Arc::clone(&self.in_flight));
        let sending = async move {
            let slot =
                in_flight.acquire_owned().await.map_err(|_| HttpError::ConnectionLimitReached)?;
            let (head, body) = request.into_parts();
            let response =
                outbound.exchange(&head, gather(body).await?, slot).await.or_else(explain)?;
            Ok((response, Box::new(std::future::ready(Ok(()))) as Completion))
        };
        // Wasmtime runs this as a task of its own, outside the guest's call.
        let cpu = Arc::clone(&self.cpu);
        Box::new(
            async move { cpu.count(sending).await.unwrap_or(Err(HttpError::HttpRequestDenied)) },
        )
    }

    fn p2_outgoing_body_chunk_size(&mut self) -> usize {
        MAX_WRITE_BYTES
    }
}

impl Outbound {
    /// A failure to pay is `Ok` here, as a 402 that says why.
    async fn exchange(
        &self,
        head: &http::request::Parts,
        body: Bytes,
        slot: OwnedSemaphorePermit,
    ) -> Result<Response<WasiBody>> {
        let headers = head.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
        let request = super::request(head.method.as_str(), &head.uri.to_string(), headers, body)?;
        let reply = match self.permit.check_plain_payment() {
            Ok(()) if !request.has_payment() => match self.ask(request, false).await? {
                Asked::Answered(reply) => *reply,
                Asked::Billed(bill) => match self.pay(*bill, None).await {
                    Ok(reply) => reply,
                    Err(error) => return Ok(unpaid(&error)),
                },
            },
            permitted => {
                let reply = self.send_http(request).await?;
                if let (Err(denial), StatusCode::PAYMENT_REQUIRED) = (permitted, reply.status()) {
                    self.deny(denial);
                }
                reply
            }
        };
        let (response, body) = match self.has_secrets(reply.url()) {
            // Reading may replace the head, and only the last one is screened.
            true => self
                .whole(reply)
                .await
                .map(|Whole { reply, body }| (head_of(&reply), full(body)))?,
            false => (head_of(&reply), streamed(reply)),
        };
        // The slot is the body's for as long as the guest holds that.
        let body = body.map_frame(move |frame| (&slot, frame).1).boxed_unsync();
        Ok(response.map(|()| body))
    }
}

/// Into one buffer, since a list of one-byte writes would take many times their size.
async fn gather(body: WasiBody) -> wasmtime_wasi_http::Result<Bytes> {
    let (mut body, mut bytes) = (Limited::new(body, MAX_BODY_BYTES), Vec::new());
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|_| HttpError::HttpRequestBodySize(None))?;
        bytes.extend_from_slice(&frame.into_data().unwrap_or_default());
    }
    Ok(bytes.into())
}

fn head_of(reply: &Reply) -> Response<()> {
    let mut head = Response::new(());
    (*head.status_mut(), *head.headers_mut()) = (reply.status(), reply.headers().clone());
    head
}

fn full(bytes: Vec<u8>) -> WasiBody {
    Full::from(bytes).map_err(|never| match never {}).boxed_unsync()
}

fn streamed(reply: Reply) -> WasiBody {
    let frames = futures_util::stream::try_unfold(reply, |mut reply| async move {
        let chunk = reply.chunk().await.map_err(|_| HttpError::HttpResponseIncomplete)?;
        Ok(chunk.map(|chunk| (Frame::data(chunk), reply)))
    });
    StreamBody::new(frames).boxed_unsync()
}

/// An answer, and not an error, since only an answer can say whether money moved.
fn unpaid(error: &Error) -> Response<WasiBody> {
    let mut response = Response::new(full(serde_json::json!(error).to_string().into()));
    *response.status_mut() = StatusCode::PAYMENT_REQUIRED;
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    headers.insert(X_PAYMENT_ERROR, HeaderValue::from_static(error.code.as_str()));
    response
}

fn explain(error: Error) -> wasmtime_wasi_http::Result<Response<WasiBody>> {
    match error.code {
        _ if error.payment_id.is_some() => Ok(unpaid(&error)),
        Code::NotGranted => Err(HttpError::HttpRequestDenied),
        _ => Err(HttpError::InternalError(Some(error.message))),
    }
}
