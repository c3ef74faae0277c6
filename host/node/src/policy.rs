//! The operator's policy on those who pay the node, and on those that it forwards to.

use std::sync::{Arc, PoisonError};

use farthing_core::{
    B256, Result,
    channel::{ChannelConfig, SignedReceipt},
    trade::{Grievance, Policy},
};
use farthing_ledger::now_ms;
use farthing_link::Channel;

use crate::{
    caller::Caller,
    desk::{Desk, unavailable},
};

impl Desk {
    fn policy(&self) -> Arc<Policy> {
        Arc::clone(&self.policy.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// Takes in what the operator has stored. If that cannot be read, the last one holds.
    pub async fn read_policy(&self) -> Result<()> {
        let policy = Arc::new(self.ledger.policy().await.map_err(unavailable)?);
        *self.policy.write().unwrap_or_else(PoisonError::into_inner) = policy;
        Ok(())
    }

    /// Fails if a sender may buy nothing new. It can always pay its locks, and close.
    pub fn check_buyer(&self, caller: &Caller, config: &ChannelConfig) -> Result<()> {
        self.policy().check_party(&caller.peer, Some(config.sender))
    }

    /// Fails if nothing may be forwarded over a channel.
    pub async fn check_next_hop(&self, next_hop: &Channel) -> Result<()> {
        let (policy, peer) = (self.policy(), next_hop.address.peer.to_string());
        let history = match policy.min_trust {
            Some(_) => self.ledger.peer_history(peer.clone()).await.map_err(unavailable)?,
            None => None,
        };
        policy.check_payee(
            &peer,
            Some(next_hop.config.receiver),
            history.unwrap_or_default().trust(now_ms()),
        )
    }

    /// Settles a channel that pays us, if gossip has shown that its sender keeps two receipt chains.
    pub async fn dispute_fork(&self, id: B256) {
        let Some((first, second)) = self.directory().audit(id).fork else { return };
        if self.channel(id).await.is_err() {
            return;
        }
        let reason =
            format!("receipts {} and {} cannot be of one chain", first.nonce, second.nonce);
        let evidence = [first, second].iter().map(SignedReceipt::from).collect();
        let disputing =
            self.ledger.dispute_incoming(id, (Grievance::Fork, reason), Some(evidence), now_ms());
        if let Err(why) = disputing.await {
            tracing::warn!(channel = %id, "cannot record a fork: {why}");
        }
    }
}
