//! axum's extractors, failing with our errors and not with its plain text.

use axum::extract::{self, FromRequestParts};
use farthing_core::error;
use http::request::Parts;
use serde::de::DeserializeOwned;

use crate::refusal::Refusal;

/// The parameters in a route's path.
pub struct Path<T>(pub T);

/// The query.
pub struct Query<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Refusal> {
        let extracted = extract::Path::from_request_parts(parts, state).await;
        Ok(Self(extracted.map_err(|why| error!(InvalidPath, "{}", why.body_text()))?.0))
    }
}

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Refusal> {
        let extracted = extract::Query::from_request_parts(parts, state).await;
        Ok(Self(extracted.map_err(|why| error!(InvalidRequest, "{}", why.body_text()))?.0))
    }
}

/// A small JSON body. An empty one is an empty object.
pub struct JsonBody<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> extract::FromRequest<S> for JsonBody<T> {
    type Rejection = Refusal;

    async fn from_request(request: extract::Request, _: &S) -> Result<Self, Refusal> {
        const MAX_BYTES: usize = 256 * 1024;
        let body = axum::body::to_bytes(request.into_body(), MAX_BYTES).await;
        let body = body.map_err(|_| {
            error!(RequestTooLarge, "the body is over {MAX_BYTES} bytes, or broke off")
        })?;
        let read = serde_json::from_slice(if body.is_empty() { b"{}" } else { &body });
        Ok(Self(read.map_err(|why| error!(InvalidRequest, "the body cannot be read: {why}"))?))
    }
}
