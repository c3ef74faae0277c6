//! The watchtower's moves on `batch-settlement` channels.

use std::collections::BTreeSet;

use alloy_primitives::{Address, B256, Bytes};
use farthing_chain::{Head, Tag};
use farthing_core::{
    Amount, InvoiceState, U256,
    batch::{ClaimRow, Refund, Sighting, contract},
    channel::{ChannelState, contract::units},
};
use farthing_ledger::{Channel, Collection, RefundRequest};

use super::{COLLECTION_SECS, EvmGuard};
use crate::{
    Error, Result,
    rails::batch::{Effect, Task, sight},
};

/// The pause before an errand that failed is tried again.
const PAUSE_MS: u64 = 30_000;

fn blocked(why: farthing_core::Error) -> Error {
    Error::Blocked(why.message)
}

impl EvmGuard {
    /// The claims are queued together, so that they share a transaction.
    pub(super) async fn tend_batches(
        &self,
        channels: Vec<Channel>,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        let (context, ids) =
            (&self.context, channels.iter().map(|channel| channel.id).collect::<Vec<_>>());
        let sightings = sight(&context.chain, context.confirmations(), head, &ids).await?;
        let receivers: BTreeSet<_> =
            channels.iter().map(|it| (it.config.receiver, it.config.token)).collect();
        let (mut claims, mut errands, mut outcome) = (Vec::new(), Vec::new(), Ok(()));
        for (channel, sighting) in channels.into_iter().zip(sightings) {
            let tending = async {
                let channel = self.update(channel, &sighting, now_ms).await?;
                let claim = self.claim_batch(&channel, &sighting, head, now_ms).await?;
                claims.extend(claim.map(|claim| (channel.id, claim)));
                if let Some(refund) =
                    channel.refund.filter(|it| sighting.can_spare(*it, &channel.inflow))
                {
                    errands.extend(self.refund(&channel, refund, now_ms).await?);
                }
                Ok(())
            };
            outcome = outcome.and(tending.await);
        }
        if !claims.is_empty() {
            context.ledger.begin_collections(claims, now_ms).await?;
        }
        for (receiver, token) in receivers {
            errands.extend(self.sweep(receiver, token, head, now_ms).await?);
        }
        for task in errands {
            context
                .ledger
                .queue_errand(task.errand(context.network.chain_id, head), Vec::new(), now_ms)
                .await?;
        }
        outcome
    }

    /// Brings the ledger up to date, and takes a channel that is closing or empty a step further.
    async fn update(
        &self,
        mut channel: Channel,
        sighting: &Sighting,
        now_ms: u64,
    ) -> Result<Channel> {
        let (ledger, id, mut seen) = (&self.context.ledger, channel.id, channel.clone());
        seen.see_batch(sighting);
        if (Channel { seen_block: channel.seen_block, ..seen }) != channel {
            channel = ledger.see_batch(channel.config, *sighting, now_ms).await?;
        }
        let (inflow, is_idle) =
            (&channel.inflow, channel.inflow.held == Amount::ZERO && channel.refund.is_none());
        if is_idle && sighting.is_empty() && channel.collected >= sighting.claimable(inflow) {
            return Ok(ledger.finish_batch(id, sighting.block, now_ms).await?);
        }
        if is_idle
            && inflow.state == ChannelState::Closing
            && sighting.confirmed.balance > inflow.charged
        {
            let request = RefundRequest { pledge: None, most: None, limits: Vec::new() };
            channel.refund = ledger.agree_to_refund(id, request, *sighting, now_ms).await?.ok();
        }
        Ok(channel)
    }

    async fn claim_batch(
        &self,
        channel: &Channel,
        sighting: &Sighting,
        head: &Head,
        now_ms: u64,
    ) -> Result<Option<Collection>> {
        let (Channel { id, config, inflow, .. }, total) =
            (channel, sighting.claimable(&channel.inflow));
        // An exit that leaves what is owed in the channel is no reason to spend gas.
        let is_ending = channel.refund.is_some()
            || inflow.state != ChannelState::Active
            || inflow.deposit < inflow.charged;
        let is_booked = sighting.newest.claimed >= total;
        let is_free = channel.collection.is_none() && now_ms >= channel.next_try_ms;
        if !is_free
            || total <= channel.collected
            || !(is_ending || is_booked || self.settings.is_due(channel, now_ms))
        {
            return Ok(None);
        }
        let mut calldata = Bytes::new();
        if let Some(voucher) = inflow.voucher.clone().filter(|_| !is_booked) {
            let rows =
                vec![ClaimRow { config: *config, voucher, total }.for_contract().map_err(blocked)?];
            let signature = self.endorse(contract::claim_digest(config.chain_id, &rows)).await?;
            calldata = contract::calldata(&contract::claimWithSignatureCall { rows, signature });
        }
        tracing::info!(channel = %id, amount = %total, "claiming");
        Ok(Some(Collection {
            owed: total,
            amount: total,
            closes: false,
            proof: Task { calldata, effect: Effect::Claim(vec![(*id, total)]) }.to_json(),
            expires_at_secs: channel.deadline_secs.unwrap_or(head.timestamp + COLLECTION_SECS),
        }))
    }

    async fn refund(
        &self,
        channel: &Channel,
        Refund { amount, nonce }: Refund,
        now_ms: u64,
    ) -> Result<Option<Task>> {
        let (Channel { id, config, .. }, amount) = (channel, units(amount).map_err(blocked)?);
        let effect = Effect::Refund(*id, nonce);
        if !self.is_wanted(&effect, now_ms).await? {
            return Ok(None);
        }
        let signature =
            self.endorse(contract::refund_digest(config.chain_id, *id, nonce, amount)).await?;
        let refund = contract::refundWithSignatureCall {
            config: config.into(),
            amount,
            nonce: U256::from(nonce),
            signature,
        };
        Ok(Some(Task { calldata: contract::calldata(&refund), effect }))
    }

    /// Sends a receiver what was claimed for it without the transfer that usually follows.
    async fn sweep(
        &self,
        receiver: Address,
        token: Address,
        head: &Head,
        now_ms: u64,
    ) -> Result<Option<Task>> {
        let asked = contract::receiversCall { receiver, token };
        let takings =
            self.context.chain.read(contract::ADDRESS, asked, Tag::Block(head.number)).await?;
        let effect = Effect::Settle(receiver, token, Amount::from_u128(takings.totalClaimed));
        let is_due =
            takings.totalClaimed > takings.totalSettled && self.is_wanted(&effect, now_ms).await?;
        let calldata = contract::calldata(&contract::settleCall { receiver, token });
        Ok(is_due.then_some(Task { calldata, effect }))
    }

    async fn is_wanted(&self, effect: &Effect, now_ms: u64) -> Result<bool> {
        let earlier = self.context.ledger.payment(effect.id(self.context.network.chain_id)).await?;
        Ok(earlier.is_none_or(|job| {
            job.state == InvoiceState::Released && now_ms >= job.updated_at_ms + PAUSE_MS
        }))
    }

    async fn endorse(&self, digest: B256) -> Result<Bytes> {
        Ok(self.operator.sign(digest).await?.to_bytes().into())
    }
}
