//! Rate limits that hold across replicas.

use farthing_core::{Error, Rate, SlidingWindow, error};

use crate::{Ledger, Result, store::Connection};

/// A rate, and whose it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RateLimit {
    /// What is counted, such as `wallet 0x…`.
    pub subject: String,
    /// How many it may have.
    pub rate: Rate,
}

impl RateLimit {
    /// What someone who is over it is told.
    pub fn error(&self, wait_ms: u64) -> Error {
        let Self { subject, rate } = self;
        let (count, secs, wait_secs) = (rate.limit, rate.window_ms / 1000, wait_ms.div_ceil(1000));
        error!(
            RateLimited,
            "{subject} is over its limit of {count} in {secs} s; try again in {wait_secs} s"
        )
    }
}

from_row!(SlidingWindow { start_ms, current, previous });

/// Counts one event against all of `limits`, or against none and names the one that refuses.
pub(crate) fn admit(
    db: &mut dyn Connection,
    limits: &[RateLimit],
    now_ms: u64,
) -> Result<Option<(RateLimit, u64)>> {
    let mut admitted = Vec::new();
    for limit in limits {
        let id = format!("{}/{}", limit.subject, limit.rate.window_ms);
        let columns = "start_ms, current_count, previous_count";
        let mut window: SlidingWindow =
            db.lock_or_create("rate_windows", columns, ("id", id.clone()))?;
        match window.admit(limit.rate, now_ms) {
            Ok(()) => admitted.push((id, window)),
            Err(retry_after_ms) => return Ok(Some((limit.clone(), retry_after_ms))),
        }
    }
    for (id, window) in admitted {
        db.execute(
            "UPDATE rate_windows SET start_ms = ?2, current_count = ?3, previous_count = ?4 WHERE id = ?1",
            params![id, window.start_ms, window.current, window.previous],
        )?;
    }
    Ok(None)
}

impl Ledger {
    /// Counts one event against all of `limits`, or names the one that refuses and the wait.
    pub async fn admit(
        &self,
        limits: Vec<RateLimit>,
        now_ms: u64,
    ) -> Result<Option<(RateLimit, u64)>> {
        self.write(move |db| admit(db, &limits, now_ms)).await
    }
}
