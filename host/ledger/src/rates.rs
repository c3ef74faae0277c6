//! Rate limits that hold across replicas.
//!
//! A window's row is shared by every writer. One that admits events quickly counts a few more than it
//! has seen, and spends those permits from memory. Permits that it loses stay counted, so a limit can
//! be reached a little early, and is never passed.

use std::collections::{BTreeMap, btree_map::Entry};

use farthing_core::{Error, Rate, SlidingWindow, error};

use crate::{
    Ledger, Result,
    store::{Changes, Connection, Tracked, keys},
};

/// How long permits can be spent, in a window of 16 times that or more.
const LEASE_MS: u64 = 1000;
/// A lease takes at most this part of what its window has left, so near a limit there are none.
const PART_OF_ROOM: u32 = 64;
const COLUMNS: &str = "start_ms, current_count, previous_count";

/// A rate, and whose it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RateLimit {
    /// What is counted, such as `wallet 0x…`.
    pub subject: String,
    /// How many it may have.
    pub rate: Rate,
}

impl RateLimit {
    fn window_id(&self) -> String {
        format!("{}/{}", self.subject, self.rate.window_ms)
    }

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

/// Events that a window has counted in advance.
#[derive(Clone, Copy)]
struct Lease {
    size: u32,
    left: u32,
    until_ms: u64,
    /// When that window began, and when they can no longer be given back to it.
    window_ms: (u64, u64),
}

/// One writer's leases, by their windows' ids.
#[derive(Default)]
pub(crate) struct Permits {
    leases: BTreeMap<String, Lease>,
    tidied_at_ms: u64,
}

impl Permits {
    fn left(&self, id: &str, now_ms: u64) -> u32 {
        self.leases.get(id).filter(|lease| now_ms < lease.until_ms).map_or(0, |lease| lease.left)
    }

    fn tidy(&mut self, now_ms: u64) {
        if now_ms.abs_diff(self.tidied_at_ms) >= LEASE_MS {
            let end_ms = |it: &Lease| if it.left > 0 { it.window_ms.1 } else { it.until_ms };
            self.leases.retain(|_, lease| now_ms < end_ms(lease));
            self.tidied_at_ms = now_ms;
        }
    }
}

/// The windows that a transaction has locked.
pub(crate) struct Windows<'a> {
    locked: BTreeMap<String, Tracked<SlidingWindow>>,
    /// Without these, it takes no leases.
    permits: Option<&'a mut Permits>,
}

impl<'a> Windows<'a> {
    pub fn with(permits: Option<&'a mut Permits>) -> Self {
        Self { locked: BTreeMap::new(), permits }
    }

    fn left(&self, id: &str, now_ms: u64) -> u32 {
        self.permits.as_ref().map_or(0, |permits| permits.left(id, now_ms))
    }

    /// Locks, in order, the windows that have a row and too few permits for these events.
    pub fn lock_ahead<'b>(
        &mut self,
        db: &mut dyn Connection,
        events: impl Iterator<Item = &'b RateLimit>,
        now_ms: u64,
    ) -> Result<()> {
        self.permits.iter_mut().for_each(|permits| permits.tidy(now_ms));
        let mut wanted = BTreeMap::<String, u32>::new();
        events.for_each(|limit| *wanted.entry(limit.window_id()).or_default() += 1);
        wanted.retain(|id, count| self.left(id, now_ms) < *count);
        let rows = db.lock_in("rate_windows", &format!("id, {COLUMNS}"), &keys(wanted.keys()))?;
        self.locked.extend(rows.into_iter().map(|(id, window)| (id, Tracked::new(window))));
        Ok(())
    }

    /// Locks a window, and gives it back the permits that have run out.
    fn lock(&mut self, db: &mut dyn Connection, id: &str) -> Result<SlidingWindow> {
        let window = match self.locked.entry(id.into()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let row = db.lock_or_create("rate_windows", COLUMNS, ("id", id.to_owned()))?;
                new.insert(Tracked::new(row))
            }
        };
        let lease = self.permits.as_mut().and_then(|permits| permits.leases.get_mut(id));
        if let Some(lease) = lease.filter(|lease| lease.window_ms.0 == window.now.start_ms) {
            window.now.current = window.now.current.saturating_sub(std::mem::take(&mut lease.left));
        }
        Ok(window.now)
    }

    /// Counts one event against all of `limits`, or against none and names the one that refuses.
    pub fn admit(
        &mut self,
        db: &mut dyn Connection,
        limits: &[RateLimit],
        now_ms: u64,
    ) -> Result<Option<(RateLimit, u64)>> {
        let mut admitted = Vec::new();
        for limit in limits {
            let id = limit.window_id();
            let mut window =
                (self.left(&id, now_ms) == 0).then(|| self.lock(db, &id)).transpose()?;
            if let Some(Err(wait_ms)) = window.as_mut().map(|it| it.admit(limit.rate, now_ms)) {
                return Ok(Some((limit.clone(), wait_ms)));
            }
            admitted.push((id, limit.rate, window));
        }
        for (id, rate, window) in admitted {
            let leases = self.permits.as_mut().map(|permits| &mut permits.leases);
            let Some(mut window) = window else {
                leases.and_then(|all| all.get_mut(&id)).into_iter().for_each(|it| it.left -= 1);
                continue;
            };
            if let Some(leases) = leases {
                leases.insert(id.clone(), renew(leases.get(&id), &mut window, rate, now_ms));
            }
            self.locked.entry(id).and_modify(|locked| locked.now = window);
        }
        Ok(None)
    }

    pub fn write(&self, db: &mut dyn Connection) -> Result<()> {
        let changes = self.locked.iter().filter_map(|(id, window)| {
            let (window, mut changes) = (window.changed()?, Changes::to("id", id));
            changes.set("start_ms", &window.start_ms);
            changes.set("current_count", &window.current);
            changes.set("previous_count", &window.previous);
            Some(changes)
        });
        db.update_all("rate_windows", changes)
    }
}

/// Takes the next lease from `window`. It is twice the last if that was spent in time, and else empty.
fn renew(last: Option<&Lease>, window: &mut SlidingWindow, rate: Rate, now_ms: u64) -> Lease {
    let wanted =
        last.filter(|it| now_ms < it.until_ms).map_or(0, |it| it.size.saturating_mul(2) + 1);
    let room = rate.limit.saturating_sub(window.current).saturating_sub(window.previous);
    let (size, span_ms) = (wanted.min(room / PART_OF_ROOM), u64::from(rate.window_ms));
    window.current += size;
    let window_ms = (window.start_ms, window.start_ms + span_ms);
    let until_ms = (now_ms + LEASE_MS.min(span_ms / 16)).min(window_ms.1);
    Lease { size, left: size, until_ms, window_ms }
}

impl Ledger {
    /// Counts one event against all of `limits`, or names the one that refuses and the wait.
    pub async fn admit(
        &self,
        limits: Vec<RateLimit>,
        now_ms: u64,
    ) -> Result<Option<(RateLimit, u64)>> {
        self.write(move |db| {
            let mut windows = Windows::with(None);
            let exceeded = windows.admit(db, &limits, now_ms)?;
            windows.write(db).map(|()| exceeded)
        })
        .await
    }
}
