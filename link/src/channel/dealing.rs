//! The terms that a call is made under, and the record of how it went.

use farthing_core::{
    Address, Amount, MoneyMoved, Result, error,
    trade::Outcome,
    wire::{Agreement, Call},
};
use libp2p::PeerId;

use super::{Channel, Payment, Reply};
use crate::{Bid, PeerAddress, Spending, lock, time::now_ms};

const MAX_AGREEMENTS: usize = 256;

/// Fails if a seller asks more for a call than it has agreed to.
pub(super) fn check_price(call: &Call, price: Amount) -> Result<Amount> {
    match call.agreement.as_ref().filter(|agreed| price > agreed.price) {
        Some(Agreement { price: agreed, .. }) => {
            Err(error!(NoAgreement, "the seller asks {price} units, and has agreed to {agreed}"))
        }
        None => Ok(price),
    }
}

impl Channel {
    /// Comes to terms with the channel's receiver, or with a peer that it pays by a route. They hold
    /// for later calls like this one, for as long as this handle does.
    pub async fn negotiate(
        &self,
        payee: Option<&PeerAddress>,
        call: &Call,
        (opening, limit): (Option<Amount>, Amount),
    ) -> Result<Agreement> {
        let deposit = if payee.is_some() { Amount::ZERO } else { self.tab().await?.deposit };
        let visit = self.visit(payee.unwrap_or(&self.address)).await?;
        visit.offer_for(call.provider(), &self.config).await?;
        let agreement = visit.negotiate(call, Bid { opening, limit, deposit }).await?;
        let mut known = lock(&self.agreements);
        known.retain(|_, agreed| agreed.expires_at >= now_ms() / 1000);
        if known.len() >= MAX_AGREEMENTS {
            return Err(error!(NoAgreement, "a channel has at most {MAX_AGREEMENTS} agreements"));
        }
        known.insert((visit.address.peer, call.route()), agreement.clone());
        Ok(agreement)
    }

    /// A call with the agreement that holds for it, if one does.
    pub(super) async fn under_terms(&self, peer: PeerId, call: &Call) -> Result<Call> {
        let known = lock(&self.agreements).get(&(peer, call.route())).cloned();
        let agreement = match known {
            None => self.context.conduct.agreement(peer, call.route()).await?,
            known => known,
        };
        let holds = |it: &Agreement| {
            (it.chain_id, it.token) == (self.config.chain_id, self.config.token)
                && now_ms() / 1000 <= it.expires_at
        };
        Ok(Call { agreement: agreement.filter(holds), ..call.clone() })
    }

    /// Has the payer's policy allow a payment.
    pub(super) async fn admit(
        &self,
        peer: PeerId,
        payment: Payment,
        wallets: Vec<Address>,
    ) -> Result<Spending> {
        let spending = Spending {
            peer,
            config: self.config,
            payment,
            price: self.price(payment.amount)?,
            wallets,
            stays_open: false,
        };
        self.context.conduct.admit(&spending).await.map(|()| spending)
    }

    /// Records the end of a payment for no call.
    pub(super) async fn note_payment<T>(&self, spending: &Spending, paid: Result<T>) -> Result<T> {
        let moved = paid.as_ref().map_or_else(|error| error.money_moved, |_| MoneyMoved::Yes);
        self.context.conduct.conclude(spending, moved).await;
        paid
    }

    /// Records the end of a paid call.
    pub(super) async fn note_call(
        &self,
        spending: &Spending,
        call: &Call,
        bought: Result<Reply>,
    ) -> Result<Reply> {
        let (moved, outcome) = match &bought {
            Ok(reply) => (
                reply.payment.map_or(MoneyMoved::Maybe, |(_, moved)| moved),
                Outcome::of_answer(reply.status, reply.latency_ms),
            ),
            Err(error) => (error.money_moved, Outcome::of_error(error)),
        };
        let (conduct, agreement) = (&self.context.conduct, call.agreement.as_ref().map(|it| it.id));
        conduct.conclude(spending, moved).await;
        if let Some(outcome) = outcome {
            let paid = Some(spending).filter(|_| moved == MoneyMoved::Yes);
            conduct.judge(spending.peer, outcome, paid, agreement).await;
        }
        bought
    }

    /// Records that a seller could not be asked for a price, or broke its word on one.
    pub(super) async fn note_failure(&self, peer: PeerId, call: &Call) {
        let agreement = call.agreement.as_ref().map(|it| it.id);
        self.context.conduct.judge(peer, Outcome::Failed, None, agreement).await;
    }
}
