//! A provider, and running a request through it.

use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use bytes::Bytes;
use farthing_core::{Error, error};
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

/// A provider. Its component can be given late, and replaced while it serves.
pub struct Plugin {
    pub(crate) tenancy: Arc<Tenancy>,
    current: RwLock<Result<Version, Lack>>,
    pool: Arc<Semaphore>,
    share: Arc<Semaphore>,
}

/// Why a provider has no component.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Lack {
    Compiling,
    Refused,
}

impl Plugin {
    pub(crate) fn new(tenancy: Arc<Tenancy>, pool: Arc<Semaphore>) -> Self {
        let share = Arc::new(Semaphore::new(tenancy.limits.instances));
        Self { tenancy, current: RwLock::new(Err(Lack::Compiling)), pool, share }
    }

    fn current(&self) -> Result<Version, Lack> {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Requests in hand finish on the version that they began with.
    pub(crate) fn replace(&self, version: Version) {
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = Ok(version);
    }

    /// Notes that a component did not load. One that did earlier goes on serving.
    pub fn note_refusal(&self) {
        if let Err(lack) = &mut *self.current.write().unwrap_or_else(PoisonError::into_inner) {
            *lack = Lack::Refused;
        }
    }

    /// Whether every component that it was given has been refused.
    pub fn is_refused(&self) -> bool {
        self.current().err() == Some(Lack::Refused)
    }

    /// Runs a fresh instance until it gives the answer's head. It goes on while the body is read,
    /// and stops when the body or this future is dropped. While the pool is full, it waits.
    /// The request needs a `Host` header.
    pub async fn handle<B>(&self, request: Request<B>) -> Result<Response<AnswerBody>, Error>
    where
        B: http_body::Body<Data = Bytes> + Send + 'static,
    {
        let take = |from: &Arc<Semaphore>| Arc::clone(from).acquire_owned();
        let slot = (take(&self.share).await, take(&self.pool).await);
        let Version { linked, permit } = self.current().map_err(|lack| match lack {
            Lack::Compiling => {
                error!(PluginFailed, "the plugin is being compiled; try again shortly")
            }
            Lack::Refused => error!(PluginFailed, "the plugin did not load"),
        })?;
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
            let cpu = Arc::clone(&store.data().cpu);
            let call = async {
                let instance = linked.instantiate_async(&mut store).await?;
                instance
                    .wasi_http_incoming_handler()
                    .call_handle(&mut store, request, outparam)
                    .await
            };
            let outcome = metered(call, &cpu, &limits, "stream_secs").await;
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
