//! What the watchtowers record: that they are watching, and what they have seen.

use std::collections::BTreeMap;

use alloy_primitives::{Address, B256};
use farthing_core::{
    Amount,
    channel::{ChannelState, watch::Sighting},
};

use crate::{AlertKind, Channel, Ledger, Result, alerts, channel::oldest_look_ms};

impl Channel {
    /// Takes in what the chain shows.
    pub fn see(&mut self, sighting: &Sighting) {
        let mut sighting = *sighting;
        // An id does not fix the deposit, so a reorganisation can replace the one that was checked.
        if self.inflow.state == ChannelState::Open
            && Amount::from_u128(sighting.confirmed.deposit) < self.min_deposit
        {
            sighting.confirmed = Default::default();
        }
        sighting.apply(&mut self.inflow);
        self.deadline_secs = Some(sighting.newest.deadline).filter(|deadline| *deadline > 0);
    }
}

impl Ledger {
    /// Records that the chain's state at `at_ms` is known for all of an operator's channels, and at
    /// which sums it collects them.
    pub async fn note_watched(
        &self,
        (chain_id, operator): (u64, Address),
        collect_at: BTreeMap<Address, Amount>,
        at_ms: u64,
    ) -> Result<()> {
        let upsert = "INSERT INTO watchtowers (chain_id, operator, watched_at_ms, collect_at) \
                      VALUES (?1, ?2, ?3, ?4) ON CONFLICT (chain_id, operator) \
                      DO UPDATE SET watched_at_ms = ?3, collect_at = ?4";
        let params = params![chain_id, operator, at_ms, collect_at].to_vec();
        self.write(move |db| db.execute(upsert, &params).map(drop)).await
    }

    /// The operator keys whose last look at a chain is recent enough for channels with this
    /// challenge period, the latest first.
    pub async fn watchtowers(
        &self,
        chain_id: u64,
        challenge_secs: u32,
        now_ms: u64,
    ) -> Result<Vec<Address>> {
        let since_ms = oldest_look_ms(challenge_secs, now_ms);
        let select = "SELECT operator FROM watchtowers WHERE chain_id = ?1 AND watched_at_ms >= ?2 \
                      ORDER BY watched_at_ms DESC";
        self.read(move |db| db.all(select, params![chain_id, since_ms])).await
    }

    /// The operator keys of a chain's channels that are not settled, with how many each has.
    pub async fn channel_operators(&self, chain_id: u64) -> Result<Vec<(Address, u64)>> {
        let select = "SELECT operator, COUNT(*) FROM channels WHERE state <> 'settled' \
                      AND chain_id = ?1 GROUP BY operator";
        self.read(move |db| db.all(select, params![chain_id])).await
    }

    /// Whether a chain has any channel that is not settled.
    pub async fn has_open_channels(&self, chain_id: u64) -> Result<bool> {
        let select =
            "SELECT chain_id FROM channels WHERE state <> 'settled' AND chain_id = ?1 LIMIT 1";
        self.read(move |db| Ok(db.first::<u64>(select, params![chain_id])?.is_some())).await
    }

    /// A number that changes with each payment on an operator's channels. There is none if it has
    /// no channels, or if one holds a lock that the chain has yet to decide.
    pub async fn channel_activity(&self, chain_id: u64, operator: Address) -> Result<Option<u64>> {
        let select = "SELECT CAST(SUM(payments + 1) AS BIGINT), \
                      COUNT(CASE WHEN stakes LIKE '%\"is_won\":false%' THEN 1 END) FROM channels \
                      WHERE state <> 'settled' AND chain_id = ?1 AND operator = ?2";
        let found = self
            .read(move |db| db.first::<(Option<u64>, u64)>(select, params![chain_id, operator]));
        Ok(found.await?.and_then(|(payments, locked)| payments.filter(|_| locked == 0)))
    }

    /// A page of an operator's channels that are not settled, in order of id. With `busy_only`,
    /// those that are active and quiet are left out.
    pub async fn watched_channels(
        &self,
        chain_id: u64,
        operator: Address,
        busy_only: bool,
        after: B256,
        limit: u32,
    ) -> Result<Vec<Channel>> {
        let busy = "AND (state <> 'active' OR collection IS NOT NULL OR settled <> collected \
                    OR refund IS NOT NULL)";
        let condition = format!(
            "state <> 'settled' AND chain_id = ?1 AND operator = ?2 AND id > ?3 {} ORDER BY id LIMIT ?4",
            if busy_only { busy } else { "" }
        );
        self.read(move |db| {
            Channel::select(db, &condition, params![chain_id, operator, after, limit])
        })
        .await
    }

    /// Records what the chain shows of a channel.
    pub async fn see_channel(&self, id: B256, sighting: Sighting, now_ms: u64) -> Result<Channel> {
        self.change_channel(id, now_ms, move |txn| {
            let channel = txn.channel(id)?;
            let (state, deposit) = (channel.inflow.state, channel.inflow.deposit);
            channel.see(&sighting);
            let booked = Amount::from_u128(sighting.confirmed.payout);
            let is_undone = booked < channel.collected || channel.inflow.deposit < deposit;
            if booked < channel.collected {
                (channel.collected, channel.owed_since_ms) = (booked, Some(0));
            }
            if is_undone && state != ChannelState::Open {
                let message = "the chain no longer shows a confirmed deposit or collection: it was \
                               reorganised past the confirmations, or the node is behind";
                alerts::raise(&mut txn.db, now_ms, AlertKind::Discrepancy, id, message.into())?;
            }
            Ok(())
        })
        .await
    }

    /// Deletes a channel that was never charged, and whose deposit a reorganisation has undone.
    pub async fn forget_channel(&self, id: B256) -> Result<()> {
        let delete = "DELETE FROM channels WHERE id = ?1 AND voucher IS NULL AND stakes IS NULL AND collection IS NULL";
        self.write(move |db| db.execute(delete, params![id]).map(drop)).await
    }
}
