//! Finding the event of something that a contract's state shows to have happened.
//!
//! Hosted nodes limit the range of `eth_getLogs`, or refuse it, and most keep few old states. So a
//! search tries a few ranges, then bisects the states, and then goes on through the ranges. It
//! makes a bounded number of requests, and the next search for the same event goes on from there.

use std::{
    collections::HashMap,
    ops::{Range, RangeInclusive},
    time::Duration,
};

use alloy_primitives::{Address, B256, U64};
use farthing_core::evm::{Log, Receipt};
use serde_json::json;
use tokio::time::Instant;

use crate::{Chain, RpcError, Tag, lock};

/// The limits that nodes commonly set on a range of blocks.
const WIDTHS: [u64; 10] = [10_000, 2000, 1000, 500, 200, 100, 50, 10, 5, 1];
/// No node takes long over this many.
const QUICK_WIDTH: u64 = 200;
/// A plan can change, so a node's limit is found out again after this long.
const WIDTH_LIFE: Duration = Duration::from_secs(3600);
/// About what bisecting costs.
const WORTH_BISECTING: u64 = 10;
const RANGES_PER_SEARCH: u64 = 25;
const SEARCHES_REMEMBERED: usize = 10_000;

type Result<T> = std::result::Result<T, RpcError>;

/// The end of a range at which a search begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The oldest block.
    Forward,
    /// The newest.
    Backward,
}

/// An event that is looked for.
#[derive(Clone, Debug)]
pub struct Search {
    /// The contract that emits it.
    pub contract: Address,
    /// Its leading topics.
    pub topics: Vec<B256>,
    /// Where it may be.
    pub blocks: RangeInclusive<u64>,
    /// Where to begin.
    pub direction: Direction,
}

/// What came of a search.
#[derive(Clone, Debug)]
pub enum Found {
    /// The event.
    Event(Log),
    /// Every block that could have it was looked at.
    Absent,
    /// Some blocks are left, which the next search looks at.
    Unfinished,
    /// No node would show the rest, for this reason.
    Unknown(RpcError),
}

#[derive(Default)]
pub(crate) struct Progress {
    /// The place in [`WIDTHS`] of the widest range that was not refused, and when that changed.
    width: Option<(usize, Instant)>,
    /// The blocks that each unfinished search has left.
    left: HashMap<(Address, Vec<B256>, u64), Range<u64>>,
}

impl Chain {
    /// Looks for an event. `has_happened` must say no of every block before it, and yes from it on.
    pub async fn search<F: Future<Output = Result<bool>>>(
        &self,
        search: Search,
        has_happened: impl Fn(Tag) -> F,
    ) -> Found {
        let key = (search.contract, search.topics.clone(), *search.blocks.start());
        let earlier = lock(&self.memory.searches).left.remove(&key);
        let (is_new, whole) = (earlier.is_none(), *search.blocks.start()..search.blocks.end() + 1);
        let mut left = earlier.unwrap_or(whole);
        let mut found = self.scan(&search, &mut left, 1).await;
        let is_far = left.end - left.start > self.log_width() * WORTH_BISECTING;
        if matches!(found, Found::Unknown(_)) || (is_new && is_far && left.end > left.start) {
            match self.bisect(&search, has_happened).await {
                Ok(found) => return found,
                Err(error) => tracing::debug!("cannot bisect old states: {error}"),
            }
        }
        if let Found::Unfinished = found {
            found = self.scan(&search, &mut left, RANGES_PER_SEARCH).await;
        }
        let mut progress = lock(&self.memory.searches);
        if progress.left.len() >= SEARCHES_REMEMBERED {
            progress.left.clear();
        }
        if matches!(found, Found::Unfinished | Found::Unknown(_)) {
            progress.left.insert(key, left);
        }
        found
    }

    /// Every event of a search in its first blocks, with the first block that is left.
    pub async fn leading_events(&self, search: &Search) -> Result<(Vec<Log>, u64)> {
        let (first, last) = (*search.blocks.start(), *search.blocks.end());
        loop {
            let width = self.log_width().min((last + 1).saturating_sub(first)).max(1);
            match self.logs(search.contract, &search.topics, first..=first + width - 1).await {
                Err(RpcError::Refused { .. }) if width > 1 => self.narrow_below(width),
                logs => return Ok((logs?, first + width)),
            }
        }
    }

    /// The widest range of blocks, up to 10,000, whose events the node gives at once.
    pub async fn probe_log_width(&self, contract: Address, head: u64) -> Result<u64> {
        let blocks = head.saturating_sub(WIDTHS[0] - 1)..=head;
        let mut left = *blocks.start()..head + 1;
        let search =
            Search { contract, topics: vec![B256::ZERO], blocks, direction: Direction::Backward };
        match self.scan(&search, &mut left, 1).await {
            Found::Unknown(error) => Err(error),
            _ => Ok(self.log_width()),
        }
    }

    fn width_place(&self) -> usize {
        let known = lock(&self.memory.searches).width;
        known.filter(|(_, at)| at.elapsed() < WIDTH_LIFE).map_or(0, |(place, _)| place)
    }

    fn narrow_below(&self, width: u64) {
        let narrower = WIDTHS.iter().position(|it| *it < width).unwrap_or_default();
        lock(&self.memory.searches).width = Some((narrower, Instant::now()));
    }

    fn log_width(&self) -> u64 {
        WIDTHS[self.width_place()]
    }

    /// Takes up to so many `ranges` off `left`. It leaves nothing once it has found the event.
    async fn scan(&self, search: &Search, left: &mut Range<u64>, mut ranges: u64) -> Found {
        while !left.is_empty() && ranges > 0 {
            let width = self.log_width().min(left.end - left.start);
            let (asked, rest) = match search.direction {
                Direction::Forward => {
                    (left.start..left.start + width, left.start + width..left.end)
                }
                Direction::Backward => (left.end - width..left.end, left.start..left.end - width),
            };
            match self.logs(search.contract, &search.topics, asked.start..=asked.end - 1).await {
                Ok(logs) => match search.pick(logs) {
                    Some(log) => {
                        left.end = left.start;
                        return Found::Event(log);
                    }
                    None => (*left, ranges) = (rest, ranges - 1),
                },
                Err(RpcError::Refused { .. }) if width > 1 => self.narrow_below(width),
                Err(error) => {
                    // A wide range can outlast the node's time for a request.
                    if matches!(error, RpcError::Unavailable(_)) && width > QUICK_WIDTH {
                        self.narrow_below(width);
                    }
                    return Found::Unknown(error);
                }
            }
        }
        if left.is_empty() { Found::Absent } else { Found::Unfinished }
    }

    /// Finds the block in which the state changed, and looks in that one.
    async fn bisect<F: Future<Output = Result<bool>>>(
        &self,
        search: &Search,
        has_happened: impl Fn(Tag) -> F,
    ) -> Result<Found> {
        // It had happened by `high`. Of the block before `low`, `before` says whether it had not.
        let (mut low, mut high) = (search.blocks.start().saturating_sub(1), *search.blocks.end());
        let mut before = Ok(());
        while low < high {
            let middle = low + (high - low) / 2;
            match has_happened(Tag::Block(middle)).await {
                Ok(true) => high = middle,
                // A contract that does not exist yet gives no answer.
                Ok(false) | Err(RpcError::Reverted(_)) => (low, before) = (middle + 1, Ok(())),
                Err(error) if error.is_passing() => return Err(error),
                Err(pruned) => (low, before) = (middle + 1, Err(pruned)),
            }
        }
        before?;
        if !search.blocks.contains(&high) {
            return Ok(Found::Absent);
        }
        let logs = match self.logs(search.contract, &search.topics, high..=high).await {
            Ok(logs) => logs,
            Err(_) => {
                let receipts: Vec<Receipt> =
                    self.request("eth_getBlockReceipts", json!([U64::from(high)])).await?;
                receipts.into_iter().flat_map(|receipt| receipt.logs).collect()
            }
        };
        Ok(search.pick(logs).map_or(Found::Absent, Found::Event))
    }
}

impl Search {
    fn pick(&self, logs: Vec<Log>) -> Option<Log> {
        let is_it =
            |log: &Log| log.address == self.contract && log.topics.starts_with(&self.topics);
        let mut matching = logs.into_iter().filter(is_it);
        if self.direction == Direction::Forward { matching.next() } else { matching.next_back() }
    }
}
