//! A provider's load, and the dynamic prices that follow from it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use farthing_core::{
    Amount,
    trade::{DynamicPrice, Step},
};

/// How long a quote holds after the load has risen.
const QUOTE_MS: u64 = 60_000;

/// A dynamic price, with what this process knows of its provider's load.
pub struct Load {
    /// The rule.
    pub rule: DynamicPrice,
    running: AtomicU64,
    /// When each step of load was last quoted.
    quoted_ms: [AtomicU64; Step::COUNT],
}

/// Counts a call as load until it is dropped.
pub(crate) struct Running<'a>(&'a AtomicU64);

impl Drop for Running<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

impl From<DynamicPrice> for Load {
    fn from(rule: DynamicPrice) -> Self {
        Self { rule, running: AtomicU64::new(0), quoted_ms: Default::default() }
    }
}

impl Load {
    pub(crate) fn begin(&self) -> Running<'_> {
        self.running.fetch_add(1, Relaxed);
        Running(&self.running)
    }

    /// The calls that wait for the provider to begin its answer.
    pub fn running(&self) -> u64 {
        self.running.load(Relaxed)
    }

    /// The price now, which then holds for a while.
    pub(crate) fn quote(&self, base: Amount, trust: Step, now_ms: u64) -> Amount {
        let load = self.rule.load(self.running());
        self.quoted_ms[load.index()].store(now_ms, Relaxed);
        self.rule.quote(base, trust, load)
    }

    /// The lowest price that still holds.
    pub(crate) fn floor(&self, base: Amount, trust: Step, now_ms: u64) -> Amount {
        let load = self.rule.load(self.running());
        let holds = |step: &Step| now_ms < self.quoted_ms[step.index()].load(Relaxed) + QUOTE_MS;
        self.rule.quote(base, trust, Step::all().find(holds).map_or(load, |step| step.min(load)))
    }
}
