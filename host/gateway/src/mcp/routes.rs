//! A provider's HTTP routes as the tools of a server that keeps no session.

use std::sync::Arc;

use base64::{Engine, engine::general_purpose::STANDARD};
use farthing_core::{Quoted, catalog::Entry};
use farthing_paywall::{Body, Carriage, Provider, Route};
use http::{HeaderValue, Method, Request, header, response::Parts};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Value, json};

use super::{
    Answer, JSON, MAX_ANSWER_BYTES, Visit,
    message::{Message, Object, success, tool_failure},
    payments,
};

/// The versions that begin with `initialize`, the newest first.
const VERSIONS: [&str; 4] = ["2025-11-25", "2025-06-18", "2025-03-26", "2024-11-05"];
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
/// The argument that a route's final `*` stands for.
const REST: &str = "path";
const BODY: &str = "body";

fn parameter(segment: &str) -> Option<&str> {
    segment
        .strip_prefix('{')
        .and_then(|it| it.strip_suffix('}'))
        .or((segment == "*").then_some(REST))
}

fn has_body(route: &Route) -> bool {
    !matches!(route.method, Method::GET | Method::HEAD | Method::DELETE)
}

/// A tool's arguments: the parts of its route's path, the members of its query, and `body`.
pub fn input_schema(route: &Route) -> Value {
    let mut described = Entry::default();
    route.about.iter().for_each(|about| described.describe_input(&about.full));
    let (query, body) = (
        &described.input_schema["properties"]["query"],
        &described.input_schema["properties"][BODY],
    );
    let mut properties: Map<_, _> = query["properties"].as_object().cloned().unwrap_or_default();
    let mut required = query["required"].as_array().cloned().unwrap_or_default();
    for name in route.pattern.split('/').filter_map(parameter) {
        properties.insert(name.into(), json!({ "type": "string" }));
        required.push(name.into());
    }
    if has_body(route) {
        let any =
            json!({ "description": "The request's body: JSON, or a text that is sent as it is" });
        properties.insert(BODY.into(), if body.is_object() { body.clone() } else { any });
        required.extend(body.is_object().then(|| BODY.into()));
    }
    json!({ "type": "object", "properties": properties, "required": required })
}

fn list(provider: &Arc<Provider>) -> Object {
    let tool = |route: &Route| {
        let summary = route.about.as_ref().and_then(|it| it.summary.as_ref());
        let description = summary.unwrap_or(&provider.description);
        let mut tool = Object::of(
            &json!({ "name": route.tool_name.as_ref()?, "description": description, "inputSchema": input_schema(route) }),
        );
        payments::show_price(&mut tool, provider, route);
        Some(tool)
    };
    success(
        &json!({ "tools": Vec::from_iter(provider.routes.iter().filter(|it| !it.is_paused).filter_map(tool)) }),
    )
}

/// A value in a URL: a text as it is, and anything else as JSON.
fn plain(json: &str) -> String {
    serde_json::from_str(json).unwrap_or_else(|_| json.into())
}

/// The path and the query that a call's arguments stand for.
fn locate(route: &Route, arguments: &Object) -> Result<String, String> {
    let mut segments = Vec::new();
    for written in route.pattern.split('/') {
        let Some(name) = parameter(written) else {
            segments.push(written.to_owned());
            continue;
        };
        let value = plain(
            arguments
                .text(name)
                .ok_or_else(|| format!("the argument {} is missing", Quoted(name)))?,
        );
        let parts = value.splitn(if written == "*" { usize::MAX } else { 1 }, '/');
        segments.extend(parts.map(|part| utf8_percent_encode(part, RESERVED).to_string()));
    }
    let is_used = |name: &str| {
        (name == BODY && has_body(route))
            || route.pattern.split('/').any(|it| parameter(it) == Some(name))
    };
    let mut query = form_urlencoded::Serializer::new(String::new());
    for name in arguments.names().filter(|name| !is_used(name)) {
        let json = arguments.text(name).unwrap_or_default();
        let all: Vec<&serde_json::value::RawValue> = serde_json::from_str(json).unwrap_or_default();
        let values = if json.starts_with('[') {
            Vec::from_iter(all.iter().map(|it| it.get()))
        } else {
            vec![json]
        };
        query.extend_pairs(
            values.into_iter().filter(|it| *it != "null").map(|it| (name, plain(it))),
        );
    }
    let query = query.finish();
    Ok(format!("{}{}{query}", segments.join("/"), if query.is_empty() { "" } else { "?" }))
}

/// An HTTP answer as a tool's result.
fn result(head: &Parts, body: &[u8], uri: &str) -> Value {
    if !head.status.is_success() {
        return tool_failure(&format!("HTTP {}: {}", head.status, String::from_utf8_lossy(body)));
    }
    let kind = head.headers.get(header::CONTENT_TYPE).and_then(|it| it.to_str().ok());
    let kind =
        kind.and_then(|it| it.split(';').next()).unwrap_or("application/octet-stream").trim();
    let content = match (kind.split('/').next(), std::str::from_utf8(body)) {
        (Some(media @ ("image" | "audio")), _) => {
            json!({ "type": media, "data": STANDARD.encode(body), "mimeType": kind })
        }
        (_, Ok(text)) => json!({ "type": "text", "text": text }),
        _ => {
            json!({ "type": "resource", "resource": { "uri": uri, "mimeType": kind, "blob": STANDARD.encode(body) } })
        }
    };
    json!({ "content": [content], "isError": false })
}

impl Visit {
    /// Answers a request.
    pub(super) async fn answer(self, method: &str, message: &Message) -> Answer {
        match method {
            "initialize" => {
                let asked = message
                    .members
                    .get::<Object>("params")
                    .and_then(|it| it.get::<String>("protocolVersion"));
                let version = VERSIONS
                    .into_iter()
                    .find(|it| Some(*it) == asked.as_deref())
                    .unwrap_or(VERSIONS[0]);
                let server =
                    json!({ "name": self.provider.name, "version": env!("CARGO_PKG_VERSION") });
                success(&json!({ "protocolVersion": version, "capabilities": { "tools": {} }, "serverInfo": server })).into()
            }
            "ping" => success(&json!({})).into(),
            "tools/list" => list(&self.provider).into(),
            "tools/call" => self.call(message).await,
            other => Answer::unknown_method(other),
        }
    }

    fn request_for(&self, route: &Route, arguments: &Object) -> Result<Request<Body>, String> {
        let url = format!("/provider/{}{}", self.provider.name, locate(route, arguments)?);
        url.parse::<http::Uri>().map_err(|why| format!("the arguments make no URL: {why}"))?;
        let json = arguments.text(BODY).filter(|_| has_body(route));
        let body = json.map(plain).unwrap_or_default();
        let length = body.len();
        let mut request = self.request(route.method.clone(), &url, body.into());
        let headers = request.headers_mut();
        for name in [
            "accept",
            "accept-encoding",
            "content-encoding",
            "content-length",
            "content-type",
            "range",
        ] {
            headers.remove(name);
        }
        if let Some(json) = json {
            let kind = if json.starts_with('"') { "text/plain; charset=utf-8" } else { JSON };
            headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(kind));
            headers.insert(header::CONTENT_LENGTH, length.into());
        }
        request
            .extensions_mut()
            .insert(Carriage { max_answer_bytes: MAX_ANSWER_BYTES, context: None });
        Ok(request)
    }

    async fn call(mut self, message: &Message) -> Answer {
        let (name, params) = self.open_call(message);
        let Some(route) =
            self.provider.routes.iter().find(|it| it.tool_name.as_ref() == Some(&name))
        else {
            return Answer::unknown_tool(&name);
        };
        // The paywall prices the URL as it would any other.
        let routed = self
            .request_for(route, &params.get("arguments").unwrap_or_default())
            .and_then(|mut request| {
                let target =
                    self.gateway.paywall.route(&mut request, None).map_err(|why| why.message)?;
                match target.operation == route.operation() {
                    true => Ok((target, request)),
                    false => Err("these arguments name another route".into()),
                }
            });
        let (target, request) = match routed {
            Ok(routed) => routed,
            Err(why) => return success(&tool_failure(&why)).into(),
        };
        let uri = format!("{}{}{}", self.client.base_url, self.prefix, request.uri().path());
        match self.sell(target, request).await {
            Ok(sold) => {
                let (head, body) = sold.response.into_parts();
                // The paywall has all of it already.
                let body = axum::body::to_bytes(body, usize::MAX).await.unwrap_or_default();
                let mut answer = success(&result(&head, &body, &uri));
                payments::add_receipt(&mut answer, &head.headers, None);
                answer.into()
            }
            Err(refusal) => payments::refused(&refusal).into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_each_argument_in_its_place() {
        let route = Route::new("POST /cities/{name}/*", 1.into()).unwrap();
        let arguments = json!({ "name": "a/b?c", "path": "x y/z", "q": "&=", "n": [1, "2"], "none": null, "body": {} });
        let located = locate(&route, &Object::of(&arguments));
        assert_eq!(located.unwrap(), "/cities/a%2Fb%3Fc/x%20y/z?n=1&n=2&q=%26%3D");
        assert!(locate(&route, &Object::default()).unwrap_err().contains("\"name\" is missing"));
    }
}
