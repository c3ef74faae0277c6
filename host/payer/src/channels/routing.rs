//! Calls that are paid by a route, within a budget.
//!
//! Each lock is counted with its fees before it is signed. One whose secret has left counts for good,
//! since its payee can collect it whatever it answers. One that was cancelled counts for as long as it
//! holds a part of the deposit, so that no spender can freeze more than its budget.

use std::sync::OnceLock;

use alloy_primitives::keccak256;
use async_trait::async_trait;
use farthing_core::{
    Amount, B256, MoneyMoved, Result, U256, error,
    wire::{Call, LockSet, RouteQuery},
};
use farthing_ledger::{Purchase, now_ms};
use farthing_link::{Channel, Conduct, Escrow, PeerAddress, Reply, Spending};

use super::{conduct::purchase, node, spending::resource};
use crate::{Purse, Refused, Spender};

/// The rest of a channel's locks are left to its operator.
const MAX_LOCKS: usize = LockSet::MAX_LOCKS / 2;

/// The caller's own say on what a route costs.
pub type RouteConsent<'a> = &'a (dyn Fn(Amount) -> Result<()> + Sync);

/// Frees what earlier locks still hold, as far as the receiver and a node allow.
pub async fn tidy_locks(
    channel: &Channel,
    node: impl Future<Output = Option<Box<dyn Escrow>>>,
) -> Result<()> {
    if !channel.tab().await?.locks.is_empty() {
        let _ = channel.tell_all_paid().await;
        if let Some(node) = node.await {
            let _ = channel.resolve_locks(&*node).await;
        }
    }
    Ok(())
}

/// Tells a channel's locks in the ledger from its vouchers, which have the channel's own id.
fn nonce_of_locks(channel: &Channel) -> B256 {
    keccak256([channel.id.as_slice(), b"locks"].concat())
}

struct LockBudget<'a> {
    channel: &'a Channel,
    purse: &'a Purse,
    resource: String,
    consent: RouteConsent<'a>,
    /// Why the purse refused a lock, which an error alone cannot carry.
    refusal: OnceLock<Refused>,
}

#[async_trait]
impl Conduct for LockBudget<'_> {
    async fn admit(&self, spending: &Spending) -> Result<()> {
        (self.consent)(spending.payment.amount)?;
        let tab = self.channel.tab().await?;
        if tab.locks.len() >= MAX_LOCKS {
            return Err(error!(
                ChannelBusy,
                "the channel has {MAX_LOCKS} locks; wait for one to end"
            ));
        }
        tab.check_lock(spending.payment.amount)?;
        let purchase = Purchase {
            nonce: nonce_of_locks(self.channel),
            ..purchase(self.purse.spender.name.clone(), self.resource.clone(), spending)
        };
        self.purse.reserve(purchase, &spending.price).await.map_err(|refused| {
            let _ = self.refusal.set(refused);
            error!(BudgetExhausted, "the budget refused the lock")
        })
    }

    async fn conclude(&self, spending: &Spending, moved: MoneyMoved) {
        self.purse.spender.note(spending.payment.id, moved, None, None).await;
    }

    async fn lower(&self, spending: &Spending, charged: Amount) {
        let id = spending.payment.id;
        if let Err(why) = self.purse.spender.ledger.lower_purchase(id, charged, now_ms()).await {
            tracing::warn!(payment = %id, "a lock that was never signed stays counted: {why}");
        }
    }
}

impl Purse {
    /// Ends the locks that the chain has decided, and gives back the cancelled ones that hold nothing.
    pub(super) async fn release_locks(
        &self,
        channel: &Channel,
    ) -> std::result::Result<(), Refused> {
        let Spender { name, ledger, chains, .. } = &self.spender;
        let escrow = async {
            let (_, chain) =
                chains.iter().find(|(it, _)| it.chain_id == channel.config.chain_id)?;
            Some(Box::new(node(chain).ok()?) as Box<dyn Escrow>)
        };
        tidy_locks(channel, escrow).await?;
        let cancelled = ledger.uncharged_purchases(name.clone(), nonce_of_locks(channel)).await?;
        // After those, so that it shows them.
        let locked = channel.tab().await?.locked();
        let mut counted =
            cancelled.iter().fold(Amount::ZERO, |sum, it| sum.saturating_add(it.amount));
        for purchase in cancelled {
            let without = counted.saturating_sub(purchase.amount);
            if without >= locked {
                ledger.release_purchase(purchase.id, now_ms()).await?;
                counted = without;
            }
        }
        Ok(())
    }

    /// Pays `payee` what `query` says for a call, by way of `channel`, if `consent` agrees to that
    /// with its fees. If this future is dropped, the payment stays counted.
    pub async fn pay_by_route(
        &self,
        channel: &Channel,
        (payee, query): (&PeerAddress, RouteQuery),
        call: &Call,
        consent: RouteConsent<'_>,
    ) -> std::result::Result<Reply, Refused> {
        self.release_locks(channel).await?;
        let resource = resource(payee, call);
        let budget =
            LockBudget { channel, purse: self, resource, consent, refusal: OnceLock::new() };
        // The budget is the limit, and its refusal says what to change.
        let bought = channel.buy_from(payee, call, (query, Amount::new(U256::MAX)), &budget).await;
        bought.map_err(|error| budget.refusal.into_inner().unwrap_or(error.into()))
    }
}
