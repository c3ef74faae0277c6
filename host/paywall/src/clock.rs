//! The paywall's time.

use std::{fmt, sync::Arc};

/// Gives the time in Unix milliseconds. The default is the system's.
#[derive(Clone)]
pub struct Clock(Arc<dyn Fn() -> u64 + Send + Sync>);

impl Clock {
    /// A clock that asks `now_ms`. Expiry, leases and rates follow it; timeouts do not.
    pub fn new(now_ms: impl Fn() -> u64 + Send + Sync + 'static) -> Self {
        Self(Arc::new(now_ms))
    }

    /// The time.
    pub fn now_ms(&self) -> u64 {
        self.0()
    }
}

impl Default for Clock {
    fn default() -> Self {
        Self::new(farthing_ledger::now_ms)
    }
}

impl fmt::Debug for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Clock({})", self.now_ms())
    }
}
