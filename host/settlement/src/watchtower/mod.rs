//! The watchtower of one network: it follows the channels that pay us, and has its chain's [`Guard`]
//! collect them, close them and answer their senders' exits.
//!
//! It reads each channel's state and no events, so downtime, reorganisations and a node's limit on
//! ranges leave it nothing to catch up on.

mod batch;
mod channel;
mod evm;
mod locks;

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
use farthing_chain::keys::Signer;
use farthing_core::{Amount, Network, channel::watch::Sighting};
use farthing_ledger::{Channel, Ledger};

use self::evm::EvmGuard;
use crate::{AnyContext, Error, Result, algorand::AlgorandGuard};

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

impl WatchSettings {
    pub(crate) fn is_due(&self, channel: &Channel, now_ms: u64) -> bool {
        let Self { collect_at, collect_after_ms, .. } = self;
        let owed = channel.inflow.charged.saturating_sub(channel.collected);
        collect_at.get(&channel.config.token).is_some_and(|threshold| owed >= *threshold)
            || channel.owed_since_ms.is_some_and(|since_ms| now_ms >= since_ms + collect_after_ms)
    }
}

/// A watchtower's moves on one kind of chain.
#[async_trait]
pub(crate) trait Guard: Send + Sync {
    /// What channels call it.
    fn operator(&self) -> Address;

    /// Reads these channels in a block that is no older than this call, and makes each one's next move.
    async fn tend(&self, channels: Vec<Channel>, now_ms: u64) -> Result<Tended>;

    /// Fails if it could not answer a close.
    async fn check(&self) -> Result<()> {
        Ok(())
    }
}

pub(crate) struct Tended {
    /// The first failure, which kept no other channel from its move.
    pub outcome: Result<()>,
    /// The time of the block that was read, unless its age says nothing.
    pub block_secs: Option<u64>,
}

/// Records what the chain shows, if that is news.
pub(crate) async fn see(
    ledger: &Ledger,
    channel: Channel,
    sighting: Sighting,
    now_ms: u64,
) -> Result<Channel> {
    let mut seen = channel.clone();
    seen.see(&sighting);
    if seen == channel && Amount::from_u128(sighting.confirmed.payout) >= channel.collected {
        return Ok(channel);
    }
    Ok(ledger.see_channel(channel.id, sighting, now_ms).await?)
}

/// One worker's watchtower for one network. Several may share a ledger.
pub struct Watchtower {
    pub(crate) network: Network,
    ledger: Ledger,
    guard: Box<dyn Guard>,
    settings: WatchSettings,
    next_look_ms: u64,
    /// The channels' activity at the last look at all of them, and when that was.
    last_look: Option<(u64, u64)>,
}

impl Watchtower {
    /// A watchtower for the channels that name `operator`.
    pub async fn new(
        context: AnyContext,
        operator: Arc<dyn Signer>,
        settings: WatchSettings,
    ) -> Result<Self> {
        let (network, ledger) = (context.network().clone(), context.ledger().clone());
        let guard: Box<dyn Guard> = match context {
            AnyContext::Evm(context) => {
                Box::new(EvmGuard::new(context, operator, settings.clone()).await)
            }
            AnyContext::Algorand(context) => {
                let key = operator.algorand().map_err(|why| Error::Blocked(why.message))?;
                Box::new(AlgorandGuard::new(context, key, settings.clone()))
            }
            AnyContext::Solana(_) => return Err(context.lacks("channel")),
        };
        Ok(Self { network, ledger, guard, settings, next_look_ms: 0, last_look: None })
    }

    /// What channels call it.
    pub fn operator(&self) -> Address {
        self.guard.operator()
    }

    /// Does one round: over every channel if that is due, and otherwise over those on the move.
    pub async fn step(&mut self, now_ms: u64) -> Result<()> {
        let (ledger, network) = (&self.ledger, &self.network);
        let (operator, mut is_full) = (self.operator(), now_ms >= self.next_look_ms);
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
        let (mut after, mut block_secs, mut outcome) = (B256::ZERO, None, Ok(()));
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
            let tended = self.guard.tend(channels, now_ms).await?;
            (outcome, block_secs) = (outcome.and(tended.outcome), tended.block_secs);
        }
        // A watchtower that could not answer a close must not vouch for new payments.
        outcome?;
        if is_full {
            self.guard.check().await?;
            let seen_ms =
                block_secs.map_or(now_ms, |secs: u64| secs.saturating_mul(1000).min(now_ms));
            let collect_at = self.settings.collect_at.clone();
            ledger.note_watched((network.chain_id, operator), collect_at, seen_ms).await?;
            self.last_look = activity.map(|activity| (activity, now_ms));
            self.next_look_ms = now_ms + self.settings.watch_ms;
        }
        Ok(())
    }

    /// Takes the result of a collection, and settles the payments that it covers.
    async fn catch_up(&self, mut channel: Channel, until: Instant, now_ms: u64) -> Result<Channel> {
        let ledger = &self.ledger;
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
}
