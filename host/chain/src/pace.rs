//! How fast a chain makes blocks, from the heads that we have seen. It turns times into blocks.

use std::{sync::Mutex, time::Duration};

use crate::{Head, lock};

/// Timestamps are whole seconds, so a shorter stretch says too little.
const LEAST_SECS: u64 = 4;
const LEAST_BLOCKS: u64 = 16;
/// A measurement starts over after this long, so that a change of pace shows.
const STRETCH_SECS: u64 = 600;
const FASTEST: Duration = Duration::from_millis(50);

/// What is assumed of a chain's time.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// The time between two blocks, until it is measured.
    pub block_time: Duration,
    /// How old a block must be to count as final, beside having its network's `confirmations`.
    pub confirm_time: Duration,
}

impl Timing {
    /// What usually holds on a chain. Where blocks come at a fixed pace, their count is enough.
    pub fn of(chain_id: u64) -> Self {
        use farthing_core::Family;
        let (block_secs, confirm_secs) = match (Family::of(chain_id), chain_id) {
            (Family::Ethereum, 1) => (12, 144),
            (Family::Ethereum, 8453 | 84532 | 42161) => (2, 6),
            (Family::Ethereum, _) => (2, 24),
            (Family::Filecoin, _) => (30, 0),
            _ => (2, 0),
        };
        Self {
            block_time: Duration::from_secs(block_secs),
            confirm_time: Duration::from_secs(confirm_secs),
        }
    }
}

pub(crate) struct Pace {
    pub timing: Timing,
    measured: Mutex<Measured>,
}

#[derive(Default)]
struct Measured {
    /// The number and the time of the block that this stretch began with.
    start: Option<(u64, u64)>,
    current: Option<Duration>,
    previous: Option<Duration>,
}

impl Pace {
    pub fn new(timing: Timing) -> Self {
        Self { timing, measured: Mutex::default() }
    }

    pub fn has_begun(&self) -> bool {
        lock(&self.measured).start.is_some()
    }

    pub fn note(&self, head: &Head) {
        let mut measured = lock(&self.measured);
        let (number, time_secs) = *measured.start.get_or_insert((head.number, head.timestamp));
        let (blocks, secs) =
            (head.number.saturating_sub(number), head.timestamp.saturating_sub(time_secs));
        if blocks < LEAST_BLOCKS || secs < LEAST_SECS {
            return;
        }
        let block_time = Duration::from_millis(secs.saturating_mul(1000) / blocks).max(FASTEST);
        measured.current = Some(block_time);
        if secs >= STRETCH_SECS {
            let start = Some((head.number, head.timestamp));
            *measured = Measured { start, current: None, previous: Some(block_time) };
        }
    }

    /// The faster of the last two stretches, so that a halt does not shorten the confirmations.
    pub fn block_time(&self) -> Duration {
        let Measured { current, previous, .. } = *lock(&self.measured);
        current.into_iter().chain(previous).min().unwrap_or(self.timing.block_time)
    }

    pub fn blocks_in(&self, time: Duration) -> u64 {
        time.as_millis().div_ceil(self.block_time().as_millis().max(1)) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_chain_that_speeds_up_and_outlasts_a_halt() {
        let pace = Pace::new(Timing::of(8453));
        let after = |number, timestamp| {
            pace.note(&Head { number, timestamp, base_fee_per_gas: Default::default() });
            pace.blocks_in(pace.timing.confirm_time)
        };
        assert_eq!(after(1000, 10_000), 3);
        assert_eq!(after(1005, 10_000), 3, "five blocks in one second prove nothing");
        assert_eq!(after(1300, 10_600), 3);
        assert_eq!(after(1600, 10_660), 30);
        assert_eq!(after(4300, 11_200), 30);
        assert_eq!(after(4320, 11_700), 30, "a halt");
    }
}
