//! From a request to its answer: find the route, ask for payment, and hand a payment on.

mod accept;
mod conclude;
mod deliver;
mod endorse;
mod pricing;
mod replay;
mod stored;
mod streaming;

use std::{sync::Arc, time::Instant};

use axum::{
    Extension,
    body::Body,
    extract::State,
    response::{IntoResponse, Response},
};
use farthing_core::{Amount, Error, Quoted, Sale, error, wire::Agreement, x402::Resource};
use farthing_ledger::Drawn;
use http::{Method, Request, StatusCode, Uri, header, request::Parts};

pub(crate) use accept::{Accepted, Order, replayed};

use crate::{
    Demand, Gateway, Provider,
    challenge::Challenge,
    client::Client,
    path,
    provider::{Answer, RequestBody, headers},
    rails::{Envelope, Offering, Offers, Presented, Rail, Wording, channel},
    refusal::{RETRY_MS, Refusal},
};

/// Past this, the query is left out of a challenge, which must fit other people's header limits.
const MAX_RESOURCE_URL_BYTES: usize = 1024;

/// A request for a route that exists.
struct Call {
    gateway: Arc<Gateway>,
    provider: Arc<Provider>,
    client: Client,
    /// The head, with the path that the provider sees.
    head: Parts,
    /// The body, until the provider takes it.
    body: Option<RequestBody>,
    pricing: pricing::Pricing,
    is_peer: bool,
    /// Present if its provider has a listing.
    order: Option<endorse::Order>,
}

/// Handles everything under `/provider/`.
pub(crate) async fn handle(
    State(gateway): State<Arc<Gateway>>,
    Extension(client): Extension<Client>,
    request: Request<Body>,
) -> Response {
    run(gateway, client, request, Way::Http).await.into_response()
}

/// How a request came.
pub(crate) enum Way {
    /// Over HTTP, with any payment in its headers.
    Http,
    /// From a libp2p peer, with any payment and agreement beside it.
    Peer(Option<Box<Drawn>>, Option<Box<Agreement>>),
}

pub(crate) async fn run(
    gateway: Arc<Gateway>,
    client: Client,
    request: Request<Body>,
    way: Way,
) -> Result<Response, Refusal> {
    let started = Instant::now();
    let is_peer = matches!(way, Way::Peer(..));
    let call = Call::route(Arc::clone(&gateway), client, request, is_peer)
        .inspect_err(|error| gateway.metrics.count_request("", error.code.as_str(), started))?;
    let (provider, is_free) = (Arc::clone(&call.provider), call.pricing.price == Amount::ZERO);
    let result = if is_free { call.serve_free().await } else { call.sell(way).await };
    let outcome = match &result {
        Ok(_) if is_free => "free",
        Ok(response) if response.status().is_success() => "paid",
        Ok(_) => farthing_core::Code::ProviderDeclined.as_str(),
        Err(refusal) => refusal.error.code.as_str(),
    };
    gateway.metrics.count_request(&provider.name, outcome, started);
    tracing::debug!(provider = provider.name, outcome, "request");
    result
}

/// Finds the rail that a request pays on, and reads its payment.
pub(crate) fn read_payment(
    rails: &[Arc<dyn Rail>],
    envelope: Envelope<'_>,
    sale: &Sale<'_>,
) -> Result<Box<dyn Presented>, Error> {
    for rail in rails {
        if let Some(payment) = Arc::clone(rail).read(&envelope, sale)? {
            return Ok(payment);
        }
    }
    let taken: Vec<&str> = rails.iter().map(|rail| rail.name()).collect();
    let unsupported = |scheme: &str| {
        error!(
            UnsupportedScheme,
            "scheme {} is not taken here; use {}",
            Quoted(scheme),
            taken.join(" or ")
        )
    };
    if let Some(rail) = envelope.other_rail() {
        return Err(unsupported(rail));
    }
    let Some(payment) = envelope.x402.transpose()? else {
        return Err(error!(PaymentRequired, "this route has a price; pay one of its offers"));
    };
    Err(unsupported(&payment.scheme))
}

impl Provider {
    /// What its rails that are `wanted` offer for a route.
    pub(crate) async fn offers(&self, sale: Sale<'_>, wanted: fn(&dyn Rail) -> bool) -> Offers {
        let price = sale.terms.amount;
        let offering =
            Offering { sale, validity_secs: self.validity_secs(), promises: self.promises };
        let mut offers = Offers::default();
        for rail in &self.rails {
            if wanted(&**rail) && self.counter.leaves_margin(rail.name(), price) {
                rail.offer(&offering, &mut offers).await;
            }
        }
        offers
    }
}

impl Gateway {
    /// The provider that a path leads to, the path below it, and that route's name and price.
    pub(crate) fn find_route(
        &self,
        method: &Method,
        path: &str,
        is_peer: bool,
    ) -> Result<(Arc<Provider>, String, String, Amount), Error> {
        let canonical = path::canonical(path)?;
        let not_found = || {
            error!(
                NotFound,
                "nothing is sold at {method} {}; /discovery/resources lists what is",
                Quoted(&canonical)
            )
        };
        let below = canonical.strip_prefix("/provider/").ok_or_else(not_found)?;
        let (name, path) = below.find('/').map_or((below, "/"), |slash| below.split_at(slash));
        let provider = self.providers.get(name).filter(|sold| !is_peer || sold.takes_channels);
        let provider = provider.ok_or_else(not_found)?;
        let route = provider.routes.find(method, path).ok_or_else(not_found)?;
        Ok((Arc::clone(provider), path.into(), route.operation(), route.price))
    }
}

impl Call {
    fn route(
        gateway: Arc<Gateway>,
        client: Client,
        request: Request<Body>,
        is_peer: bool,
    ) -> Result<Self, Error> {
        let (mut head, body) = request.into_parts();
        let (provider, path, operation, price) =
            gateway.find_route(&head.method, head.uri.path(), is_peer)?;
        let target =
            head.uri.query().map_or_else(|| path.clone(), |query| format!("{path}?{query}"));
        head.uri = Uri::try_from(target)
            .map_err(|why| error!(InvalidPath, "the URL cannot be forwarded: {why}"))?;
        let body = RequestBody::new(body, gateway.settings.max_body_bytes);
        body.check_length()?;
        let order =
            provider.seller.as_ref().map(|_| endorse::Order::read(&head.headers)).transpose()?;
        Ok(Self {
            pricing: pricing::Pricing::new(
                Arc::clone(&gateway),
                Arc::clone(&provider),
                operation,
                price,
            ),
            gateway,
            provider,
            client,
            head,
            body: Some(body),
            is_peer,
            order,
        })
    }

    async fn serve_free(mut self) -> Result<Response, Refusal> {
        let deadline = tokio::time::Instant::now() + self.provider.timeout;
        let answer = self.run_provider(None, deadline).await?;
        Ok(self.stream(answer, None, None))
    }

    async fn read(&mut self, way: Way) -> Result<Box<dyn Presented>, Error> {
        self.pricing.read_payer(&self.head.headers)?;
        match way {
            Way::Http if self.provider.rails.is_empty() => {
                Err(error!(PaymentRequired, "this route is sold only over a libp2p channel"))
            }
            Way::Http => self.pricing.read_http_payment(&self.head.headers).await,
            Way::Peer(drawn, agreement) => {
                let priced =
                    self.pricing.price_for_peer(drawn.as_deref(), agreement.map(|it| *it)).await;
                let Some(drawn) = drawn else {
                    return priced.and(Err(error!(PaymentRequired, "this route has a price")));
                };
                // A copy must still get its answer, so that is found out first.
                self.pricing.fault = priced.err();
                Ok(Box::new(channel::Payment::from(*drawn)))
            }
        }
    }

    async fn sell(mut self, way: Way) -> Result<Response, Refusal> {
        let payment = match self.read(way).await {
            Ok(payment) => payment,
            Err(error) => return Err(self.refuse(error.into(), None).await),
        };
        if let Err(refusal) = self.gateway.uncharged_by_ip.check(self.client.address) {
            return Err(self.refuse(refusal, None).await);
        }
        // A client that leaves drops this future. The task goes on, to release or commit.
        let client_left = tokio_util::sync::CancellationToken::new();
        let _on_drop = client_left.clone().drop_guard();
        let tasks = self.gateway.tasks.clone();
        let sale = tasks.spawn(async move {
            let outcome = self.deliver(&*payment, &client_left).await;
            let is_uncharged = match &outcome {
                Ok(response) => !response.status().is_success(),
                // Those that are told to come back later must be able to.
                Err(refusal) => !refusal.headers.contains_key(header::RETRY_AFTER),
            };
            if is_uncharged {
                let _ = self.gateway.uncharged_by_ip.admit(self.client.address);
            }
            match outcome {
                Ok(response) => Ok(response),
                Err(refusal) => Err(self.refuse(refusal, Some(&*payment)).await),
            }
        });
        sale.await.unwrap_or_else(|_| {
            Err(farthing_ledger::Error::Inconsistent("a sale panicked".into()).into())
        })
    }

    /// Whether it has rails, and none of them leaves the seller's margin.
    async fn is_unsold(&mut self) -> bool {
        let Provider { rails, counter, .. } = &*self.provider;
        if rails.is_empty() || counter.venue.gas.min_margin_ppm.is_none() {
            return false;
        }
        let price = self.pricing.quote().await;
        !rails.iter().any(|rail| counter.leaves_margin(rail.name(), price))
    }

    /// Completes a refusal: a 402 gets the offers, and an unread body is drained.
    async fn refuse(&mut self, mut refusal: Refusal, payment: Option<&dyn Presented>) -> Refusal {
        let Wording { status, message, reason, extra } = match payment {
            Some(payment) => payment.restate(&refusal.error).await,
            None => Wording::default(),
        };
        refusal.status = status;
        message.into_iter().for_each(|message| refusal.error.message = message);
        if self.is_peer {
            refusal.price = Some(self.pricing.quote().await);
        } else if refusal.status() == StatusCode::PAYMENT_REQUIRED && self.is_unsold().await {
            let why = error!(
                ChainUnavailable,
                "this route is not sold while gas costs too much of its price; try again later"
            );
            let (money_moved, payment_id) = (refusal.error.money_moved, refusal.error.payment_id);
            refusal = Refusal::retry_after(Error { money_moved, payment_id, ..why }, 6 * RETRY_MS);
        } else if refusal.status() == StatusCode::PAYMENT_REQUIRED {
            let mut url = format!(
                "{}/provider/{}{}",
                self.client.base_url, self.provider.name, self.head.uri
            );
            if url.len() > MAX_RESOURCE_URL_BYTES {
                url.truncate(url.floor_char_boundary(
                    url.find('?').unwrap_or(usize::MAX).min(MAX_RESOURCE_URL_BYTES),
                ));
            }
            let resource = Resource { url, description: self.provider.description.clone() };
            let sale = self.provider.sale(&self.pricing.operation, self.pricing.quote().await);
            let mut offers = self.provider.offers(sale, |_| true).await;
            offers.amend(payment.map_or("", Presented::rail), extra);
            let Offers { v2, v1, headers, mut members } = offers;
            let reason = reason.unwrap_or_else(|| refusal.error.code.as_str().into());
            let stores_answers = self.gateway.stores_answers();
            refusal.challenge = Some(Challenge { resource, reason, v2, v1, stores_answers });
            refusal.headers.extend(headers);
            refusal.members.append(&mut members);
        }
        // Reading would tell a client that asked first to send its body.
        if let Some(body) =
            self.body.as_mut().filter(|_| !self.head.headers.contains_key(header::EXPECT))
        {
            body.drain().await;
        }
        refusal
    }

    async fn run_provider(
        &mut self,
        payment: Option<&dyn Presented>,
        deadline: tokio::time::Instant,
    ) -> Result<Answer, Error> {
        let body = self
            .body
            .take()
            .ok_or_else(|| error!(ProviderFailed, "a request runs its provider once"))?;
        let mut request = Request::new(body);
        *request.method_mut() = self.head.method.clone();
        *request.uri_mut() = self.head.uri.clone();
        *request.headers_mut() = std::mem::take(&mut self.head.headers);
        let payment = payment.map(|payment| (payment.id(), payment.payer()));
        if payment.is_some() && self.head.method.is_safe() {
            headers::make_unconditional(request.headers_mut());
        }
        headers::for_provider(request.headers_mut(), &self.provider, &self.client, payment);
        let _running = self.provider.demand.as_ref().map(Demand::begin);
        let mut answer = self.provider.call(request, deadline).await?;
        headers::for_buyer(&mut answer.headers, &self.provider);
        Ok(answer)
    }
}
