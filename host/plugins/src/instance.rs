//! Running one instance within its limits of time.

use std::{
    pin::pin,
    sync::Arc,
    task::Poll,
    time::{Duration, Instant},
};

use farthing_core::{Error, Result, error, printable};
use wasmtime::{CallHook, CallHookHandler, Engine, Store, StoreContextMut, UpdateDeadline};

use crate::{Limits, guest::Guest, permit::Permit};

/// How long a guest computes before other tasks get its thread.
pub(crate) const TIME_SLICE: Duration = Duration::from_millis(5);

pub(crate) fn new_store(engine: &Engine, permit: &Arc<Permit>) -> Store<Guest> {
    let mut store = Store::new(engine, Guest::new(permit));
    store.limiter(|guest| &mut guest.memory);
    // Lists that overlap in a guest's memory can be copied out as far more than that memory.
    store.set_hostcall_fuel(permit.tenancy.limits.memory_bytes);
    store.set_epoch_deadline(1);
    // Tokio's own yield lets its timers and sockets run, which a bare wake would starve.
    store.epoch_deadline_callback(|_| {
        Ok(UpdateDeadline::YieldCustom(1, Box::pin(tokio::task::yield_now())))
    });
    store.call_hook_async(YieldAfterCalls);
    store
}

/// Wasmtime looks at the epoch only in loops and as functions begin, so a long row of costly calls
/// to the host would never yield.
struct YieldAfterCalls;

#[async_trait::async_trait]
impl CallHookHandler<Guest> for YieldAfterCalls {
    async fn handle_call_event(
        &self,
        mut store: StoreContextMut<'_, Guest>,
        event: CallHook,
    ) -> wasmtime::Result<()> {
        if matches!(event, CallHook::CallingHost) && store.data().slice_began.elapsed() > TIME_SLICE
        {
            tokio::task::yield_now().await;
            store.data_mut().slice_began = Instant::now();
        }
        Ok(())
    }
}

/// Drives a call into the guest until it ends or passes a limit. The guest yields at every time
/// slice, so each poll is short; a blocked host call is simply dropped.
pub(crate) async fn metered<T>(
    call: impl Future<Output = wasmtime::Result<T>>,
    limits: &Limits,
    time_key: &str,
) -> wasmtime::Result<T> {
    let (mut call, mut used) = (pin!(call), Duration::ZERO);
    let counted = std::future::poll_fn(|context| {
        let (before, poll) = (thread_time(), call.as_mut().poll(context));
        used += thread_time().saturating_sub(before);
        if poll.is_pending() && used > limits.cpu_time {
            Poll::Ready(Err(limits.over_cpu().into()))
        } else {
            poll
        }
    });
    tokio::time::timeout(limits.run_time, counted)
        .await
        .unwrap_or_else(|_| Err(limits.over_time(time_key).into()))
}

/// The processor time of this thread, which a busy machine does not inflate.
#[cfg(unix)]
fn thread_time() -> Duration {
    rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

#[cfg(not(unix))]
fn thread_time() -> Duration {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// Names the cause of a call's failure.
pub(crate) fn explain<T>(
    outcome: wasmtime::Result<T>,
    store: &Store<Guest>,
    limits: &Limits,
) -> Result<T> {
    outcome.map_err(|why| match why.downcast_ref::<Error>() {
        Some(limit) => limit.clone(),
        None if store.data().memory.was_refused => limits.over_memory(),
        None => failed(&why.root_cause().to_string()),
    })
}

pub(crate) fn failed(why: &str) -> Error {
    error!(PluginFailed, "the plugin failed: {}", printable(why, 1000))
}
