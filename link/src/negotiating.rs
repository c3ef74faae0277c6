//! A buyer's side of a negotiation.

use farthing_core::{
    Amount, B128, Result, error,
    trade::{Move, Negotiation, Side, Stance},
    wire::{Agreement, Call, Message, NegotiatePropose},
};

use crate::{PAYMENTS, Visit, connection::unexpected, random, time::now_ms};

/// What a buyer would pay for a call.
#[derive(Clone, Copy, Debug)]
pub struct Bid {
    /// Its first price, or else half its limit.
    pub opening: Option<Amount>,
    /// Its highest.
    pub limit: Amount,
    /// What it has in a channel with the seller, or would deposit.
    pub deposit: Amount,
}

impl Visit {
    /// Comes to terms for calls like this one. They bind the seller, and cost the buyer nothing.
    pub async fn negotiate(
        &self,
        call: &Call,
        Bid { opening, limit, deposit }: Bid,
    ) -> Result<Agreement> {
        let opening = opening.unwrap_or_else(|| farthing_core::trade::reduced(limit, 500_000));
        if opening > limit {
            return Err(error!(InvalidOption, "the first offer is over the limit"));
        }
        let (stance, now_secs) = (Stance { side: Side::Buyer, opening, limit }, || now_ms() / 1000);
        let (id, mut talks) = (
            B128::new(random()?).to_string(),
            Negotiation::propose(opening, u64::MAX, now_secs())?,
        );
        let mut message = Message::from(NegotiatePropose {
            negotiation_id: id.clone(),
            service_type: call.provider().into(),
            proposed_price: opening,
            channel_deposit: deposit,
            timeout: talks.expires_at_secs,
            timestamp: now_secs(),
            call: Some((call.method.clone(), call.target().into())),
        });
        loop {
            let answer = self.ask_on(PAYMENTS, message).await?;
            let Some((_, theirs)) = Move::read(&answer).filter(|(of, _)| *of == id) else {
                return Err(unexpected(answer));
            };
            // After our own last word, the seller only confirms it.
            if talks.end.is_none() {
                talks.take(Side::Seller, &theirs, now_secs())?;
            }
            let agreed = match (&talks.end, theirs, answer) {
                (Some(Move::Reject(why)), ..) => {
                    return Err(error!(NoAgreement, "no price was agreed: {why}"));
                }
                (Some(_), Move::Reject(why), _) => {
                    return Err(error!(NoAgreement, "the seller withdrew: {why}"));
                }
                (Some(_), _, Message::NegotiateAccept(accepted)) => accepted.agreement,
                (Some(_), ..) => None,
                (None, ..) => {
                    let ours = stance.answer(&talks);
                    talks.take(Side::Buyer, &ours, now_secs())?;
                    message = ours.write(id.clone(), now_secs());
                    continue;
                }
            };
            let is_sound = |it: &Agreement| {
                (it.price, it.provider.as_str()) == (talks.price, call.provider())
                    && it.min_deposit <= deposit
                    && it.operation.len() <= 2048
            };
            return agreed.filter(is_sound).ok_or_else(|| {
                error!(NoAgreement, "the seller did not confirm the terms that were agreed")
            });
        }
    }
}
