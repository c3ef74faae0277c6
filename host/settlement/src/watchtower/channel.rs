//! The watchtower's moves on libp2p channels, where a relayer sends them.

use alloy_sol_types::SolCall;
use farthing_chain::Head;
use farthing_core::{
    Amount,
    channel::{
        ChannelState,
        contract::{self, Claim},
        watch::{Move, Sighting},
    },
};
use farthing_ledger::{Channel, Collection};

use super::{COLLECTION_SECS, EvmGuard, see};
use crate::{Error, Result, rails::ChannelProof};

/// Until then, an active channel that the chain lacks is put down to a node that is behind.
const LAG_MS: u64 = 3_600_000;

impl EvmGuard {
    pub(super) async fn tend_channels(
        &self,
        channels: Vec<Channel>,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        let configs: Vec<_> = channels.iter().map(|channel| channel.config).collect();
        let (sightings, mut outcome) = (self.context.sight(head, &configs).await?, Ok(()));
        for (channel, sighting) in channels.into_iter().zip(sightings) {
            let tending = async {
                self.tend_channel(self.tend_locks(channel, head, now_ms).await?, sighting, now_ms)
                    .await
            };
            outcome = outcome.and(tending.await);
        }
        outcome
    }

    async fn tend_channel(&self, channel: Channel, sighting: Sighting, now_ms: u64) -> Result<()> {
        let (ledger, id) = (&self.context.ledger, channel.id);
        if !sighting.newest.exists()
            && channel.inflow.voucher.is_none()
            && channel.inflow.stakes.all.is_empty()
        {
            let is_new = now_ms < channel.created_at_ms + LAG_MS;
            if channel.inflow.state == ChannelState::Open || !is_new {
                ledger.forget_channel(id).await?;
            }
            return Ok(());
        }
        let channel = see(ledger, channel, sighting, now_ms).await?;
        if channel.collection.is_some() || now_ms < channel.next_try_ms {
            return Ok(());
        }
        match sighting.next_move(
            &channel.inflow,
            channel.collected,
            self.settings.is_due(&channel, now_ms),
        ) {
            Some(Move::Collect(amount)) => {
                self.claim(&channel, amount, false, &sighting, now_ms).await
            }
            Some(Move::Close(amount)) => {
                // A close also pays the sender, whose code can make it too dear to send. So after a
                // failure, what is owed is booked by itself first.
                let closes = channel.next_try_ms == 0 || amount <= channel.collected;
                self.claim(&channel, amount, closes, &sighting, now_ms).await
            }
            Some(Move::Finish(unsent)) => {
                Ok(ledger.finish_channel(id, unsent, now_ms).await.map(drop)?)
            }
            None => Ok(()),
        }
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
            false if booked > channel.inflow.ceiling() => {
                let locks = (&channel.inflow.stakes.set).try_into();
                let locks =
                    locks.map_err(|why: farthing_core::Error| Error::Blocked(why.message))?;
                contract::collectLockedCall {
                    id,
                    amount: units,
                    locks,
                    endorsement: claim.endorsement,
                }
                .abi_encode()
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
        Ok(self.context.ledger.begin_collections(vec![(id, collection)], now_ms).await?)
    }
}
