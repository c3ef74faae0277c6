//! A provider, and running a request through it.

use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use bytes::Bytes;
use farthing_core::Result;
use http::{Request, Response};
use http_body_util::BodyExt;
use tokio::sync::{Semaphore, oneshot};
use tokio_util::task::AbortOnDropHandle;
use wasmtime_wasi_http::{
    WasiHttpView,
    p2::bindings::{ProxyPre, http::types::Scheme},
};

use crate::{
    AnswerBody, Tenancy,
    guest::Guest,
    instance::{explain, failed, metered, new_store},
    permit::Permit,
};

/// One version of a provider's component.
#[derive(Clone)]
pub(crate) struct Version {
    pub linked: ProxyPre<Guest>,
    pub permit: Arc<Permit>,
}

/// A provider that is ready to instantiate. Its component can be replaced while it serves.
pub struct Plugin {
    current: RwLock<Version>,
    pool: Arc<Semaphore>,
    share: Arc<Semaphore>,
}

impl Plugin {
    pub(crate) fn new(version: Version, pool: Arc<Semaphore>) -> Self {
        let share = Arc::new(Semaphore::new(version.permit.tenancy.limits.instances));
        Self { current: RwLock::new(version), pool, share }
    }

    fn current(&self) -> Version {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn tenancy(&self) -> Arc<Tenancy> {
        Arc::clone(&self.current().permit.tenancy)
    }

    /// Requests in hand finish on the version that they began with.
    pub(crate) fn replace(&self, version: Version) {
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = version;
    }

    /// Runs a fresh instance until it gives the answer's head. It goes on while the body is read,
    /// and stops when the body or this future is dropped. While the pool is full, it waits.
    /// The request needs a `Host` header.
    pub async fn handle<B>(&self, request: Request<B>) -> Result<Response<AnswerBody>>
    where
        B: http_body::Body<Data = Bytes> + Send + 'static,
    {
        let take = |from: &Arc<Semaphore>| Arc::clone(from).acquire_owned();
        let slot = (take(&self.share).await, take(&self.pool).await);
        let Version { linked, permit } = self.current();
        let (limits, mut store) = (permit.tenancy.limits, new_store(linked.engine(), &permit));

        let request =
            request.map(|body| body.map_err(|_| wasmtime_wasi_http::Error::ConnectionTerminated));
        let (head_sender, head) = oneshot::channel();
        let mut http = store.data_mut().http();
        let handles = http
            .new_incoming_request(Scheme::Http, request)
            .and_then(|request| Ok((request, http.new_response_outparam(head_sender)?)));
        let (request, outparam) = explain(handles, &store, &limits)?;

        let failure = Arc::new(OnceLock::new());
        let report = Arc::clone(&failure);
        let instance = AbortOnDropHandle::new(tokio::spawn(async move {
            // Locals drop last to first, so the pool has its slot back before the permit is free.
            let _slot = slot;
            let mut store = store;
            let call = async {
                let instance = linked.instantiate_async(&mut store).await?;
                instance
                    .wasi_http_incoming_handler()
                    .call_handle(&mut store, request, outparam)
                    .await
            };
            let outcome = metered(call, &limits, "stream_secs").await;
            let error = match explain(outcome, &store, &limits) {
                Ok(()) if !store.data_mut().has_unfinished_body() => return,
                Ok(()) => failed("it returned without finishing its answer"),
                Err(error) => error,
            };
            // Before the store drops: that ends the body as though the guest had finished it.
            let _ = report.set(error);
        }));

        match head.await {
            Ok(Ok(response)) => {
                Ok(response.map(|body| AnswerBody::new(body, limits, failure, instance)))
            }
            Ok(Err(code)) => Err(failed(&format!("it answered with the error {code}"))),
            Err(_) => Err(failure.get().cloned().unwrap_or_else(|| failed("it gave no answer"))),
        }
    }
}
