//! The watchtower of one network: it follows the channels that pay us, and has the relayer collect
//! them, close them and answer their senders' exits.
//!
//! It reads each channel's state and no events, so downtime, reorganisations and a node's limit on
//! ranges leave it nothing to catch up on.

mod algorand;
mod batch;
mod channel;
mod locks;

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use alloy_primitives::{Address, B256};
use farthing_chain::keys::Signer;
use farthing_core::{Amount, Family};
use farthing_ledger::Channel;

use crate::{NetworkContext, Result};

/// How many channels one `eth_call` reads.
const PAGE: u32 = 500;
/// How long a collection is worth trying when no deadline presses.
const COLLECTION_SECS: u64 = 24 * 3600;
/// How long a round spends on marking payments as settled, however many one sender has made.
const MARKING: Duration = Duration::from_secs(2);

/// When a watchtower looks and collects.
#[derive(Clone, Debug)]
pub struct WatchSettings {
    /// The time between two looks at every channel.
    pub watch_ms: u64,
    /// The same, while none of them is being paid over.
    pub idle_watch_ms: u64,
    /// For each token, the sum owed at which a channel is collected.
    pub collect_at: BTreeMap<Address, Amount>,
    /// The age of a debt at which it is collected, however small.
    pub collect_after_ms: u64,
}

/// One worker's watchtower for one network. Several may share a ledger.
pub struct Watchtower {
    context: NetworkContext,
    operator: Arc<dyn Signer>,
    settings: WatchSettings,
    next_look_ms: u64,
    /// The channels' activity at the last look at all of them, and when that was.
    last_look: Option<(u64, u64)>,
    /// A development chain makes no blocks while it is idle, so its head's age says nothing.
    mines_on_demand: bool,
}

impl Watchtower {
    /// A watchtower for the channels that name `operator`.
    pub async fn new(
        context: NetworkContext,
        operator: Arc<dyn Signer>,
        settings: WatchSettings,
    ) -> Self {
        let mines_on_demand = context.chain.is_development_node().await;
        Self { context, operator, settings, next_look_ms: 0, last_look: None, mines_on_demand }
    }

    /// What channels call it.
    pub fn operator(&self) -> Result<Address> {
        match self.context.network.family() {
            Family::Algorand => self.short_account(),
            _ => Ok(self.operator.address()),
        }
    }

    /// Does one round: over every channel if that is due, and otherwise over those on the move.
    pub async fn step(&mut self, now_ms: u64) -> Result<()> {
        let NetworkContext { ledger, chain, network, .. } = &self.context;
        let (operator, mut is_full) = (self.operator()?, now_ms >= self.next_look_ms);
        let mut activity = None;
        if is_full {
            activity = ledger.channel_activity(network.chain_id, operator).await?;
            let is_idle = self.last_look.is_some_and(|(then, at_ms)| {
                Some(then) == activity && now_ms < at_ms + self.settings.idle_watch_ms
            });
            if is_idle {
                (is_full, self.next_look_ms) = (false, now_ms + self.settings.watch_ms);
            }
        }
        let is_on_algorand = network.family() == Family::Algorand;
        let (mut after, mut head, mut outcome) = (B256::ZERO, None, Ok(()));
        let marking_ends = Instant::now() + MARKING;
        loop {
            let page =
                ledger.watched_channels(network.chain_id, operator, !is_full, after, PAGE).await?;
            let Some(last) = page.last() else { break };
            after = last.id;
            let mut channels = Vec::new();
            for channel in page {
                match self.catch_up(channel, marking_ends, now_ms).await {
                    // Until its collection has ended, there is no other move to make.
                    Ok(channel) if is_full || channel.collection.is_none() => {
                        channels.push(channel)
                    }
                    Ok(_) => {}
                    Err(error) => outcome = Err(error),
                }
            }
            if channels.is_empty() {
                continue;
            }
            // After the ledger, so that the chain is never the older of the two.
            let head = head.insert(chain.head().await?);
            if is_on_algorand {
                outcome = outcome.and(self.tend_boxes(channels, head, now_ms).await);
                continue;
            }
            let (batches, channels): (Vec<_>, Vec<_>) =
                channels.into_iter().partition(|channel| channel.config.is_batch());
            if !channels.is_empty() {
                outcome = outcome.and(self.tend_channels(channels, head, now_ms).await);
            }
            if !batches.is_empty() {
                outcome = outcome.and(self.tend_batches(batches, head, now_ms).await);
            }
        }
        // A watchtower that could not answer a close must not vouch for new payments.
        outcome?;
        if is_full {
            if is_on_algorand {
                self.check_account().await?;
            }
            let block_ms = head.filter(|_| !self.mines_on_demand).map(|head| head.timestamp * 1000);
            let seen_ms = block_ms.map_or(now_ms, |block_ms| block_ms.min(now_ms));
            let collect_at = self.settings.collect_at.clone();
            ledger.note_watched((network.chain_id, operator), collect_at, seen_ms).await?;
            self.last_look = activity.map(|activity| (activity, now_ms));
            self.next_look_ms = now_ms + self.settings.watch_ms;
        }
        Ok(())
    }

    /// Takes the result of a collection, and settles the payments that it covers.
    async fn catch_up(&self, mut channel: Channel, until: Instant, now_ms: u64) -> Result<Channel> {
        let ledger = &self.context.ledger;
        if channel.collection.is_some() {
            channel = ledger.end_collection(channel.id, now_ms).await?;
        }
        while channel.settled < channel.collected {
            let before = channel.settled;
            channel = ledger.settle_collected(channel.id, now_ms).await?;
            if channel.settled == before || Instant::now() > until {
                break;
            }
        }
        Ok(channel)
    }

    fn is_due(&self, channel: &Channel, now_ms: u64) -> bool {
        let WatchSettings { collect_at, collect_after_ms, .. } = &self.settings;
        let owed = channel.inflow.charged.saturating_sub(channel.collected);
        collect_at.get(&channel.config.token).is_some_and(|threshold| owed >= *threshold)
            || channel.owed_since_ms.is_some_and(|since_ms| now_ms >= since_ms + collect_after_ms)
    }
}
