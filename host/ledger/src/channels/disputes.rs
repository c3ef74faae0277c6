//! Disputes over channels, in both directions.

use alloy_primitives::B256;
use farthing_core::{
    Amount,
    channel::{ChannelConfig, ChannelState, SignedReceipt},
    trade::{Dispute, Grievance},
};

use crate::{Channel, Ledger, Result, channel::evidence::insert_dispute, transaction::Transaction};

/// A dispute, and how its channel stands.
#[derive(Clone, Debug)]
pub struct DisputeCase {
    /// The dispute.
    pub dispute: Dispute,
    /// When it began.
    pub created_at_ms: u64,
    /// Whether we are the channel's sender.
    pub is_sender: bool,
    /// What the chain awarded the receiver, once it has decided.
    pub awarded: Option<Amount>,
}

impl Ledger {
    /// Disputes a channel that pays us. It takes no more payments, and the watchtower settles it.
    pub async fn dispute_incoming(
        &self,
        id: B256,
        (grievance, reason): (Grievance, String),
        evidence: Option<Vec<SignedReceipt>>,
        now_ms: u64,
    ) -> Result<()> {
        let dispute = move |txn: &mut Transaction<'_>| {
            let Channel { config, inflow, .. } = txn.channel(id)?;
            inflow.state = inflow.state.advanced_to(ChannelState::Closing);
            let owed = (*config, inflow.charged);
            insert_dispute(&mut txn.db, owed, (grievance, &reason), evidence.clone(), now_ms)
        };
        self.change_channel(id, now_ms, dispute).await.map(drop)
    }

    /// Records a dispute over a channel that we pay over, and in which we owe so much.
    pub async fn dispute_outgoing(
        &self,
        owed: (ChannelConfig, Amount),
        (grievance, reason): (Grievance, String),
        now_ms: u64,
    ) -> Result<()> {
        self.write(move |db| insert_dispute(db, owed, (grievance, &reason), None, now_ms)).await
    }

    /// The newest 1,000 disputes, of one channel or of all.
    pub async fn disputes(&self, channel: Option<B256>) -> Result<Vec<DisputeCase>> {
        let select = "SELECT dispute, created_at_ms FROM disputes WHERE channel LIKE ?1 ORDER BY created_at_ms DESC LIMIT 1000";
        let pattern = channel.map_or("%".into(), |id| id.to_string());
        let (found, mut cases): (Vec<(Dispute, u64)>, _) =
            (self.read(move |db| db.all(select, params![pattern])).await?, Vec::new());
        for (dispute, created_at_ms) in found {
            let id = dispute.evidence.channel.id();
            let (is_sender, standing) = match self.tab(id).await? {
                Some((_, tab)) => (true, Some((tab.state, tab.spent))),
                None => (false, self.channel(id).await?.map(|it| (it.inflow.state, it.collected))),
            };
            let awarded =
                standing.filter(|(state, _)| *state == ChannelState::Settled).map(|(_, sum)| sum);
            cases.push(DisputeCase { dispute, created_at_ms, is_sender, awarded });
        }
        Ok(cases)
    }
}
