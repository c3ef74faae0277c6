//! Running a provider: an HTTP upstream or a plugin, behind the same limits.

mod answer;
pub(crate) mod headers;
mod request_body;
mod upstream;

use std::sync::Arc;

use axum::body::Body;
use farthing_core::{Code, Error, error};
use farthing_plugins::Plugin;
use http::{Request, Response};
use tokio::time::{Instant, timeout_at};

pub(crate) use answer::{Answer, READ_AHEAD_BYTES};
pub(crate) use request_body::{RequestBody, RequestWatch};
pub use upstream::Upstream;

use crate::Provider;

/// What answers a provider's requests.
pub enum Backend {
    /// An existing HTTP API.
    Upstream(Box<Upstream>),
    /// A `wasi:http` component.
    Plugin(Arc<Plugin>),
}

impl Provider {
    /// Runs a request until its answer has begun, or until `deadline`.
    pub(crate) async fn call(
        &self,
        request: Request<RequestBody>,
        deadline: Instant,
    ) -> Result<Answer, Error> {
        let (started, watch, method) =
            (Instant::now(), request.body().watch(), request.method().clone());
        let begin = async {
            let response: Response<Body> = match &self.backend {
                Backend::Upstream(upstream) => upstream.send(request, &self.name).await?,
                Backend::Plugin(plugin) => plugin.handle(request).await?.map(Body::new),
            };
            Answer::begin(response, (&method, watch.clone()), started + self.stream_timeout).await
        };
        let outcome = timeout_at(deadline, begin).await;
        // A provider may answer 2xx to half a request.
        watch.check()?;
        match outcome {
            Ok(outcome) => outcome.map_err(|cause| self.failure(&cause)),
            Err(_) => {
                let secs = deadline.saturating_duration_since(started).as_millis().div_ceil(1000);
                Err(error!(
                    ProviderTimeout,
                    "provider {} did not answer within {secs} s (`timeout_secs`)", self.name
                ))
            }
        }
    }

    /// Logs a failure's cause, and tells the buyer only what is not the operator's own business.
    pub(crate) fn failure(&self, cause: &axum::BoxError) -> Error {
        let causes = || {
            std::iter::successors(Some(&**cause as &dyn std::error::Error), |&cause| cause.source())
        };
        let root = causes().last().map(ToString::to_string);
        tracing::warn!(provider = self.name, cause = root, "the provider failed");
        match cause.downcast_ref::<Error>() {
            Some(plugin) if matches!(plugin.code, Code::TimeLimit | Code::CpuLimit) => {
                error!(ProviderTimeout, "{plugin}")
            }
            Some(plugin) => error!(ProviderFailed, "{plugin}"),
            None => error!(
                ProviderFailed,
                "provider {} could not be reached, or broke off its answer", self.name
            ),
        }
    }
}
