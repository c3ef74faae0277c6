//! One compiled provider, and running a request through it.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::BodyExt;
use tokio::sync::{Semaphore, oneshot};
use tokio_util::task::AbortOnDropHandle;
use wasmtime::{Store, UpdateDeadline};
use wasmtime_wasi_http::{
    WasiHttpView,
    p2::bindings::{ProxyPre, http::types::Scheme},
};

use crate::{AnswerBody, Error, guest::Guest};

/// What one request may use.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The sum of the component's memories and tables. Buffers that the host keeps for the guest
    /// are limited apart from this.
    pub memory_bytes: usize,
    /// The wall-clock time to the answer's last byte, computing or blocked.
    pub run_time: Duration,
    /// How many of the pool's instances the plugin may have at once, so that it starves no other.
    pub instances: usize,
}

/// A provider that is ready to instantiate.
pub struct Plugin {
    proxy: ProxyPre<Guest>,
    limits: Limits,
    pool: Arc<Semaphore>,
    share: Arc<Semaphore>,
}

fn failed(why: wasmtime::Error) -> Error {
    Error::Failed(why.root_cause().to_string())
}

impl Plugin {
    pub(crate) fn new(proxy: ProxyPre<Guest>, limits: Limits, pool: Arc<Semaphore>) -> Self {
        Self { proxy, limits, pool, share: Arc::new(Semaphore::new(limits.instances)) }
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
        let Limits { memory_bytes, run_time, .. } = self.limits;
        let mut store = Store::new(self.proxy.engine(), Guest::new(memory_bytes));
        store.limiter(|guest| &mut guest.memory);
        store.set_epoch_deadline(1);
        // Tokio's own yield lets its timers and sockets run, which a bare wake would starve.
        store.epoch_deadline_callback(|_| {
            Ok(UpdateDeadline::YieldCustom(1, Box::pin(tokio::task::yield_now())))
        });

        let request =
            request.map(|body| body.map_err(|_| wasmtime_wasi_http::Error::ConnectionTerminated));
        let (head_sender, head) = oneshot::channel();
        let mut http = store.data_mut().http();
        let request = http.new_incoming_request(Scheme::Http, request).map_err(failed)?;
        let outparam = http.new_response_outparam(head_sender).map_err(failed)?;

        let failure = Arc::new(OnceLock::new());
        let (proxy, report) = (self.proxy.clone(), Arc::clone(&failure));
        let instance = AbortOnDropHandle::new(tokio::spawn(async move {
            // Locals drop last to first, so the pool has its slot back before the permit is free.
            let _slot = slot;
            let mut store = store;
            let run = async {
                let instance = proxy.instantiate_async(&mut store).await?;
                instance
                    .wasi_http_incoming_handler()
                    .call_handle(&mut store, request, outparam)
                    .await
            };
            let error = match tokio::time::timeout(run_time, run).await {
                Ok(Ok(())) if !store.data_mut().has_unfinished_body() => return,
                Ok(Ok(())) => Error::Failed("it returned without finishing its answer".into()),
                Ok(Err(_)) if store.data().memory.was_refused => Error::Memory(memory_bytes),
                Ok(Err(why)) => failed(why),
                Err(_) => Error::Time(run_time),
            };
            // Before the store drops: that ends the body as though the guest had finished it.
            let _ = report.set(error);
        }));

        match head.await {
            Ok(Ok(response)) => Ok(response.map(|body| AnswerBody::new(body, failure, instance))),
            Ok(Err(code)) => Err(Error::Failed(format!("it answered with the error {code}"))),
            Err(_) => {
                Err(failure.get().cloned().unwrap_or(Error::Failed("it gave no answer".into())))
            }
        }
    }
}
