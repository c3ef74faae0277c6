//! The clock and timers, on either platform.

use std::{pin::pin, time::Duration};

use farthing_core::{
    Result,
    evm::{Patience, Timer},
};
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

pub struct Clock;

impl Timer for Clock {
    fn now_ms(&self) -> u64 {
        now_ms()
    }

    async fn sleep(&self, ms: u32) -> Result<()> {
        Delay::new(Duration::from_millis(ms.into())).await;
        Ok(())
    }
}

/// Growing pauses, for up to `limit`.
pub fn pauses(limit: Duration) -> Patience<Clock> {
    Patience::new(Clock, limit.as_millis() as u64)
}
