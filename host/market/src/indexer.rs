//! Keeping the index up to date.
//!
//! Events only say what to read again. What is stored is the contracts' state, so the first pass
//! needs no old events and no archive node, and whatever is in doubt is simply read once more.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use alloy_primitives::U64;
use alloy_sol_types::SolEvent;
use farthing_chain::{RpcError, Tag};
use farthing_core::{
    B256, Family, Result, U256,
    evm::{Log, quantity},
    market::{
        Market,
        contracts::{Identity, Marketplace as Catalogue},
    },
};
use farthing_ledger::{
    market::{Follow, Progress},
    now_ms,
};
use serde::Deserialize;
use serde_json::json;

use crate::{Marketplace, Settings, findings::PURCHASES_PAGE, unavailable, unreadable};

/// A reorganisation past this many looks has everything read again.
const CHECKPOINTS: usize = 64;
/// So has a gap that would take more queries for events than this.
const MAX_QUERIES: u64 = 200;
const MAX_BLOCKS: u64 = 10_000;
/// How many stale rows of each kind one step reads.
const BATCH: u32 = 100;
/// A node may leave an event out, so about this often some rows are read again unasked.
const ROUND: Duration = Duration::from_secs(512);
const LEAST_ROUND_BLOCKS: u64 = 256;
/// The pause before asking again for a head that is lower than the last.
const LAG: Duration = Duration::from_millis(250);
const LAG_TRIES: u32 = 4;
const FRESHENING: Duration = Duration::from_secs(2);
/// How long one head is worked towards. A busy chain would otherwise never let a look end.
const HEAD_LIFE: Duration = Duration::from_secs(10);

/// How many agents with no listing a round adds.
const NEW_AGENTS: u32 = 1000;

alloy_sol_types::sol! {
    function agentCount() view returns (uint256);
}

#[derive(Default)]
pub(crate) struct Memory {
    /// How many blocks of events the node last gave at once.
    width: Option<u64>,
    categories: HashMap<B256, String>,
    synced_at: Option<Instant>,
    /// When the contracts last had an event.
    changed_at: Option<Instant>,
    /// Whether it looks for the agents that came before the index did. A buyer's needs none of them.
    counts_agents: bool,
    has_counted: bool,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Block {
    #[serde(deserialize_with = "quantity")]
    number: u64,
    hash: B256,
    parent_hash: B256,
}

fn note(follow: &mut Follow, market: &Market, Log { address, topics, .. }: &Log) {
    let id = |place: usize| u32::try_from(U256::from_be_bytes(topics.get(place)?.0)).ok();
    match topics.first().copied().unwrap_or_default() {
        Identity::Transfer::SIGNATURE_HASH if *address == market.identity => {
            follow.agents.extend(id(3));
            follow.new_agents.extend(id(3));
        }
        Identity::URIUpdated::SIGNATURE_HASH => follow.agents.extend(id(1)),
        Catalogue::ListingUpdated::SIGNATURE_HASH
        | Catalogue::ListingDeactivated::SIGNATURE_HASH
        | Catalogue::ListingReactivated::SIGNATURE_HASH => follow.listings.extend(id(1)),
        _ if *address == market.reputation => follow.agents.extend(id(1)),
        _ => {}
    }
}

impl Marketplace {
    /// Brings the index up to the chain, unless that was done within `max_age`. What it has done
    /// by then stays if it is cancelled.
    pub async fn sync(&self, max_age: Duration) -> Result<()> {
        let mut memory = self.indexer.lock().await;
        if memory.synced_at.is_none_or(|at| at.elapsed() >= max_age) {
            let mut seen = None;
            while !self.step(&mut memory, &mut seen).await? {}
            memory.synced_at = Some(Instant::now());
        }
        Ok(())
    }

    /// Catches up for someone who is about to read the index, if it may have been left idle.
    pub async fn freshen(&self) {
        let Settings { poll, idle_poll, .. } = self.settings;
        if idle_poll > poll {
            // The index as it stands is better than no answer.
            let _ = tokio::time::timeout(FRESHENING, self.sync(poll)).await;
        }
    }

    /// Keeps the index and the agents' profiles up to date, for ever.
    pub async fn follow(&self) {
        self.indexer.lock().await.counts_agents = true;
        let repeat = async |what: &str, is_profiles: bool| {
            let mut complaint = None;
            loop {
                let done = match is_profiles {
                    true => self.read_profiles(now_ms()).await,
                    false => self.sync(Duration::ZERO).await,
                };
                if let Some(why) =
                    done.as_ref().err().filter(|why| complaint.as_ref() != Some(*why))
                {
                    tracing::warn!("{what} failed, and will be tried again: {why}");
                }
                complaint = done.err();
                let pause = if is_profiles { self.settings.poll } else { self.pause().await };
                tokio::time::sleep(pause).await;
            }
        };
        tokio::join!(
            repeat("indexing the marketplace", false),
            repeat("reading agents' metadata", true)
        );
    }

    /// The longer the market has been quiet, the less often the node is asked.
    async fn pause(&self) -> Duration {
        let Settings { poll, idle_poll, .. } = self.settings;
        let changed_at = self.indexer.lock().await.changed_at;
        changed_at.map_or(idle_poll, |at| at.elapsed().max(poll).min(idle_poll))
    }

    async fn block(&self, at: serde_json::Value) -> Result<Block> {
        self.chain.request("eth_getBlockByNumber", json!([at, false])).await.map_err(unreadable)
    }

    /// The latest block. One below `seen` is more often a node that lags than a shorter chain.
    async fn head(&self, seen: u64) -> Result<Block> {
        for _ in 1..LAG_TRIES {
            let head = self.block("latest".into()).await?;
            if head.number >= seen {
                return Ok(head);
            }
            tokio::time::sleep(LAG).await;
        }
        self.block("latest".into()).await
    }

    /// Does a bounded amount of work, and says whether that was all.
    async fn step(&self, memory: &mut Memory, seen: &mut Option<(Instant, Block)>) -> Result<bool> {
        let (ledger, market) = (&self.ledger, self.contracts().await?);
        let (mut revision, mut progress) =
            ledger.index_progress(self.key).await.map_err(unavailable)?;
        // After the ledger, so that the head is never the older of the two.
        let last = progress.checkpoints.last().copied();
        let is_good = |(at, head): &(Instant, Block)| {
            at.elapsed() < HEAD_LIFE && last == Some((head.number, head.hash))
        };
        let head = match seen.filter(is_good) {
            Some((_, head)) => head,
            None => {
                seen.insert((
                    Instant::now(),
                    self.head(last.map_or(0, |(number, _)| number)).await?,
                ))
                .1
            }
        };
        if progress.checkpoints.last() != Some(&(head.number, head.hash)) {
            let mut follow = self.advance(market, head, &mut progress, memory).await?;
            let is_due =
                !memory.has_counted || follow.round.is_some() || follow.from_block.is_some();
            if memory.counts_agents && is_due {
                self.count_agents(market, &mut progress, &mut follow).await;
            }
            let writing = ledger.write_index(self.key, revision, progress.clone(), follow, None);
            if !writing.await.map_err(unavailable)? {
                return Ok(false);
            }
            (revision, memory.has_counted) = (revision + 1, memory.counts_agents);
        }
        if progress.is_complete {
            return Ok(true);
        }
        let agenda = ledger.index_agenda(self.key, BATCH).await.map_err(unavailable)?;
        let started = Instant::now();
        let findings = self.read(market, head.number, agenda, &mut memory.categories).await?;
        // A listing may bring an agent that has yet to be read.
        let is_complete = findings.listings.is_empty()
            && findings.agents.len() < BATCH as usize
            && findings.purchases.len() < PURCHASES_PAGE as usize;
        let (progress, follow) = (Progress { is_complete, ..progress }, Follow::default());
        let writing = ledger.write_index(self.key, revision, progress, follow, Some(findings));
        let is_written = writing.await.map_err(unavailable)?;
        if !is_written {
            // Another indexer is reading by now. To follow a new block would undo its work in turn.
            tokio::time::sleep(started.elapsed() * 2).await;
        }
        Ok(is_written && is_complete)
    }

    /// Adds the agents that no event has shown. Our registry numbers them from 1, and says how many
    /// it has. Where that cannot be read, the next round tries again.
    async fn count_agents(&self, market: &Market, progress: &mut Progress, follow: &mut Follow) {
        let Ok(count) = self.chain.read(market.identity, agentCountCall {}, Tag::Latest).await
        else {
            return;
        };
        let last = count.saturating_to::<u32>().min(progress.agents.saturating_add(NEW_AGENTS));
        follow.new_agents.extend((progress.agents..last).map(|id| id + 1));
        progress.is_complete &= last <= progress.agents;
        progress.agents = last;
    }

    /// Moves `progress` to `head`, and returns what that puts in doubt.
    async fn advance(
        &self,
        market: &Market,
        head: Block,
        progress: &mut Progress,
        memory: &mut Memory,
    ) -> Result<Follow> {
        let mut follow = Follow::default();
        while let Some(&(number, hash)) = progress.checkpoints.last() {
            let is_ancestor = hash == head.parent_hash
                || (number <= head.number
                    && self.block(json!(U64::from(number))).await?.hash == hash);
            if is_ancestor {
                break;
            }
            progress.checkpoints.pop();
            let kept = progress.checkpoints.last().map(|(number, _)| *number);
            follow.from_block = Some(kept.map_or(0, |number| number + 1));
            progress.cursor = progress.cursor.min(kept.unwrap_or(0));
        }
        let logs = match progress.checkpoints.is_empty() {
            true => None,
            false => self.events(market, progress.cursor + 1, head.number, memory).await?,
        };
        logs.iter().flatten().for_each(|log| note(&mut follow, market, log));
        if logs.is_none() {
            follow.from_block = Some(0);
        }
        if logs.as_ref().is_some_and(|logs| !logs.is_empty()) {
            memory.changed_at = Some(Instant::now());
        }
        // A power of two, so that the rounds stay where they are while the pace wavers.
        let blocks = 1 << self.chain.blocks_in(ROUND).max(LEAST_ROUND_BLOCKS).ilog2();
        let (round, last) = (head.number / blocks, progress.checkpoints.last());
        follow.round = last.filter(|(number, _)| number / blocks < round).map(|_| round);
        progress.is_complete &= follow.round.is_none()
            && follow.from_block.is_none()
            && logs.is_some_and(|logs| logs.is_empty());
        // A node behind a balancer may lack the newest blocks, and say that they have no events.
        // On TRON each block that is read again takes a request of its own.
        let most = if self.network.family() == Family::Tron { 3 } else { u64::MAX };
        progress.cursor =
            (head.number + 1).saturating_sub(self.chain.confirmations(&self.network).min(most));
        progress.checkpoints.retain(|(number, _)| *number < head.number);
        progress.checkpoints.push((head.number, head.hash));
        progress.checkpoints.drain(..progress.checkpoints.len().saturating_sub(CHECKPOINTS));
        Ok(follow)
    }

    /// The contracts' events, in ranges that the node takes, unless there are too many of those.
    async fn events(
        &self,
        market: &Market,
        mut from: u64,
        to: u64,
        memory: &mut Memory,
    ) -> Result<Option<Vec<Log>>> {
        let contracts =
            [market.identity, market.reputation, market.marketplace, market.purchase_log];
        let (mut logs, mut width) =
            (Vec::new(), memory.width.map_or(MAX_BLOCKS, |width| width * 2).min(MAX_BLOCKS));
        let query = |from: u64, last: u64| {
            let filter = json!([{ "address": contracts, "fromBlock": U64::from(from), "toBlock": U64::from(last) }]);
            self.chain.request::<Vec<Log>>("eth_getLogs", filter)
        };
        // Nodes agree on no error for a range or an answer that is too large. So a width is taken
        // for their limit only once a narrower one has worked, and it then fails again.
        let (mut has_failed, mut has_answered) = (false, false);
        while from <= to {
            let is_far = |width| (to - from) / width > MAX_QUERIES;
            if is_far(MAX_BLOCKS) || logs.len() > 100_000 {
                return Ok(None);
            }
            let (last, is_too_narrow) = (to.min(from + width - 1), is_far(width));
            match query(from, last).await {
                Ok(found) => {
                    logs.extend(found);
                    (from, memory.width, has_answered) = (last + 1, Some(width), has_failed);
                    width = if is_too_narrow { (width * 2).min(MAX_BLOCKS) } else { width };
                }
                // Some nodes say this to every request for events. Reading the state needs none, but
                // is far more work, so a passing limit must not set it off.
                Err(RpcError::Limited(_))
                    if to - from > self.chain.blocks_in(ROUND) && query(to, to).await.is_err() =>
                {
                    return Ok(None);
                }
                Err(_) if last > from => {
                    (width, has_failed) = ((last - from).div_ceil(2), true);
                    if has_answered && is_far(width) {
                        return Ok(None);
                    }
                }
                // It has dropped its old events.
                Err(RpcError::Refused { .. } | RpcError::Pruned(_))
                    if from < to
                        && query(to, to).await.is_ok()
                        && query(from, from).await.is_err() =>
                {
                    return Ok(None);
                }
                Err(why) => return Err(unreadable(why)),
            }
        }
        Ok(Some(logs))
    }
}
