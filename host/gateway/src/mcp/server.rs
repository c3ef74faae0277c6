//! An MCP server as a provider's backend.
//!
//! A tool's result must reach its buyer only through the call that paid for it. So each request gets
//! an id that no buyer knows, no stream can be resumed, and no other stream carries a result.

use std::{future::ready, sync::Arc};

use alloy_primitives::hex;
use farthing_chain::keys::random;
use farthing_paywall::{
    Backend, BackendKind, Body, BoxError, Carriage, RequestBody, Response, async_trait,
};
use futures_util::{Stream, StreamExt, TryStreamExt};
use http::{HeaderMap, HeaderValue, Method, Request, StatusCode, Uri, header};
use http_body_util::{BodyExt, Limited};
use sse_stream::SseStream;
use tokio::sync::mpsc;

use super::{
    EVENTS, JSON, MAX_ANSWER_BYTES,
    cancelling::{Calls, Key, hide_session},
    message::{Message, Object, SERVER_ERROR, event, failure},
};

/// The status of an answer that is not charged for, between here and the transport.
pub(super) const UNCHARGED: StatusCode = StatusCode::UNPROCESSABLE_ENTITY;
/// The most that one stream of events may hold.
const MAX_STREAM_BYTES: usize = 4 * MAX_ANSWER_BYTES;

/// What the transport gives with a call.
pub(super) struct Exchange {
    pub message: Message,
    /// Where the server's notifications and requests go, which come before its answer.
    pub interim: Option<mpsc::Sender<String>>,
}

/// A server that speaks MCP's streamable HTTP.
pub struct McpServer {
    upstream: Arc<dyn Backend>,
    path: Uri,
    /// The requests in hand, each with the id that the server knows it by.
    running: Calls<String>,
}

fn is_events(headers: &HeaderMap) -> bool {
    headers.get(header::CONTENT_TYPE).is_some_and(|it| it.as_bytes().starts_with(EVENTS.as_bytes()))
}

/// The messages in a stream of events.
fn messages(body: Body) -> impl Stream<Item = Result<Object, sse_stream::Error>> {
    let events =
        SseStream::new(Limited::new(body, MAX_STREAM_BYTES).map_err(std::io::Error::other));
    events.try_filter_map(|it| ready(Ok(it.data.and_then(|data| Object::parse(data.as_bytes())))))
}

/// Whether an answer has what was asked for: no error, and no request for more input.
fn is_complete(answer: &Object) -> bool {
    answer.get::<Object>("result").is_some_and(|result| {
        result.get("isError") != Some(true)
            && result.get::<String>("resultType").is_none_or(|it| it == "complete")
    })
}

impl McpServer {
    /// The one at `path` of an upstream.
    pub fn new(upstream: Arc<dyn Backend>, path: Uri) -> Self {
        Self { upstream, path, running: Calls::default() }
    }

    async fn post(
        &self,
        mut request: Request<RequestBody>,
        message: &Object,
        provider: &str,
    ) -> Result<Response, BoxError> {
        let json = message.write();
        hide_session(request.headers_mut());
        for (name, value) in
            [(header::CONTENT_TYPE, JSON), (header::ACCEPT, "application/json, text/event-stream")]
        {
            request.headers_mut().insert(name, HeaderValue::from_static(value));
        }
        request.headers_mut().insert(header::CONTENT_LENGTH, json.len().into());
        self.upstream.send(request.map(|_| RequestBody::whole(json.into())), provider).await
    }

    /// Passes on a notification, or an answer to the server. Neither has an answer.
    async fn tell(
        &self,
        request: Request<RequestBody>,
        message: &Message,
        provider: &str,
    ) -> Result<Response, BoxError> {
        let mut members = message.members.clone();
        if message.is_cancellation() {
            let Some(id) = self.running.cancel(Key::cancelled_by(request.headers(), message))
            else {
                return Ok(Response::builder().status(StatusCode::ACCEPTED).body(Body::empty())?);
            };
            members.set("params", &serde_json::json!({ "requestId": id }));
        }
        let mut response = self.post(request, &members, provider).await?;
        if response.status().is_success() {
            response.headers_mut().remove(header::CONTENT_LENGTH);
            *response.body_mut() = Body::empty();
        }
        Ok(response)
    }

    /// Sends a request, and gives its answer as one JSON body.
    async fn ask(
        &self,
        request: Request<RequestBody>,
        (exchange, id): (&Exchange, &str),
        provider: &str,
    ) -> Result<Response, BoxError> {
        let mut members = exchange.message.members.clone();
        members.set("id", &id);
        let (head, body) = self.post(request, &members, provider).await?.into_parts();
        if !head.status.is_success() {
            return Ok(Response::from_parts(head, body));
        }
        let is_ours =
            |it: &Object| !it.has("method") && it.get::<String>("id").as_deref() == Some(id);
        let answer = if is_events(&head.headers) {
            let mut messages = std::pin::pin!(messages(body));
            loop {
                match (messages.try_next().await?, &exchange.interim) {
                    (Some(message), Some(interim)) if message.has("method") => {
                        drop(interim.send(message.write()).await)
                    }
                    (Some(message), _) if !is_ours(&message) => {}
                    (last, _) => break last,
                }
            }
        } else {
            Object::parse(&Limited::new(body, MAX_ANSWER_BYTES).collect().await?.to_bytes())
                .filter(is_ours)
        };
        Ok(answered(&answer.ok_or("the MCP server ended its answer with no result")?, head.headers))
    }
}

fn answered(answer: &Object, mut headers: HeaderMap) -> Response {
    headers.remove(header::CONTENT_LENGTH);
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(JSON));
    let mut response = Response::new(answer.write().into());
    *response.status_mut() = if is_complete(answer) { StatusCode::OK } else { UNCHARGED };
    *response.headers_mut() = headers;
    response
}

#[async_trait]
impl Backend for McpServer {
    async fn send(
        &self,
        mut request: Request<RequestBody>,
        provider: &str,
    ) -> Result<Response, BoxError> {
        // A stored answer is known by the hash of all of the body.
        while request.body_mut().frame().await.transpose()?.is_some() {}
        *request.uri_mut() = self.path.clone();
        // The gateway is public, so a server's guard against other sites' pages would only be in the way.
        for name in
            ["last-event-id", "origin", "accept-encoding", "content-encoding", "content-length"]
        {
            request.headers_mut().remove(name);
        }
        let context = request.extensions_mut().remove::<Carriage>().and_then(|it| it.context);
        let Some(exchange) = context.as_ref().and_then(|it| it.downcast_ref::<Exchange>()) else {
            hide_session(request.headers_mut());
            let is_listening = request.method() == Method::GET;
            let (mut head, body) = self.upstream.send(request, provider).await?.into_parts();
            head.headers.remove(header::CONTENT_LENGTH);
            if !is_listening || !is_events(&head.headers) {
                return Ok(Response::from_parts(head, Body::empty()));
            }
            let own = messages(body)
                .try_filter(|it| ready(it.has("method")))
                .map_ok(|it| event(&it.write()));
            // The paywall holds an answer until its first byte.
            let opening = futures_util::stream::once(ready(Ok(String::from(":\n\n"))));
            return Ok(Response::from_parts(head, Body::from_stream(opening.chain(own))));
        };
        let Message { id: Some(theirs), method: Some(_), .. } = &exchange.message else {
            return self.tell(request, &exchange.message, provider).await;
        };
        let id = hex::encode(random::<16>().map_err(|why| why.to_string())?);
        let (key, asking) = (
            Key::of(request.headers(), Some(theirs)),
            self.ask(request, (exchange, &id), provider),
        );
        let asked = self.running.run(key, id.clone(), asking).await;
        asked.unwrap_or_else(|| {
            Ok(answered(&failure(SERVER_ERROR, "the request was cancelled"), HeaderMap::new()))
        })
    }

    fn kind(&self) -> BackendKind {
        BackendKind::Upstream
    }

    async fn check_connection(&self) -> std::io::Result<()> {
        self.upstream.check_connection().await
    }
}
