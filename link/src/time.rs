//! The clock and timers, on either platform.

use std::{pin::pin, time::Duration};

use futures::future::{Either, select};
use futures_timer::Delay;
use web_time::{SystemTime, UNIX_EPOCH};

pub fn now_ms() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64)
}

pub async fn timeout<T>(limit: Duration, work: impl Future<Output = T>) -> Option<T> {
    match select(pin!(work), Delay::new(limit)).await {
        Either::Left((output, _)) => Some(output),
        Either::Right(_) => None,
    }
}

/// Pauses that double from 25 ms up to a second, for a limited time.
pub struct Patience {
    until_ms: u64,
    pause_ms: u64,
}

impl Patience {
    pub fn new(limit: Duration) -> Self {
        Self { until_ms: now_ms() + limit.as_millis() as u64, pause_ms: 25 }
    }

    pub fn has_run_out(&self) -> bool {
        now_ms() >= self.until_ms
    }

    /// Pauses, unless the time is up.
    pub async fn wait(&mut self) -> bool {
        if self.has_run_out() {
            return false;
        }
        Delay::new(Duration::from_millis(self.pause_ms)).await;
        self.pause_ms = (self.pause_ms * 2).min(1000);
        true
    }
}
