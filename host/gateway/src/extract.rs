//! axum's extractors, failing with our errors and not with its plain text.

use axum::extract::{self, FromRequestParts};
use farthing_core::error;
use http::request::Parts;
use serde::de::DeserializeOwned;

use crate::refusal::Refusal;

/// The parameters in a route's path.
pub(crate) struct Path<T>(pub T);

/// The query.
pub(crate) struct Query<T>(pub T);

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
