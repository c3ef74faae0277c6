//! A call that a provider's own operator makes to see that it works. Nothing is paid or recorded.

use bytes::Bytes;
use farthing_core::{Error, Quoted, error};
use http::{HeaderMap, Request, StatusCode, Uri};
use http_body_util::BodyExt;
use tokio::time::timeout;

use crate::{BoxError, Client, Provider, RequestBody, headers, path};

/// The start of an answer.
pub struct Sample {
    /// Its status.
    pub status: StatusCode,
    /// Its headers.
    pub headers: HeaderMap,
    /// Its first bytes.
    pub body: Vec<u8>,
}

impl Provider {
    /// Runs a request for one of its routes, and keeps up to `most_bytes` of the answer. An error has
    /// its cause, which no buyer is told.
    pub async fn try_out(
        &self,
        client: &Client,
        request: Request<Bytes>,
        most_bytes: usize,
    ) -> Result<Sample, Error> {
        let (mut request, name) = (request.map(RequestBody::whole), &self.name);
        let path = path::canonical(request.uri().path())?;
        if self.routes.find(request.method(), &path).is_none_or(crate::Route::is_tool) {
            let (method, path) = (request.method(), Quoted(&path));
            return Err(error!(NotFound, "provider {name} has no route for {method} {path}"));
        }
        let query = request.uri().query().map(|query| format!("?{query}")).unwrap_or_default();
        *request.uri_mut() = Uri::try_from(path + &query)
            .map_err(|why| error!(InvalidPath, "the URL cannot be forwarded: {why}"))?;
        headers::for_provider(
            request.headers_mut(),
            (self, self.backend.kind()),
            (client, None),
            None,
        );
        let sample = async {
            let (head, mut rest) = self.backend.send(request, name).await?.into_parts();
            let mut body = Vec::new();
            while body.len() < most_bytes
                && let Some(frame) = rest.frame().await
            {
                body.extend(frame?.into_data().unwrap_or_default());
            }
            body.truncate(most_bytes);
            Ok::<_, BoxError>(Sample { status: head.status, headers: head.headers, body })
        };
        let secs = self.timeout.as_secs();
        let late = |_| error!(ProviderTimeout, "provider {name} did not answer within {secs} s");
        timeout(self.timeout, sample).await.map_err(late)?.map_err(|why| {
            let causes =
                std::iter::successors(Some(&*why as &dyn std::error::Error), |&it| it.source());
            let root = causes.last().map(ToString::to_string).unwrap_or_default();
            error!(ProviderFailed, "provider {name} gave no answer: {root}")
        })
    }
}
