//! A guest's requests to `libp2p://PEER/…`, over a channel that its operator has opened. A plugin
//! can spend from a deposit, and never make one.

use farthing_core::{
    Address, Amount, Price, Result, Terms, U256, error,
    wire::{Call, RouteQuery},
};
use farthing_link::{Asked, PeerAddress, Reply, is_repriced};
use farthing_payer::{
    Request,
    channels::{self, SCHEME},
};

use super::{Incoming, Outbound, Quote, route::Way};
use crate::Origin;

/// A call, and the way that it takes.
struct Trip {
    way: Way,
    call: Call,
}

impl Trip {
    /// Sends it unpaid, unless its price is known.
    async fn ask(&self) -> Result<Asked> {
        match &self.way.payee {
            Some(payee) => self.way.channel.ask_from(payee, &self.call).await,
            None => self.way.channel.ask(&self.call).await,
        }
    }

    async fn ask_afresh(&self) -> Result<Asked> {
        self.way.channel.forget_price(&self.call);
        self.ask().await
    }

    async fn pay_to(&self) -> Result<Address> {
        match &self.way.payee {
            Some(payee) => self.way.channel.wallet_of(payee, &self.call).await,
            None => Ok(self.way.channel.config.receiver),
        }
    }

    fn quote(&self, amount: Amount, pay_to: Address) -> Result<Quote> {
        let terms = Terms { network: self.way.network.clone(), pay_to, amount };
        let (token, pay_to) = (terms.network.token.address.to_string(), pay_to.into());
        Ok(Quote { price: self.way.channel.price(amount)?, terms, token, pay_to })
    }

    fn route_query(&self, payee: &PeerAddress, Terms { amount, pay_to, .. }: &Terms) -> RouteQuery {
        let query = self.way.channel.route_query(payee.peer.to_string(), *amount);
        RouteQuery { pay_to: Some(*pay_to), ..query }
    }
}

impl Outbound {
    async fn trip(&self, Request { method, url, headers, body }: Request) -> Result<Trip> {
        if self.tenancy().pretence.is_some() {
            return Err(error!(
                InvalidRequest,
                "a libp2p:// call needs a channel, and a trial has none"
            ));
        }
        let origin = Origin::of(&url);
        self.permit.check_origin(&origin).map_err(|denial| self.deny(denial))?;
        let path = url[url::Position::BeforePath..url::Position::AfterQuery].into();
        let call = channels::call(&method, path, &headers, body);
        Ok(Trip { way: self.way_to(&origin, call.provider()).await?, call })
    }

    pub(super) async fn send_over(&self, request: Request) -> Result<Incoming> {
        let trip = self.trip(request).await?;
        match trip.ask_afresh().await? {
            Asked::Answered(reply) => Ok(Incoming::of_peer(*reply, None)),
            Asked::Priced(amount) => {
                Err(error!(PaymentRequired, "the call costs {}", trip.way.channel.price(amount)?))
            }
        }
    }

    /// A price by a route has its fees in it.
    pub(super) async fn quote_over(&self, request: Request) -> Result<Option<Quote>> {
        let trip = self.trip(request).await?;
        let Asked::Priced(amount) = trip.ask_afresh().await? else { return Ok(None) };
        let quote = trip.quote(amount, trip.pay_to().await?)?;
        let Some(payee) = &trip.way.payee else { return Ok(Some(quote)) };
        let route = trip.way.channel.route(trip.route_query(payee, &quote.terms)).await?;
        route.check(amount, Amount::new(U256::MAX))?;
        trip.quote(route.amount, quote.terms.pay_to).map(Some)
    }

    pub(super) async fn fetch_over(
        &self,
        request: Request,
        max: Option<Price>,
    ) -> Result<Incoming> {
        let (trip, mut may_retry) = (self.trip(request).await?, true);
        loop {
            let quote = match trip.ask().await? {
                Asked::Answered(reply) => return Ok(Incoming::of_peer(*reply, None)),
                Asked::Priced(amount) => trip.quote(amount, trip.pay_to().await?)?,
            };
            let reply = match self.buy(&trip, &quote, max.as_ref()).await {
                Err(error) if is_repriced(&error) && std::mem::take(&mut may_retry) => continue,
                bought => bought?,
            };
            let Some((payment, moved)) = reply.payment else {
                return Ok(Incoming::of_peer(reply, None));
            };
            // A routed payment's receipt names no payer, so it cannot be logged or rated.
            if trip.way.payee.is_none() {
                let (id, headers) = (payment.id.to_string(), &reply.headers);
                let header = |name: &str| Some(&headers.iter().find(|(key, _)| key == name)?.1[..]);
                let sent = (trip.way.channel.config.sender, id.as_str(), payment.amount);
                self.keep((payment.id, moved), sent, header).await;
            }
            let paid = trip.quote(payment.amount, quote.terms.pay_to)?;
            return Ok(Incoming::of_peer(reply, Some(paid)));
        }
    }

    async fn buy(&self, trip: &Trip, quote: &Quote, max: Option<&Price>) -> Result<Reply> {
        let Trip { way: Way { channel, payee, .. }, call } = trip;
        let purse =
            self.purse_for(quote, max.cloned()).inspect_err(|_| channel.forget_price(call))?;
        let bought = match payee {
            None => purse.pay_over(channel, call, quote.terms.amount).await,
            Some(payee) => {
                let consent = |with_fees| {
                    self.check_quote(&trip.quote(with_fees, quote.terms.pay_to)?, max.cloned())
                };
                let route = (payee, trip.route_query(payee, &quote.terms));
                purse.pay_by_route(channel, route, call, &consent).await
            }
        };
        bought.map_err(|refused| self.explain(refused, |error| error))
    }

    /// Comes to terms for calls like `request`. Returns their price and their last second.
    pub async fn negotiate(
        &self,
        request: Request,
        max: Price,
        opening: Option<Price>,
    ) -> Result<(Quote, u64)> {
        if request.url.scheme() != SCHEME {
            return Err(error!(
                InvalidRequest,
                "only a peer negotiates, so the URL starts with libp2p://"
            ));
        }
        let trip = self.trip(request).await?;
        let Way { channel, payee, .. } = &trip.way;
        let units = |price: Price| price.in_units(&channel.token);
        let bids = (opening.map(units).transpose()?, units(max)?);
        let agreed = channel.negotiate(payee.as_ref(), &trip.call, bids).await?;
        channel.forget_price(&trip.call);
        Ok((trip.quote(agreed.price, trip.pay_to().await?)?, agreed.expires_at))
    }
}
