//! Putting a call's outcome on record: in its budget, and in its channel's books.

use farthing_core::{Amount, MoneyMoved, RailName, payer::PaidCall};
use farthing_ledger::{Purchase, now_ms};

use crate::{Refused, Spender, Wallet};

pub(crate) struct Books {
    pub spender: Spender,
    pub wallet: Wallet,
}

/// What a purchase on a channel was charged, by its seller's word, and the credit that it left.
pub(crate) fn split(purchase: &Purchase) -> (Amount, Amount) {
    let charged =
        purchase.charged.filter(|_| purchase.money_moved != MoneyMoved::No).unwrap_or_default();
    (charged, purchase.amount.saturating_sub(charged))
}

impl Books {
    /// A failure here leaves the call counted in full, which is safe, and its caller still gets its answer.
    pub async fn conclude(&self, call: &mut PaidCall) {
        let (id, moved, charged) =
            (call.id(), call.money_moved(), call.metered().map(|it| it.amount));
        let is_maximum = charged.is_some() || call.offer().rail_name == RailName::Upto;
        self.spender
            .note(id, moved, is_maximum.then(|| charged.flatten()), call.transaction())
            .await;
        if let Err(why) = self.use_credit(call).await {
            tracing::warn!(payment = %id, "the call counts as charged on its channel: {why:?}");
        }
    }

    /// A seller can claim a whole ceiling, whatever it answered. So what a call was not charged counts
    /// until another has used the credit that it left.
    async fn use_credit(&self, call: &mut PaidCall) -> Result<(), Refused> {
        let (Spender { ledger, name, .. }, channel) = (&self.spender, call.channel());
        let mut reused = call.conclude(&self.wallet).await?;
        let Some(channel) = channel.filter(|_| reused > Amount::ZERO) else { return Ok(()) };
        for purchase in ledger.uncharged_purchases(name.clone(), channel).await? {
            let (charged, credit) = split(&purchase);
            let Some(rest) = reused.checked_sub(credit) else {
                let left = purchase.amount.saturating_sub(reused);
                return Ok(ledger.trim_purchase(purchase.id, left, now_ms()).await?);
            };
            ledger.lower_purchase(purchase.id, charged, now_ms()).await?;
            reused = rest;
        }
        Ok(())
    }
}
