//! Calls over a channel, within a budget.
//!
//! A receiver can claim a whole ceiling, whatever it answered. So what a call was not charged
//! counts for as long as the credit that it left is there, and is given back once that is used.

use farthing_core::{Amount, payer::describe_call, wire::Call};
use farthing_ledger::now_ms;
use farthing_link::{Channel, PeerAddress, Reply, Spending};

use super::{SCHEME, conduct::purchase};
use crate::{Purse, Refused, books::split};

/// What a purchase is listed as. A query often holds a credential, or the question that was asked.
pub(super) fn resource(seller: &PeerAddress, call: &Call) -> String {
    describe_call(&call.method, &format!("{SCHEME}://{}{}", seller.peer, call.target()))
}

impl Purse {
    /// Pays `amount` for a call. If this future is dropped, the payment stays counted.
    pub async fn pay_over(
        &self,
        channel: &Channel,
        call: &Call,
        amount: Amount,
    ) -> Result<Reply, Refused> {
        let (payment, price, peer) =
            (channel.payment(amount)?, channel.price(amount)?, channel.address.peer);
        let tab = channel.tab().await?;
        if !tab.locks.is_empty() && tab.available() < amount {
            self.release_locks(channel).await?;
        }
        let spending = Spending {
            peer,
            config: channel.config,
            payment,
            price: price.clone(),
            wallets: Vec::new(),
            stays_open: false,
        };
        let purchase =
            purchase(self.spender.name.clone(), resource(&channel.address, call), &spending);
        self.reserve(purchase, &price).await?;
        let bought = channel.buy(call, payment).await;
        let noting =
            bought.as_ref().map(|reply| self.note_reply(reply)).map_err(|it| it.money_moved);
        match noting {
            Ok(noting) => noting.await,
            Err(moved) => self.spender.note(payment.id, moved, None, None).await,
        }
        if let Err(why) = self.release_used_credit(channel).await {
            tracing::warn!(channel = %channel.id, "uncharged calls stay counted: {why:?}");
        }
        Ok(bought?)
    }

    /// Records what a reply says of its payment. A metered stream says more at its end.
    pub fn note_reply(&self, reply: &Reply) -> impl Future<Output = ()> + use<'_> {
        let (paid, charge) = (reply.payment, reply.metered.as_ref().map(|it| it.amount));
        async move {
            if let Some((payment, moved)) = paid {
                self.spender.note(payment.id, moved, charge, None).await;
            }
        }
    }

    async fn release_used_credit(&self, channel: &Channel) -> Result<(), Refused> {
        let ledger = &self.spender.ledger;
        let uncharged = ledger.uncharged_purchases(self.spender.name.clone(), channel.id).await?;
        // After those, so that it shows them. Reading it also puts this call's outcome on record.
        let credit = channel.tab().await?.credit();
        let mut counted = uncharged
            .iter()
            .fold(Amount::ZERO, |sum, purchase| sum.saturating_add(split(purchase).1));
        for purchase in uncharged {
            let (charged, left) = split(&purchase);
            let without = counted.saturating_sub(left);
            if without >= credit {
                ledger.lower_purchase(purchase.id, charged, now_ms()).await?;
                counted = without;
            }
        }
        Ok(())
    }
}
