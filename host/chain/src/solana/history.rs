//! Whether a node's history is whole. One that has started again from a snapshot, or cannot reach its
//! archive, finds no transaction in the blocks that it lacks, and does not say so.

use std::ops::Range;

use serde_json::json;

use super::{Node, Result};

/// The most slots in a row that are taken for skipped. More are a gap.
const MAX_SKIPPED: u64 = 32;
/// How often a slot is guessed from a time, and how near the guess must come.
const GUESSES: usize = 10;
const NEAR_SECS: u64 = 10;

impl Node {
    /// The slots from `first` to `last` whose final blocks it has.
    async fn slots(&self, first: u64, last: u64) -> Result<Vec<u64>> {
        match self.request("getBlocks", json!([first, last, { "commitment": "finalized" }])).await {
            Err(why) if !why.is_passing() => Ok(Vec::new()),
            slots => slots,
        }
    }

    /// Whether it has the blocks from `first` to `last`.
    pub(super) async fn has_slots(&self, first: u64, last: u64) -> Result<bool> {
        let slots = [vec![first], self.slots(first, last).await?, vec![last]].concat();
        Ok(slots.len() > 2 && slots.windows(2).all(|it| it[1].saturating_sub(it[0]) <= MAX_SKIPPED))
    }

    /// Whether it has the blocks of a span of seconds, given the newest final slot and its time.
    pub(super) async fn has_times(
        &self,
        span: Range<u64>,
        (last, last_secs): (u64, u64),
    ) -> Result<bool> {
        let block_ms = self.block_time().await?.as_millis() as i64;
        let slots_in = |secs: i64| secs.saturating_mul(1000) / block_ms;
        let (aim_secs, mut slot, mut secs) =
            (span.start.saturating_sub(NEAR_SECS), last, last_secs);
        for _ in 0..GUESSES {
            if secs.abs_diff(aim_secs) <= NEAR_SECS || (slot == 0 && secs > aim_secs) {
                let end =
                    slot.saturating_add_signed(slots_in(span.end.saturating_sub(secs) as i64));
                return self.has_slots(slot, end.max(slot + 1).min(last)).await;
            }
            let guess =
                slot.saturating_add_signed(slots_in(aim_secs as i64 - secs as i64)).min(last);
            let Some(&found) = self.slots(guess, guess + MAX_SKIPPED).await?.first() else { break };
            (slot, secs) = (found, self.time_secs(found).await?);
        }
        Ok(false)
    }
}
