//! Trying a provider, with no payment.

use std::{net::Ipv4Addr, sync::Arc};

use axum::{Extension, Json, body::Bytes, extract::State};
use farthing_core::{Quoted, error};
use farthing_paywall::{
    Client, Sample,
    web::{JsonBody, Path},
};
use http::{Request, header};
use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use crate::{Admin, Answer, Console, Problem};

const SAMPLE_BYTES: usize = 64 * 1024;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Trial {
    method: String,
    /// Below the provider, with any query.
    path: String,
    /// It is sent as JSON if it looks like that, and otherwise as plain text.
    #[serde(default)]
    body: String,
}

/// Calls one of a provider's routes for nothing.
#[utoipa::path(post, path = "/catalog/{name}/test", operation_id = "test_provider", params(("name" = String, Path)), request_body = Trial, responses(
    (status = OK, description = "The answer's `status`, `content_type`, and first 64 KiB as `body`", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn run(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Path(name): Path<String>,
    JsonBody(Trial { method, path, body }): JsonBody<Trial>,
) -> Answer {
    console.check_editing()?;
    let provider = admin.paywall.provider(&name);
    let provider =
        provider.ok_or_else(|| error!(NotFound, "no provider is named {}", Quoted(&name)))?;
    let mut request = Request::builder().method(&*method).uri(path);
    if !body.is_empty() {
        let is_json = body.trim_start().starts_with(['{', '[']);
        request = request
            .header(header::CONTENT_TYPE, if is_json { "application/json" } else { "text/plain" })
            .header(header::CONTENT_LENGTH, body.len());
    }
    let request = request.body(Bytes::from(body));
    let request = request.map_err(|why| error!(InvalidRequest, "that is no request: {why}"))?;
    let client =
        Client { address: Ipv4Addr::LOCALHOST.into(), base_url: console.gateway_url.clone() };
    let Sample { status, headers, body } = provider.try_out(&client, request, SAMPLE_BYTES).await?;
    Ok(Json(json!({
        "status": status.as_u16(),
        "content_type": headers.get(header::CONTENT_TYPE).and_then(|it| it.to_str().ok()),
        "body": String::from_utf8_lossy(&body),
    })))
}
