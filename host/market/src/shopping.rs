//! Buying from a listing, on its own terms.

use std::{sync::Arc, time::Duration};

use farthing_chain::keys::Signer;
use farthing_core::{
    MoneyMoved, Price, Result, error,
    market::{Sale, X_BUYER_AGENT_ID, payment_hash},
    payer::{Budget, Spent, rails::Policy},
};
use farthing_ledger::market::Listing;
use farthing_payer::{Asked, Outside, Purse, Refused, Reply, Request, Spender};
use reqwest::Url;

use crate::Buyer;

/// A call to a listing's endpoint.
pub struct Shopping {
    /// The listing.
    pub listing: Listing,
    /// The call.
    pub request: Request,
    /// The buyer's own agent, or 0.
    pub buyer_agent_id: u32,
    /// The longest silence to wait through.
    pub timeout: Duration,
}

impl Buyer {
    fn price_of(&self, listing: &Listing) -> Result<Price> {
        let token = &self.marketplace.network.token;
        let price = Price::of(listing.amount, token).filter(|_| listing.token == token.address);
        price.ok_or_else(|| {
            error!(
                WrongToken,
                "listing {} is priced in {}, not in {}", listing.id, listing.token, token.symbol
            )
        })
    }

    /// A listing as the chain has it now, and its endpoint, if it is on sale for at most `max`.
    pub async fn offer(&self, id: u32, max: &Price) -> Result<(Listing, Url)> {
        let listing = self.marketplace.listing(id).await?;
        if !listing.active {
            return Err(error!(NotAllowed, "listing {id} is off sale"));
        }
        let admitted =
            Budget::per_call(max.clone()).admit(&self.price_of(&listing)?, Spent::default());
        admitted.map_err(|overrun| overrun.error("raise the limit to pay it"))?;
        let url = Url::parse(&listing.endpoint)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| {
            error!(
                InvalidOption,
                "listing {id}'s endpoint is no HTTP URL; `farthing channel` pays a libp2p peer"
            )
        })?;
        Ok((listing, url))
    }

    /// Makes the call, and pays no more than the listed price. What it was charged for is kept.
    pub async fn buy(
        &self,
        signer: Arc<dyn Signer>,
        shopping: Shopping,
    ) -> Result<(Reply, Option<Sale>)> {
        let Shopping { listing, mut request, buyer_agent_id, timeout } = shopping;
        let (marketplace, payer) = (&self.marketplace, signer.address());
        request.headers.insert(X_BUYER_AGENT_ID, buyer_agent_id.into());
        if buyer_agent_id != 0 {
            marketplace.contracts().await?.owner_of(buyer_agent_id, &marketplace.reader()).await?;
        }
        let private_addresses = &marketplace.settings.sources.private_addresses;
        // A stranger chooses a listing's endpoint, and must not reach the buyer's own network by it.
        let reach = Outside::new(private_addresses, timeout);
        // A redirect to another origin would drop the buyer's agent, and is not what was listed.
        let bill = match request.ask(&reach, false).await? {
            Asked::Answered(reply) => return Ok((*reply, None)),
            Asked::Billed(bill) => *bill,
        };
        let offers =
            bill.offers(std::slice::from_ref(&marketplace.network), &Policy::exact_only().into())?;
        let spender = Spender::new(self.spender.clone(), marketplace.ledger.clone(), Vec::new());
        let purse = Purse::new(spender, signer, Budget::per_call(self.price_of(&listing)?));
        let reply =
            purse.pay(bill, offers, &|_| Ok(())).await.map_err(|refused| match refused {
                Refused::Overrun(overrun) => {
                    overrun.error("the endpoint asks more than its listing says")
                }
                Refused::Failed(error) => error,
            })?;
        let is_served = reply.status().is_success();
        let Some((payment, _)) = reply
            .payment
            .as_ref()
            .filter(|(_, outcome)| is_served && outcome.money_moved != MoneyMoved::No)
        else {
            return Ok((reply, None));
        };
        let sale = Sale {
            payer,
            payment_hash: payment_hash(payment.header().1.as_bytes()),
            amount: payment.offer().terms.amount,
            listing_id: Some(listing.id),
            buyer_agent_id: Some(buyer_agent_id),
            seller_receipt: None,
            feedback_auth: None,
        };
        let kept =
            self.keep(payment.id(), sale, |name| Some(reply.headers().get(name)?.as_bytes())).await;
        // The answer is paid for, and its headers still have what was not kept.
        let kept =
            kept.inspect_err(|why| tracing::warn!("the seller's receipt was not kept: {why}")).ok();
        Ok((reply, kept))
    }
}
