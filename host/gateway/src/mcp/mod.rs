//! The MCP transport: a provider's tools at `/mcp` below it, over streamable HTTP.

mod cancelling;
mod forwarding;
mod message;
mod payments;
mod routes;
mod server;

use std::sync::Arc;

use axum::response::IntoResponse;
pub use cancelling::Calls;
use cancelling::Key;
use farthing_core::{Quoted, error};
use farthing_paywall::{Body, Call, Client, Provider, Refusal, Response, Sold, Target, Tender};
use http::{HeaderMap, HeaderValue, Method, Request, StatusCode, header};
use message::{
    INVALID_PARAMS, INVALID_REQUEST, METHOD_NOT_FOUND, Message, Object, SERVER_ERROR, failure,
};
pub(crate) use routes::input_schema;
use serde_json::Value;
pub use server::McpServer;

use crate::Gateway;

/// Where a provider's tools are, below it.
pub const PATH: &str = "/mcp";
const MAX_MESSAGE_BYTES: usize = 4 << 20;
const MAX_ANSWER_BYTES: usize = 16 << 20;
const JSON: &str = "application/json";
const EVENTS: &str = "text/event-stream";

/// One HTTP request to a provider's MCP endpoint.
pub(crate) struct Visit {
    gateway: Arc<Gateway>,
    client: Client,
    provider: Arc<Provider>,
    prefix: String,
    headers: HeaderMap,
    /// What a `tools/call` can be cancelled by.
    key: Option<Key>,
}

/// What a client's message is answered with.
enum Answer {
    /// A message that lacks its `id`.
    Message(StatusCode, HeaderMap, Object),
    /// What a server has said in HTTP alone.
    Other(Response),
}

impl From<Object> for Answer {
    fn from(message: Object) -> Self {
        Self::Message(StatusCode::OK, HeaderMap::new(), message)
    }
}

impl Answer {
    fn unknown_tool(name: &str) -> Self {
        failure(
            INVALID_PARAMS,
            &format!("no tool {} is sold here; nothing was charged", Quoted(name)),
        )
        .into()
    }

    fn unknown_method(method: &str) -> Self {
        failure(METHOD_NOT_FOUND, &format!("the method {} is not offered here", Quoted(method)))
            .into()
    }

    fn into_message(self, id: Option<Value>) -> String {
        let mut message = match self {
            Self::Message(.., message) => message,
            Self::Other(response) => {
                failure(SERVER_ERROR, &format!("the server answered {}", response.status()))
            }
        };
        message.set("id", &id);
        message.write()
    }

    fn respond(mut self, id: Option<Value>) -> Response {
        let (status, mut headers) = match &mut self {
            Self::Message(status, headers, _) => (*status, std::mem::take(headers)),
            Self::Other(response) => return std::mem::take(response),
        };
        headers.remove(header::CONTENT_LENGTH);
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(JSON));
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        (status, headers, self.into_message(id)).into_response()
    }
}

impl Visit {
    /// The visit that a request is, if its path is the MCP endpoint of a provider that has tools.
    pub fn of(gateway: &Arc<Gateway>, client: &Client, request: &Request<Body>) -> Option<Self> {
        let (provider, prefix) = gateway.paywall.provider_at(request, PATH)?;
        let has_tools = provider.mcp_methods.is_some()
            || provider.routes.iter().any(|it| it.tool_name.is_some());
        has_tools.then(|| Self {
            gateway: Arc::clone(gateway),
            client: client.clone(),
            provider,
            prefix,
            headers: request.headers().clone(),
            key: None,
        })
    }

    pub async fn serve(self, request: Request<Body>) -> Result<Response, Refusal> {
        let is_forwarded = self.provider.mcp_methods.is_some();
        match *request.method() {
            Method::POST => {}
            Method::GET | Method::DELETE if is_forwarded => {
                return self.forward_bare(request.method().clone()).await;
            }
            _ => {
                return Ok(
                    (StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, "POST")]).into_response()
                );
            }
        }
        let body = self
            .gateway
            .paywall
            .read_body(request.into_body(), MAX_MESSAGE_BYTES, self.client.address)
            .await?;
        let message = match Message::parse(&body.bytes) {
            Ok(message) => message,
            Err(why) => {
                let message = failure(INVALID_REQUEST, why);
                return Ok(Answer::Message(StatusCode::BAD_REQUEST, HeaderMap::new(), message)
                    .respond(None));
            }
        };
        let (gateway, cancelled) =
            (Arc::clone(&self.gateway), Key::cancelled_by(&self.headers, &message));
        let is_opening = message.method.as_deref() == Some("initialize");
        let mut response = match (&message.method, message.id.clone()) {
            _ if is_forwarded => self.forward(message).await,
            (Some(method), id @ Some(_)) => self.answer(method, &message).await.respond(id),
            _ => StatusCode::ACCEPTED.into_response(),
        };
        // Only now, since a server can be told only of a call that is still running.
        gateway.mcp_calls.cancel(cancelled);
        if is_opening && response.status().is_success() {
            cancelling::name_session(response.headers_mut());
        }
        Ok(response)
    }

    /// The tool that a `tools/call` names, and its parameters. Its payment moves to the headers.
    fn open_call(&mut self, message: &Message) -> (String, Object) {
        // With a `task`, the result would be fetched by another request.
        let kept = ["arguments", "_meta", "inputResponses", "requestState"];
        let params: Object = message.members.get("params").unwrap_or_default();
        let (name, mut params) =
            (params.get::<String>("name").unwrap_or_default(), params.only(&kept));
        params.set("name", &name);
        payments::take_payment(&self.provider, &mut params, &mut self.headers);
        self.key = Key::of(&self.headers, message.id.as_ref());
        (name, params)
    }

    /// A request for the paywall, with the client's headers.
    fn request(&self, method: Method, url: &str, body: Body) -> Request<Body> {
        let mut request = Request::new(body);
        (*request.method_mut(), *request.uri_mut()) = (method, url.parse().unwrap_or_default());
        *request.headers_mut() = self.headers.clone();
        request
    }

    async fn sell(&self, mut target: Target, request: Request<Body>) -> Result<Sold, Refusal> {
        target.prefix.clone_from(&self.prefix);
        let tender = Tender::in_headers(&target.provider, request.headers());
        let call = Call { target, client: self.client.clone(), request, tender };
        let selling = self.gateway.paywall.sell(call);
        let sold = self.gateway.mcp_calls.run(self.key.clone(), (), selling).await;
        sold.unwrap_or_else(|| Err(error!(InvalidRequest, "the request was cancelled").into()))
    }
}
