//! Running one instance within its limits of time.

use std::{
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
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

/// The processor time of one instance: its own, and that of the tasks that the host runs for it.
pub(crate) struct CpuTime {
    limit: Duration,
    used_ns: AtomicU64,
}

impl CpuTime {
    pub fn new(limits: &Limits) -> Self {
        Self { limit: limits.cpu_time, used_ns: AtomicU64::new(0) }
    }

    fn is_used_up(&self) -> bool {
        Duration::from_nanos(self.used_ns.load(Ordering::Relaxed)) > self.limit
    }

    /// Counts the time that `work` computes. Nothing, if the time is used up before it ends.
    pub async fn count<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut work = pin!(work);
        let counted = std::future::poll_fn(|context| {
            if self.is_used_up() {
                return Poll::Ready(None);
            }
            let (before, poll) = (thread_time(), work.as_mut().poll(context));
            let used = thread_time().saturating_sub(before);
            self.used_ns.fetch_add(used.as_nanos() as u64, Ordering::Relaxed);
            if poll.is_pending() && self.is_used_up() { Poll::Ready(None) } else { poll.map(Some) }
        });
        counted.await
    }
}

/// Drives a call into the guest until it ends or passes a limit. The guest yields at every time
/// slice, so each poll is short; a blocked host call is simply dropped.
pub(crate) async fn metered<T>(
    call: impl Future<Output = wasmtime::Result<T>>,
    cpu: &CpuTime,
    limits: &Limits,
    time_key: &str,
) -> wasmtime::Result<T> {
    match tokio::time::timeout(limits.run_time, cpu.count(call)).await {
        Ok(outcome) => outcome.unwrap_or_else(|| Err(limits.over_cpu().into())),
        Err(_) => Err(limits.over_time(time_key).into()),
    }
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
