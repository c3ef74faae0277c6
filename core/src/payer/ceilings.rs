//! What a limit in memory gets back of the maximums that it has counted.

use alloc::vec::Vec;
use core::cell::RefCell;

use alloy_primitives::Address;

use super::{
    PaidCall, Payer,
    rails::{Age, Commitment, Means, node},
};
use crate::{
    Amount, Price, RailName, Result,
    exact::Transfer,
    permit2::charges::{self, Open},
};

/// Past this many, the oldest stays counted in full.
const MAX_OPEN: usize = 4096;
/// How many are looked up at a time.
const LOOKUPS: usize = 64;

#[derive(Debug, Default)]
pub(super) struct Ceilings {
    /// The payments on `upto` whose charges the chain has yet to show, each with its chain.
    open: Vec<(crate::PaymentId, u64, Open)>,
    /// What metered calls have left on channels, as [`Price::scaled`] counts it. A seller can claim
    /// that until another call has used it.
    credit: Amount,
    /// What each payment has given back, until someone takes the news.
    given_back: Vec<(crate::PaymentId, Price)>,
}

impl Ceilings {
    pub fn open(
        &mut self,
        from: Address,
        Commitment { id, offer, nonce, expires_at_secs, .. }: &Commitment,
    ) {
        if offer.rail_name != RailName::Upto {
            return;
        }
        let (terms, expires_at_secs) = (&offer.terms, *expires_at_secs);
        let (token, to, amount) = (terms.network.token.address, terms.pay_to, terms.amount);
        let open = Open {
            transfer: Transfer { token, from, to, amount, nonce: *nonce },
            signed_at_secs: expires_at_secs.saturating_sub(offer.validity_secs + 1),
            expires_at_secs,
            transaction: None,
        };
        self.open.drain(..self.open.len().saturating_sub(MAX_OPEN - 1));
        self.open.push((*id, terms.network.chain_id, open));
    }

    fn note_given_back(&mut self, id: crate::PaymentId, part: Price) {
        if part.scaled() > Amount::ZERO && self.given_back.len() < MAX_OPEN {
            self.given_back.push((id, part));
        }
    }

    pub fn forget(&mut self, commitment: &Commitment) {
        self.open.retain(|(id, ..)| *id != commitment.id);
    }
}

impl Payer {
    /// What its limit has got back of each metered payment since this was last asked.
    pub fn take_given_back(&mut self) -> Vec<(crate::PaymentId, Price)> {
        core::mem::take(&mut self.ceilings.given_back)
    }

    /// Concludes one of its calls, in place of [`PaidCall::conclude`]. The limit gets back what
    /// earlier metered calls left on a channel and this one has used.
    pub async fn conclude(
        payer: &RefCell<Self>,
        call: &mut PaidCall,
        means: &impl Means,
    ) -> Result<()> {
        let is_open = call.is_open();
        let reused = call.conclude(means).await?;
        let (offer, Self { limit, ceilings, .. }) = (call.offer(), &mut *payer.borrow_mut());
        let scaled = |amount| Price::of(amount, &offer.terms.network.token).map(|it| it.scaled());
        let freed = scaled(reused).unwrap_or_default().min(ceilings.credit);
        limit.give_back(&offer.price.with_scaled(freed));
        ceilings.note_given_back(call.id(), offer.price.with_scaled(freed));
        ceilings.credit = ceilings.credit.saturating_sub(freed);
        let charged = call.metered().and_then(|it| it.amount).filter(|_| is_open);
        let rest = charged.and_then(|charged| scaled(offer.terms.amount.saturating_sub(charged)));
        ceilings.credit = ceilings.credit.saturating_add(rest.unwrap_or_default());
        if let Some((.., open)) = ceilings.open.iter_mut().find(|(id, ..)| *id == call.id()) {
            open.transaction = call.transaction().and_then(|hash| hash.parse().ok());
        }
        Ok(())
    }

    /// Asks the chains what some payments on `upto` came to, and gives the rest back to the limit.
    /// Returns how many it has learnt.
    pub async fn update_limit(payer: &RefCell<Self>, means: &impl Means) -> Result<usize> {
        let (networks, mut learnt) = (payer.borrow().networks.clone(), 0);
        for network in networks {
            let all = payer.borrow().ceilings.open.clone();
            let here = all.into_iter().filter(|(_, chain_id, open)| {
                (*chain_id, open.transfer.token) == (network.chain_id, network.token.address)
            });
            let open = Vec::from_iter(here.map(|(.., open)| open).take(LOOKUPS));
            if open.is_empty() {
                continue;
            }
            let node = node(means, network.chain_id, Age::Fresh);
            for (nonce, charged) in charges::find(&node, network.confirmations, &open).await? {
                let Self { limit, ceilings, .. } = &mut *payer.borrow_mut();
                // Another call may have learnt it meanwhile.
                let place = ceilings.open.iter().position(|(.., it)| it.transfer.nonce == nonce);
                let Some((id, _, open)) = place.map(|place| ceilings.open.remove(place)) else {
                    continue;
                };
                let rest = Price::of(open.transfer.amount.saturating_sub(charged), &network.token);
                rest.iter().for_each(|rest| limit.give_back(rest));
                rest.into_iter().for_each(|rest| ceilings.note_given_back(id, rest));
                learnt += 1;
            }
        }
        Ok(learnt)
    }
}
