//! Calls over a channel, within a budget.
//!
//! A receiver can claim a whole ceiling, whatever it answered. So a call that was not charged
//! counts for as long as the credit that it left is there, and is released once that is used.

use farthing_core::{Amount, MoneyMoved, printable, wire::Call};
use farthing_ledger::now_ms;
use farthing_link::{Channel, Reply, Spending};

use super::{SCHEME, conduct::purchase};
use crate::{Purse, Refused};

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
        // A query often holds a credential, or the question that was asked.
        let resource =
            printable(&format!("{} {SCHEME}://{peer}{}", call.method, call.target()), 300);
        let spending = Spending {
            peer,
            config: channel.config,
            payment,
            price: price.clone(),
            wallets: Vec::new(),
            stays_open: false,
        };
        let purchase = purchase(self.spender.name.clone(), resource, &spending);
        self.reserve(purchase, &price).await?;
        let bought = channel.buy(call, payment).await;
        let money_moved = match &bought {
            Ok(reply) => reply.payment.map_or(MoneyMoved::Maybe, |(_, moved)| moved),
            Err(error) => error.money_moved,
        };
        self.note(payment.id, money_moved, None).await;
        if let Err(why) = self.release_used_credit(channel).await {
            tracing::warn!(channel = %channel.id, "uncharged calls stay counted: {why:?}");
        }
        Ok(bought?)
    }

    async fn release_used_credit(&self, channel: &Channel) -> Result<(), Refused> {
        let ledger = &self.spender.ledger;
        let uncharged = ledger.uncharged_purchases(self.spender.name.clone(), channel.id).await?;
        // After those, so that it shows them. Reading it also puts this call's outcome on record.
        let credit = channel.tab().await?.credit();
        let mut counted = uncharged
            .iter()
            .fold(Amount::ZERO, |sum, purchase| sum.saturating_add(purchase.amount));
        for purchase in uncharged {
            let without = counted.saturating_sub(purchase.amount);
            if without >= credit {
                ledger.release_purchase(purchase.id, now_ms()).await?;
                counted = without;
            }
        }
        Ok(())
    }
}
