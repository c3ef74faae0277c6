//! The watchtower of one network: it follows the channels that pay us, and has the relayer collect
//! them, close them and answer their senders' exits.
//!
//! It reads each channel's state and no events, so downtime, reorganisations and a node's limit on
//! ranges leave it nothing to catch up on.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use alloy_primitives::{Address, B256};
use alloy_sol_types::SolCall;
use farthing_chain::{Chain, Head, RpcError, Tag, keys::Signer};
use farthing_core::{
    Amount,
    channel::{
        ChannelState,
        contract::{self, Claim},
        watch::{Move, Sighting},
    },
};
use farthing_ledger::{Channel, Collection};

use crate::{Error, Result, Venue, rails::ChannelProof};

/// How many channels one `eth_call` reads.
const PAGE: u32 = 500;
/// How long a collection is worth trying when no deadline presses.
const COLLECTION_SECS: u64 = 24 * 3600;
/// How long a round spends on marking payments as settled, however many one sender has made.
const MARKING: Duration = Duration::from_secs(2);
/// Until then, an active channel that the chain lacks is put down to a node that is behind.
const LAG_MS: u64 = 3_600_000;

/// When a watchtower looks and collects.
#[derive(Clone, Debug)]
pub struct WatchSettings {
    /// The time between two looks at every channel.
    pub watch_ms: u64,
    /// For each token, the sum owed at which a channel is collected.
    pub collect_at: BTreeMap<Address, Amount>,
    /// The age of a debt at which it is collected, however small.
    pub collect_after_ms: u64,
}

/// One worker's watchtower for one network. Several may share a ledger.
pub struct Watchtower {
    venue: Venue,
    operator: Arc<dyn Signer>,
    settings: WatchSettings,
    next_look_ms: u64,
    /// A development chain makes no blocks while it is idle, so its head's age says nothing.
    mines_on_demand: bool,
}

/// Reads channels in the newest block, and in the newest that has its `confirmations`.
pub async fn sight(
    chain: &Chain,
    confirmations: u64,
    head: &Head,
    ids: Vec<B256>,
) -> std::result::Result<Vec<Sighting>, RpcError> {
    let read = |at| chain.read(contract::ADDRESS, contract::getStatesCall { ids: ids.clone() }, at);
    let (at, final_at) = (Tag::Block(head.number), head.final_block(confirmations));
    let newest = read(at).await?;
    let (confirmed, confirmed_secs) = if final_at == at {
        (newest.clone(), head.timestamp)
    } else if chain.has_code(contract::ADDRESS, final_at).await? {
        (read(final_at).await?, chain.block(final_at).await?.timestamp)
    } else {
        (vec![Default::default(); ids.len()], 0)
    };
    if newest.len() != ids.len() || confirmed.len() != ids.len() {
        return Err(RpcError::Unavailable("the node's answer leaves channels out".into()));
    }
    let newest_secs = head.timestamp;
    let both = |(newest, confirmed)| Sighting { newest, newest_secs, confirmed, confirmed_secs };
    Ok(newest.into_iter().zip(confirmed).map(both).collect())
}

impl Watchtower {
    /// A watchtower for the channels that name `operator`.
    pub async fn new(venue: Venue, operator: Arc<dyn Signer>, settings: WatchSettings) -> Self {
        let mines_on_demand = venue.chain.is_development_node().await;
        Self { venue, operator, settings, next_look_ms: 0, mines_on_demand }
    }

    /// Does one round: over every channel if that is due, and otherwise over those on the move.
    pub async fn step(&mut self, now_ms: u64) -> Result<()> {
        let Venue { ledger, chain, network, .. } = &self.venue;
        let (operator, is_full) = (self.operator.address(), now_ms >= self.next_look_ms);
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
            let ids = channels.iter().map(|channel| channel.id).collect();
            let sightings = sight(chain, network.confirmations, head, ids).await?;
            for (channel, sighting) in channels.into_iter().zip(sightings) {
                outcome = outcome.and(self.tend(channel, sighting, now_ms).await);
            }
        }
        // A watchtower that could not answer a close must not vouch for new payments.
        outcome?;
        if is_full {
            let block_ms = head.filter(|_| !self.mines_on_demand).map(|head| head.timestamp * 1000);
            let seen_ms = block_ms.map_or(now_ms, |block_ms| block_ms.min(now_ms));
            ledger.note_watched(network.chain_id, operator, seen_ms).await?;
            self.next_look_ms = now_ms + self.settings.watch_ms;
        }
        Ok(())
    }

    /// Takes the result of a collection, and settles the payments that it covers.
    async fn catch_up(&self, mut channel: Channel, until: Instant, now_ms: u64) -> Result<Channel> {
        let ledger = &self.venue.ledger;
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

    async fn tend(&self, mut channel: Channel, sighting: Sighting, now_ms: u64) -> Result<()> {
        let (ledger, id) = (&self.venue.ledger, channel.id);
        if !sighting.newest.exists() && channel.inflow.voucher.is_none() {
            let is_new = now_ms < channel.created_at_ms + LAG_MS;
            if channel.inflow.state == ChannelState::Open || !is_new {
                ledger.forget_channel(id).await?;
            }
            return Ok(());
        }
        let before = channel.clone();
        channel.see(&sighting);
        if channel != before || Amount::from_u128(sighting.confirmed.payout) < channel.collected {
            channel = ledger.see_channel(id, sighting, now_ms).await?;
        }
        if channel.collection.is_some() || now_ms < channel.next_try_ms {
            return Ok(());
        }
        match sighting.next_move(&channel.inflow, channel.collected, self.is_due(&channel, now_ms))
        {
            Some(Move::Collect(amount)) => {
                self.claim(&channel, amount, false, &sighting, now_ms).await
            }
            Some(Move::Close(amount)) => {
                self.claim(&channel, amount, true, &sighting, now_ms).await
            }
            Some(Move::Finish(unsent)) => {
                Ok(ledger.finish_channel(id, unsent, now_ms).await.map(drop)?)
            }
            None => Ok(()),
        }
    }

    fn is_due(&self, channel: &Channel, now_ms: u64) -> bool {
        let WatchSettings { collect_at, collect_after_ms, .. } = &self.settings;
        let owed = channel.inflow.charged.saturating_sub(channel.collected);
        collect_at.get(&channel.config.token).is_some_and(|threshold| owed >= *threshold)
            || channel.owed_since_ms.is_some_and(|since_ms| now_ms >= since_ms + collect_after_ms)
    }

    async fn claim(
        &self,
        channel: &Channel,
        amount: Amount,
        closes: bool,
        sighting: &Sighting,
        now_ms: u64,
    ) -> Result<()> {
        // Only a reorganisation past the confirmations can leave less than was charged.
        let units = contract::units(amount).unwrap_or(u128::MAX).min(sighting.newest.deposit);
        let (id, booked) = (channel.id, Amount::from_u128(units));
        let endorsement =
            self.operator.sign(contract::claim_digest(&channel.config, units, closes));
        let claim = Claim {
            amount: units,
            voucher: channel.inflow.voucher.as_ref().map(Into::into).unwrap_or_default(),
            endorsement: endorsement.await?.to_bytes().into(),
        };
        let calldata = match closes {
            true => contract::closeCooperativelyCall { id, claim }.abi_encode(),
            // The sender's own close has booked it, and nobody has had it paid. The relayer then
            // finds that booking.
            false if sighting.newest.is_decided(sighting.newest_secs) => {
                contract::withdrawCall { id }.abi_encode()
            }
            false => contract::collectCall { id, claim }.abi_encode(),
        };
        let proof = ChannelProof { amount: booked, closes, calldata: calldata.into() };
        let collection = Collection {
            owed: amount,
            amount: booked,
            closes,
            proof: serde_json::to_string(&proof).map_err(|why| Error::Blocked(why.to_string()))?,
            // The relayer takes the earliest expiry first.
            expires_at_secs: channel
                .deadline_secs
                .map_or(sighting.newest_secs + COLLECTION_SECS, |deadline| deadline + 1),
        };
        tracing::info!(channel = %id, amount = %booked, closes, "claiming");
        Ok(self.venue.ledger.begin_collection(id, collection, now_ms).await?)
    }
}
