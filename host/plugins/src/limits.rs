//! What one instance may use. Each limit's error names its key in the configuration.

use std::time::Duration;

use farthing_core::{Error, error};
use wasmtime::ResourceLimiter;

/// The limits of one run or request.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Time on a processor, with the host's work on its calls and its requests. Waiting does not
    /// count, nor does what the ledger and open connections do meanwhile.
    pub cpu_time: Duration,
    /// Wall-clock time to the end of its output, computing or blocked.
    pub run_time: Duration,
    /// The sum of the component's memories and tables. Buffers that the host keeps for the guest
    /// are limited apart from this.
    pub memory_bytes: usize,
    /// An agent's output, or a provider's answer. What it sends to others is limited apart.
    pub output_bytes: u64,
    /// Its log, with what it prints.
    pub log_bytes: u64,
    /// Its store, over all runs.
    pub store_bytes: u64,
    /// How many of the pool's instances the plugin may have at once, so that it starves no other.
    pub instances: usize,
}

impl Limits {
    pub(crate) fn over_cpu(&self) -> Error {
        error!(CpuLimit, "the plugin computed for over {} s (`cpu_secs`)", self.cpu_time.as_secs())
    }

    /// `key` is what sets `run_time` for this kind of plugin.
    pub(crate) fn over_time(&self, key: &str) -> Error {
        error!(TimeLimit, "the plugin ran for over {} s (`{key}`)", self.run_time.as_secs())
    }

    pub(crate) fn over_memory(&self) -> Error {
        error!(
            MemoryLimit,
            "the plugin went over its memory limit of {} MiB (`memory_mb`)",
            self.memory_bytes >> 20
        )
    }

    pub(crate) fn over_output(&self) -> Error {
        error!(
            OutputLimit,
            "the plugin's output is over {} bytes (`output_bytes`)", self.output_bytes
        )
    }

    pub(crate) fn over_logs(&self) -> Error {
        error!(LogLimit, "the plugin logged over {} bytes (`log_bytes`)", self.log_bytes)
    }

    pub(crate) fn over_store(&self, needed_bytes: u64) -> Error {
        error!(
            StoreLimit,
            "the plugin's store would hold at least {needed_bytes} bytes, over {} (`store_bytes`)",
            self.store_bytes
        )
    }
}

/// Counts all of a component's memories together, where wasmtime's own limit is for each.
pub(crate) struct Memory {
    room_bytes: usize,
    pub was_refused: bool,
}

impl Memory {
    pub fn new(limits: &Limits) -> Self {
        Self { room_bytes: limits.memory_bytes, was_refused: false }
    }

    fn grow(&mut self, more_bytes: usize) -> bool {
        let room = self.room_bytes.checked_sub(more_bytes);
        self.room_bytes = room.unwrap_or(self.room_bytes);
        self.was_refused |= room.is_none();
        room.is_some()
    }
}

impl ResourceLimiter for Memory {
    fn memory_growing(
        &mut self,
        now: usize,
        wanted: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        Ok(self.grow(wanted.saturating_sub(now)))
    }

    fn table_growing(
        &mut self,
        now: usize,
        wanted: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        Ok(self.grow(wanted.saturating_sub(now).saturating_mul(size_of::<usize>())))
    }
}
