//! Selling an MCP server by the tool. What is neither priced nor known to be free is refused.

use std::sync::Arc;

use axum::response::IntoResponse;
use farthing_core::Amount;
use farthing_paywall::{Body, Carriage, Provider, Refusal, Response, Sold, Target};
use futures_util::stream;
use http::{HeaderMap, Method, StatusCode, header};
use serde_json::Value;
use tokio::sync::mpsc;

use super::{
    Answer, EVENTS, MAX_ANSWER_BYTES, Visit,
    message::{INVALID_REQUEST, Message, Object, SERVER_ERROR, event, failure},
    payments,
    server::{Exchange, UNCHARGED},
};

/// Connecting and listing.
const FREE_REQUESTS: [&str; 8] = [
    "initialize",
    "server/discover",
    "ping",
    "logging/setLevel",
    "tools/list",
    "prompts/list",
    "resources/list",
    "resources/templates/list",
];
const NOTIFICATIONS: [&str; 4] = [
    "notifications/initialized",
    "notifications/cancelled",
    "notifications/progress",
    "notifications/roots/list_changed",
];

impl Visit {
    fn free(&self, what: &str) -> Target {
        Target::new(Arc::clone(&self.provider), format!("mcp {what}"), Amount::ZERO)
    }

    /// Opens the server's own stream, or ends a session.
    pub(super) async fn forward_bare(self, method: Method) -> Result<Response, Refusal> {
        let target = self.free(method.as_str());
        Ok(self.sell(target, self.request(method, super::PATH, Body::empty())).await?.response)
    }

    /// Whether the headers that some servers route by name something else than the body does.
    fn is_misnamed(&self, name: &str, value: Option<&str>) -> bool {
        self.headers.get_all(name).iter().any(|it| Some(it.as_bytes()) != value.map(str::as_bytes))
    }

    pub(super) async fn forward(mut self, mut message: Message) -> Response {
        let (id, method) = (message.id.clone(), message.method.clone());
        let is_free = method.as_ref().is_some_and(|it| {
            FREE_REQUESTS.contains(&it.as_str())
                || self.provider.mcp_methods.iter().flatten().any(|free| free == it)
        });
        let (target, body) = match (method.as_deref(), &id) {
            _ if self.is_misnamed("mcp-method", method.as_deref()) => return misnamed(id),
            (Some("tools/call"), Some(_)) => {
                let (name, mut params) = self.open_call(&message);
                let Some(target) = self.gateway.paywall.find_tool(&self.provider.name, &name)
                else {
                    return Answer::unknown_tool(&name).respond(id);
                };
                if self.is_misnamed("mcp-name", Some(&name)) {
                    return misnamed(id);
                }
                message.members.set("params", &params);
                // A copy of a call has another id, and another token for its progress.
                params.take::<Value>("_meta");
                (target, params.write())
            }
            (Some(method), Some(_)) if is_free => (self.free(method), message.members.write()),
            (Some(method), Some(_)) => return Answer::unknown_method(method).respond(id),
            (Some(method), None) if NOTIFICATIONS.contains(&method) => {
                (self.free(method), String::new())
            }
            (Some(_), None) => return StatusCode::ACCEPTED.into_response(),
            (None, _) => (self.free("response"), String::new()),
        };
        // The head of `initialize`'s answer names the session, so nothing may come before it.
        let accepts = self.headers.get(header::ACCEPT).and_then(|it| it.to_str().ok());
        let may_stream = accepts.is_some_and(|it| it.contains(EVENTS))
            && method.as_deref() != Some("initialize");
        let (interim, mut coming) = mpsc::channel(8);
        let exchange = Exchange { message, interim: may_stream.then_some(interim) };
        let mut request = self.request(Method::POST, super::PATH, body.into());
        request.extensions_mut().insert(Carriage {
            max_answer_bytes: MAX_ANSWER_BYTES,
            context: Some(Arc::new(exchange)),
        });
        let mut selling = Box::pin(async move {
            let sold = self.sell(target, request).await;
            conclude(sold, method.as_deref().unwrap_or_default(), &self.provider).await
        });
        let first = tokio::select! {
            biased;
            Some(first) = coming.recv() => first,
            answer = &mut selling => return answer.respond(id),
        };
        let events = stream::unfold(Some((Some(first), coming, selling, id)), |state| async move {
            let (first, mut coming, mut selling, id) = state?;
            let interim = match first {
                Some(first) => first,
                None => tokio::select! {
                    biased;
                    Some(next) = coming.recv() => next,
                    answer = &mut selling => return Some((Ok(event(&answer.into_message(id))), None)),
                },
            };
            Some((
                Ok::<_, std::convert::Infallible>(event(&interim)),
                Some((None, coming, selling, id)),
            ))
        });
        let headers =
            [("content-type", EVENTS), ("cache-control", "no-store"), ("x-accel-buffering", "no")];
        (headers, Body::from_stream(events)).into_response()
    }
}

fn misnamed(id: Option<Value>) -> Response {
    let message = failure(INVALID_REQUEST, "`Mcp-Method` and `Mcp-Name` must agree with the body");
    Answer::Message(StatusCode::BAD_REQUEST, HeaderMap::new(), message).respond(id)
}

async fn conclude(sold: Result<Sold, Refusal>, method: &str, provider: &Arc<Provider>) -> Answer {
    let is_call = method == "tools/call";
    let (head, body) = match sold {
        Ok(sold) => sold.response.into_parts(),
        Err(refusal) if is_call => return payments::refused(&refusal).into(),
        Err(refusal) => {
            let message = failure(SERVER_ERROR, &refusal.error.message);
            return Answer::Message(refusal.status(), refusal.headers.clone(), message);
        }
    };
    // The paywall has all of it already.
    let body = axum::body::to_bytes(body, usize::MAX).await.unwrap_or_default();
    let Some(mut message) =
        Object::parse(&body).filter(|it| it.has("result") || it.get::<Object>("error").is_some())
    else {
        return Answer::Other(Response::from_parts(head, body.into()));
    };
    if is_call {
        payments::add_receipt(&mut message, &head.headers, None);
    } else if method == "tools/list" && message.has("result") {
        message.edit("result", |result| list_priced(result, provider));
    }
    Answer::Message(
        if head.status == UNCHARGED { StatusCode::OK } else { head.status },
        head.headers,
        message,
    )
}

/// Leaves in a list only the tools that are sold, each with its price.
fn list_priced(result: &mut Object, provider: &Arc<Provider>) {
    let mut tools: Vec<Object> = result.take("tools").unwrap_or_default();
    tools.retain_mut(|tool| {
        let route = provider.routes.find_tool(&tool.get::<String>("name").unwrap_or_default());
        route
            .filter(|it| !it.is_paused)
            .map(|route| payments::show_price(tool, provider, route))
            .is_some()
    });
    result.set("tools", &tools);
}
