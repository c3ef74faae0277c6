//! Paying a bill: counted in the ledger first, signed second, sent third.

use farthing_core::{
    Amount, B256, Error, MoneyMoved,
    payer::{
        Offer, Outcome, SignedPayment,
        rails::{Commitment, Offers, Ticket, Treasurer},
    },
    printable,
};
use farthing_ledger::{Purchase, PurchaseState, now_ms};
use http::{HeaderName, HeaderValue};
use reqwest::Response;

use crate::{Bill, Purse, Refused, Reply, bill::deliver, origin, refuse_public_key};

/// The caller's own say on the offer that is about to be paid.
type Consent<'a> = &'a (dyn Fn(&Offer) -> Result<(), Error> + Sync);

struct Budgeting<'a> {
    purse: &'a Purse,
    resource: String,
    consent: Consent<'a>,
}

impl Treasurer for Budgeting<'_> {
    type Refusal = Refused;

    async fn reserve(&self, commitment: &Commitment) -> Result<(), Refused> {
        let (Commitment { id, offer, nonce, expires_at_secs, lookup }, payer) =
            (commitment.clone(), self.purse.address());
        (self.consent)(&offer)?;
        refuse_public_key(&offer.terms.network, payer)?;
        let purchase = Purchase {
            id,
            spender: self.purse.spender.name.clone(),
            symbol: offer.price.symbol().into(),
            cost: offer.price.scaled(),
            chain_id: offer.terms.network.chain_id,
            token: offer.terms.network.token.address,
            payer,
            payee: offer.terms.pay_to,
            amount: offer.terms.amount,
            nonce,
            resource: self.resource.clone(),
            expires_at_secs,
            created_at_ms: now_ms(),
            state: PurchaseState::Reserved,
            money_moved: MoneyMoved::Maybe,
            tx_hash: None,
            rail: Some(offer.rail.to_string()),
            lookup,
        };
        self.purse.reserve(purchase, &offer.price).await
    }

    async fn release(&self, commitment: &Commitment) -> Result<(), Refused> {
        Ok(self.purse.spender.ledger.release_purchase(commitment.id, now_ms()).await?)
    }
}

impl Purse {
    /// Pays the first of `bill`'s offers that the wallet is ready for, if `consent` agrees. If this
    /// future is dropped, the payment stays counted.
    pub async fn pay(
        &self,
        mut bill: Bill,
        offers: Offers,
        consent: Consent<'_>,
    ) -> Result<Reply, Refused> {
        // A query often holds a credential, or the question that was asked.
        let (method, url) = (
            bill.request.method.to_string(),
            format!("{}{}", origin(bill.url()), bill.url().path()),
        );
        let budgeting = Budgeting {
            purse: self,
            resource: printable(&format!("{method} {url}"), 300),
            consent,
        };
        let (mut payment, mut ticket) =
            offers.pay((&method, &url), &self.wallet, &budgeting).await?;
        let delivered = self.send(&mut bill, &mut payment, ticket.as_mut()).await;
        let (money_moved, transaction) = match &delivered {
            Ok((_, outcome)) => (outcome.money_moved, outcome.transaction.clone()),
            Err(refusal) => (refusal.money_moved, None),
        };
        self.note(payment.id(), money_moved, transaction).await;
        if let Some(ticket) = ticket
            && let Err(why) = self.conclude(ticket, money_moved).await
        {
            tracing::warn!(payment = %payment.id(), "the call counts as charged on its channel: {why:?}");
        }
        let (response, outcome) = delivered?;
        Ok(Reply::new(bill.request, bill.line, response, Some((payment, outcome))))
    }

    async fn send(
        &self,
        bill: &mut Bill,
        payment: &mut SignedPayment,
        mut ticket: Option<&mut Ticket>,
    ) -> Result<(Response, Outcome), Error> {
        loop {
            let (name, value) = payment.header();
            if let Ok(value) = HeaderValue::from_str(value) {
                bill.request.headers.insert(HeaderName::from_static(name), value);
            }
            let delivered = deliver(&bill.request, &bill.line, payment).await;
            let Some(ticket) = ticket.as_mut().filter(|_| delivered.is_err()) else {
                return delivered;
            };
            match ticket.correct(&self.wallet, payment).await? {
                Some(corrected) => *payment = corrected,
                None => return delivered,
            }
        }
    }

    /// A seller can claim a whole ceiling, whatever it answered. So a call that was not charged
    /// counts until another has used the credit that it left.
    async fn conclude(&self, ticket: Ticket, money_moved: MoneyMoved) -> Result<(), Refused> {
        let (ledger, channel): (_, B256) = (&self.spender.ledger, ticket.channel());
        let mut reused = ticket.conclude(&self.wallet, money_moved).await?;
        if reused == Amount::ZERO {
            return Ok(());
        }
        for purchase in ledger.uncharged_purchases(self.spender.name.clone(), channel).await? {
            if let Some(rest) = reused.checked_sub(purchase.amount) {
                ledger.release_purchase(purchase.id, now_ms()).await?;
                reused = rest;
            }
        }
        Ok(())
    }
}
