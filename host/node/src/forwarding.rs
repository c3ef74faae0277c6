//! The terms on which the node forwards, and the upkeep of the channels that it forwards over.

use farthing_core::{
    Result,
    channel::{ChannelConfig, ChannelState, Tab},
    error,
    routing::Fee,
};
use farthing_payer::channels;
use futures::future::join_all;

use crate::{Terms, desk::Desk};

impl Desk {
    fn forwarding_terms(&self, config: &ChannelConfig) -> Option<&Terms> {
        let token = (config.chain_id, config.token);
        let is_it = |terms: &&Terms| {
            (terms.context.network().chain_id, terms.context.network().token.address) == token
        };
        self.terms.iter().find(is_it).filter(|terms| terms.forwarding.is_some())
    }

    /// The fee for a lock that comes in this channel. The node's own deposit pays the next hop, so
    /// what comes in must go to the same owner.
    pub fn fee_for(&self, config: &ChannelConfig) -> Result<Fee> {
        match self.forwarding_terms(config).and_then(|terms| terms.forwarding) {
            Some((pay_to, fee)) if pay_to == config.receiver => Ok(fee),
            Some((pay_to, _)) => {
                Err(error!(WrongPayee, "this node forwards only from channels to {pay_to}"))
            }
            None => Err(error!(NoRoute, "this node forwards no payments in that token")),
        }
    }

    /// The stored channels that it forwards over, or did until they closed.
    pub async fn outgoing_tabs(&self) -> Vec<(Tab, &Terms)> {
        if self.terms.iter().all(|terms| terms.forwarding.is_none()) {
            return Vec::new();
        }
        let tabs = self.ledger.tabs().await.unwrap_or_default().into_iter();
        let live =
            tabs.filter(|tab| (ChannelState::Active..ChannelState::Settled).contains(&tab.state));
        live.filter_map(|tab| self.forwarding_terms(&tab.config).map(|terms| (tab, terms)))
            .collect()
    }

    /// Follows the chain for the channels that have locks, or for all, and pays what is owed.
    pub async fn tend_outgoing(&self, is_all: bool) {
        let tend = async |(tab, terms): (Tab, &Terms)| {
            let id = tab.config.id();
            let tending = async {
                let channel = self.outgoing.get(id, &tab.config).await?;
                channel.look(&*channels::escrow(&terms.context.chain())?).await?;
                channel.tell_all_paid().await
            };
            if let Err(why) = tending.await {
                tracing::debug!(channel = %id, "cannot bring a channel up to date: {why}");
            }
        };
        let due = self
            .outgoing_tabs()
            .await
            .into_iter()
            .filter(|(tab, _)| is_all || !tab.locks.is_empty());
        join_all(due.map(tend)).await;
    }
}
