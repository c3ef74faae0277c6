//! Sliding-window rate limits.

use core::net::{IpAddr, Ipv6Addr};

/// The address that limits count by. One IPv6 subscriber has a whole /64.
pub fn subscriber(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}

/// At most `limit` events in any span of `window_ms`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    /// The number of events, at least 1.
    pub limit: u32,
    /// The span, at least 1.
    pub window_ms: u32,
}

/// The counts of two fixed windows. The older one weighs as much as the sliding window overlaps
/// it, so a burst on each side of a boundary does not get through twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SlidingWindow {
    /// When the current fixed window began.
    pub start_ms: u64,
    /// Events since then.
    pub current: u32,
    /// Events in the window before.
    pub previous: u32,
}

impl SlidingWindow {
    /// Counts an event, or returns the milliseconds until one would be admitted.
    pub fn admit(&mut self, rate: Rate, now_ms: u64) -> Result<(), u64> {
        let (limit, span) = (u64::from(rate.limit.max(1)), u64::from(rate.window_ms.max(1)));
        match now_ms.saturating_sub(self.start_ms) / span {
            0 => {}
            1 => {
                *self = Self { start_ms: self.start_ms + span, current: 0, previous: self.current }
            }
            _ => *self = Self { start_ms: now_ms, current: 0, previous: 0 },
        }
        let overlap = span - now_ms.saturating_sub(self.start_ms);
        let (current, previous) = (u64::from(self.current), u64::from(self.previous));
        if current >= limit {
            // The wait runs into the next window, where this one is the older.
            return Err(overlap + span - (limit - 1) * span / current);
        }
        let room = (limit - current - 1) * span;
        if previous * overlap > room {
            return Err(overlap - room / previous);
        }
        self.current += 1;
        Ok(())
    }
}
