//! Paying a bill: counted in the ledger first, signed second, sent third.

use farthing_core::{
    Error, MoneyMoved,
    payer::{
        Offer, PaidCall, Step, describe_call,
        rails::{Commitment, Offers, Treasurer},
    },
    solana::Trace,
};
use farthing_ledger::{Purchase, PurchaseState, now_ms};

use crate::{Bill, Purse, Refused, Reply, books::Books, driver::drive, origin, refuse_public_key};

/// The caller's own say on the offer that is about to be paid.
pub type Consent<'a> = &'a (dyn Fn(&Offer) -> Result<(), Error> + Sync);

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
        let on_solana = lookup.as_ref().and_then(Trace::from_lookup);
        let payer = on_solana.map_or(payer, |it| it.payer.key());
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
            rail: Some(offer.rail_name.to_string()),
            lookup,
            charged: None,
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
        let method = bill.request.method.to_string();
        let (mut call, books) = self.sign((&method, bill.url()), &offers, consent).await?;
        let way = (&mut bill.request, &bill.line);
        let delivered = drive(&mut call, Step::FIRST, way, Some(&self.wallet)).await;
        books.conclude(&mut call).await;
        let (response, outcome) = delivered?;
        Ok(Reply::new(bill.request, bill.line, response, Some((call, outcome, books))))
    }

    /// Counts and signs the payment of a call. The books must then conclude it.
    pub(crate) async fn sign(
        &self,
        (method, url): (&str, &reqwest::Url),
        offers: &Offers,
        consent: Consent<'_>,
    ) -> Result<(PaidCall, Books), Refused> {
        // A query often holds a credential, or the question that was asked.
        let url = format!("{}{}", origin(url), url.path());
        let budgeting = Budgeting { purse: self, resource: describe_call(method, &url), consent };
        let (payment, ticket) = offers.pay((method, &url), &self.wallet, &budgeting).await?;
        let books = Books { spender: self.spender.clone(), wallet: self.wallet.clone() };
        Ok((PaidCall::new(payment, ticket), books))
    }
}
