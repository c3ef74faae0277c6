//! Completing a refusal with what the buyer could pay instead.

use std::sync::Arc;

use farthing_core::{Code, Error, error};
use http::{StatusCode, header};

use super::{Checkout, SignedPayment, pricing::Pricing};
use crate::{
    Challenge, Client, Explanation, Provider, Quote, Refusal, Target, Wording, refusal::RETRY_MS,
};

/// Past this, the query is left out of a challenge, which must fit other people's header limits.
const MAX_RESOURCE_URL_BYTES: usize = 1024;

impl Checkout {
    /// A refusal gets the price, a 402 gets the offers, and an unread body is drained.
    pub(super) async fn refuse(
        &mut self,
        mut refusal: Refusal,
        payment: Option<&SignedPayment>,
    ) -> Refusal {
        if let Some(payment) = payment {
            let Wording { status, message } = payment.credential.restate(&refusal.error);
            refusal.status = status;
            message.into_iter().for_each(|message| refusal.error.message = message);
        }
        if self.is_vetoed && refusal.error.code == Code::NotAllowed {
            refusal.status = Some(StatusCode::FORBIDDEN);
        }
        if !self.return_to_present_terms() || self.is_vetoed {
            // There is nothing to offer.
        } else if self.tender.protocols.is_empty() {
            refusal.price = Some(self.pricing.quote().await);
        } else if [StatusCode::PAYMENT_REQUIRED, StatusCode::PRECONDITION_FAILED]
            .contains(&refusal.status())
        {
            refusal = self.challenge(refusal, payment).await;
        }
        // Reading would tell a client that asked first to send its body.
        if let Some(body) =
            self.body.as_mut().filter(|_| !self.head.headers.contains_key(header::EXPECT))
        {
            body.drain().await;
        }
        refusal
    }

    /// Earlier terms are honoured, and never offered again. Returns whether the route is still sold.
    fn return_to_present_terms(&mut self) -> bool {
        let Some(present) = self.present.take() else { return true };
        let Some(pricing) = self.pricing_of(&present) else { return false };
        (self.pricing, self.provider) = (pricing, present.provider);
        (self.about, self.elsewhere) = (present.about, present.elsewhere);
        !present.is_withdrawn
    }

    fn pricing_of(&self, target: &Target) -> Option<Pricing> {
        Some(self.pricing.moved_to(target, self.price_at(&target.provider, target.price)?))
    }

    /// Whether a network has schemes, and none of them leaves the seller its margin.
    fn is_too_dear(&self, Quote { provider, price, .. }: &Quote) -> bool {
        let mut schemes = provider.schemes_in(&self.tender.protocols).peekable();
        schemes.peek().is_some()
            && !schemes.any(|it| provider.paid_on.settler.is_worthwhile(&**it, *price))
    }

    /// Adds the offers to a refusal, unless gas costs too much on every network.
    async fn challenge(
        &mut self,
        mut refusal: Refusal,
        payment: Option<&SignedPayment>,
    ) -> Refusal {
        let (provider, protocols) = (&*self.provider, &*self.tender.protocols);
        let mut quotes = vec![self.quote(&self.provider, &self.pricing).await];
        for there in &self.elsewhere {
            if let Some(pricing) = self.pricing_of(there) {
                quotes.push(self.quote(&there.provider, &pricing).await);
            }
        }
        if quotes.iter().all(|quote| self.is_too_dear(quote)) {
            let why = error!(
                ChainUnavailable,
                "this route is not sold while gas costs too much of its price; try again later"
            );
            let (money_moved, payment_id) = (refusal.error.money_moved, refusal.error.payment_id);
            return Refusal::retry_after(Error { money_moved, payment_id, ..why }, 6 * RETRY_MS);
        }
        let mut reason = refusal.error.code.as_str().to_owned();
        if let Some(payment) = payment {
            let Explanation { reason: own, details } = payment.explain(&refusal.error).await;
            reason = own.unwrap_or(reason);
            let is_there = |it: &Quote| self.tender.is_on(&it.provider.paid_on.network);
            let place = quotes.iter().position(is_there).unwrap_or(0);
            let offer =
                quotes[place].offers.iter_mut().find(|it| it.scheme == payment.scheme.name());
            if let Some(members) = offer.and_then(|offer| offer.details.as_object_mut()) {
                members.extend(details);
            }
        }
        let about = self.about.as_deref();
        let challenge = Challenge {
            terms: &provider.terms(quotes[0].price),
            asset: &provider.paid_on.asset,
            pay_to: &provider.pay_to,
            url: &resource_url(&self.client, &self.prefix, &self.head.uri),
            request_headers: &self.head.headers,
            description: about.and_then(|it| it.summary.as_ref()).unwrap_or(&provider.description),
            bazaar: about.map(|it| &it.brief).filter(|_| provider.is_discoverable),
            reason: &reason,
            message: &refusal.error.message.clone(),
            validity_secs: provider.validity_secs(),
            offers: &quotes[0].offers,
            elsewhere: &quotes[1..],
            stores_answers: self.paywall.stores_answers(),
        };
        let parts = &mut *refusal;
        for protocol in protocols {
            protocol.write_challenge(&challenge, &mut parts.headers, &mut parts.members);
        }
        refusal
    }

    fn quote<'a>(
        &self,
        provider: &'a Arc<Provider>,
        pricing: &'a Pricing,
    ) -> impl Future<Output = Quote> + use<'a> {
        let (protocols, metering) =
            (Arc::clone(&self.tender.protocols), pricing.metering.as_deref());
        let plan = metering.and_then(|it| self.plan_by(it, pricing.base(), false).ok());
        async move {
            let price = pricing.quote().await;
            let sale = provider.sale(&pricing.operation, price);
            let mut offers = provider.quote((&sale, metering), &protocols).await;
            for offer in offers.iter_mut().filter(|offer| offer.details.is_object()) {
                if metering.is_some_and(|it| it.estimated.contains(&offer.scheme)) {
                    offer.price = plan.as_ref().map(|plan| plan.estimate);
                    offer.details["estimated"] = true.into();
                } else if let Some(rates) = plan.as_ref().and_then(|plan| plan.rates.clone()) {
                    offer.details["rates"] = rates;
                }
            }
            Quote { provider: Arc::clone(provider), price, offers }
        }
    }
}

fn resource_url(client: &Client, prefix: &str, uri: &http::Uri) -> String {
    let path = uri.path_and_query().map_or("/", |it| it.as_str());
    let mut url = format!("{}{prefix}{path}", client.base_url);
    if url.len() > MAX_RESOURCE_URL_BYTES {
        let end = url.find('?').unwrap_or(usize::MAX).min(MAX_RESOURCE_URL_BYTES);
        url.truncate(url.floor_char_boundary(end));
    }
    url
}
