//! A call, from its transport to its answer: read its payment, or else quote its price.

mod capture;
mod deliver;
mod endorse;
mod hold;
mod pricing;
mod replay;
mod stored;
mod streaming;
mod tender;

use std::{net::IpAddr, sync::Arc, time::Instant};

pub use capture::Capture;
use farthing_core::{Amount, Code, Error, error};
pub use hold::{Held, Hold, Order};
use http::{Request, StatusCode, header, request::Parts};
pub use tender::{SignedPayment, Tender};

use crate::{
    Body, Challenge, Explanation, Load, Paid, Paywall, Provider, Refusal, RequestBody, Response,
    Target, Wording, answer::Answer, headers, refusal::RETRY_MS,
};

/// Past this, the query is left out of a challenge, which must fit other people's header limits.
const MAX_RESOURCE_URL_BYTES: usize = 1024;

/// What a transport hands to the paywall.
pub struct Call {
    /// The route.
    pub target: Target,
    /// The caller.
    pub client: Client,
    /// The request, with the path that its provider sees.
    pub request: Request<Body>,
    /// What it pays with.
    pub tender: Tender,
}

/// Who is calling, and by which name they know the seller.
#[derive(Clone, Debug)]
pub struct Client {
    /// The address that its limits count against.
    pub address: IpAddr,
    /// The seller's URL, with no final slash.
    pub base_url: String,
}

/// An answer, and what it cost.
pub struct Sold {
    /// The answer.
    pub response: Response,
    /// What became of the payment.
    pub outcome: Outcome,
}

/// How an answer relates to a payment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The route has no price.
    Free,
    /// The payment bought it, now or when it first came.
    Paid,
    /// The meter charges nothing for it, and the payment is void.
    Void,
}

/// One call on its way through the paywall.
struct Checkout {
    paywall: Arc<Paywall>,
    provider: Arc<Provider>,
    prefix: String,
    client: Client,
    tender: Tender,
    head: Parts,
    /// The body, until the provider takes it.
    body: Option<RequestBody>,
    pricing: pricing::Pricing,
    /// Present if its provider has a listing.
    endorsement: Option<endorse::Request>,
}

impl Paywall {
    /// Answers a call: with its provider's answer if it is free or paid for, and otherwise with a
    /// refusal that says what to pay.
    ///
    /// Dropping the future means that the buyer has left. Its payment is then void, unless it was
    /// captured already.
    pub async fn sell(self: &Arc<Self>, call: Call) -> Result<Sold, Refusal> {
        let started = Instant::now();
        let checkout = Checkout::begin(Arc::clone(self), call)
            .inspect_err(|error| self.metrics.count_request("", error.code.as_str(), started))?;
        let provider = Arc::clone(&checkout.provider);
        let result = match checkout.pricing.price {
            Amount::ZERO => checkout.serve_free().await,
            _ => checkout.sell().await,
        };
        let outcome = match result.as_ref().map(|sold| sold.outcome) {
            Ok(Outcome::Free) => "free",
            Ok(Outcome::Paid) => "paid",
            Ok(Outcome::Void) => Code::ProviderDeclined.as_str(),
            Err(refusal) => refusal.error.code.as_str(),
        };
        self.metrics.count_request(&provider.name, outcome, started);
        tracing::debug!(provider = provider.name, outcome, "request");
        result
    }
}

impl Checkout {
    fn begin(paywall: Arc<Paywall>, call: Call) -> Result<Self, Error> {
        let Call { target: Target { provider, operation, price, prefix }, client, request, tender } =
            call;
        let (head, body) = request.into_parts();
        let body = RequestBody::new(body, paywall.settings.max_body_bytes);
        body.check_length()?;
        let listing = provider.endorser.as_ref();
        let endorsement = listing.map(|_| endorse::Request::read(&head.headers)).transpose()?;
        let pricing =
            pricing::Pricing::new(Arc::clone(&paywall), Arc::clone(&provider), operation, price);
        let body = Some(body);
        Ok(Self { paywall, provider, prefix, client, tender, head, body, pricing, endorsement })
    }

    async fn serve_free(mut self) -> Result<Sold, Refusal> {
        let deadline = tokio::time::Instant::now() + self.provider.timeout;
        let answer = self.run_provider(None, deadline).await?;
        Ok(Sold { response: self.stream(answer, None, None), outcome: Outcome::Free })
    }

    async fn sell(mut self) -> Result<Sold, Refusal> {
        let payment = match self.pricing.read_payment(&self.tender, &self.head.headers).await {
            Ok(payment) => payment,
            Err(error) => return Err(self.refuse(error.into(), None).await),
        };
        if let Err(refusal) = self.paywall.uncharged_by_ip.check(self.client.address) {
            return Err(self.refuse(refusal, None).await);
        }
        // A client that leaves drops this future. The task goes on, to void or capture.
        let client_left = tokio_util::sync::CancellationToken::new();
        let _on_drop = client_left.clone().drop_guard();
        let tasks = self.paywall.tasks.clone();
        let sale = tasks.spawn(async move {
            let outcome = self.deliver(&payment, &client_left).await;
            let is_uncharged = match &outcome {
                Ok(sold) => sold.outcome == Outcome::Void,
                // Those that are told to come back later must be able to.
                Err(refusal) => !refusal.headers.contains_key(header::RETRY_AFTER),
            };
            if is_uncharged {
                let _ = self.paywall.uncharged_by_ip.admit(self.client.address);
            }
            match outcome {
                Ok(sold) => Ok(sold),
                Err(refusal) => Err(self.refuse(refusal, Some(&payment)).await),
            }
        });
        sale.await.unwrap_or_else(|_| {
            Err(farthing_ledger::Error::Inconsistent("a sale panicked".into()).into())
        })
    }

    /// Completes a refusal: it gets the price, a 402 gets the offers, and an unread body is drained.
    async fn refuse(&mut self, mut refusal: Refusal, payment: Option<&SignedPayment>) -> Refusal {
        if let Some(payment) = payment {
            let Wording { status, message } = payment.credential.restate(&refusal.error);
            refusal.status = status;
            message.into_iter().for_each(|message| refusal.error.message = message);
        }
        if self.tender.protocols.is_empty() {
            refusal.price = Some(self.pricing.quote().await);
        } else if refusal.status() == StatusCode::PAYMENT_REQUIRED {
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

    /// Adds the offers to a refusal, unless no scheme leaves the seller its margin.
    async fn challenge(
        &mut self,
        mut refusal: Refusal,
        payment: Option<&SignedPayment>,
    ) -> Refusal {
        let (provider, protocols) = (&*self.provider, &*self.tender.protocols);
        let sale = provider.sale(&self.pricing.operation, self.pricing.quote().await);
        let (settler, schemes) =
            (&provider.paid_on.settler, Vec::from_iter(provider.schemes_in(protocols)));
        if !schemes.is_empty()
            && !schemes.iter().any(|it| settler.is_worthwhile(&***it, sale.terms.amount))
        {
            let why = error!(
                ChainUnavailable,
                "this route is not sold while gas costs too much of its price; try again later"
            );
            let (money_moved, payment_id) = (refusal.error.money_moved, refusal.error.payment_id);
            return Refusal::retry_after(Error { money_moved, payment_id, ..why }, 6 * RETRY_MS);
        }
        let mut offers = provider.quote(&sale, protocols).await;
        let mut reason = refusal.error.code.as_str().to_owned();
        if let Some(payment) = payment {
            let Explanation { reason: own, details } = payment.explain(&refusal.error).await;
            reason = own.unwrap_or(reason);
            let offer = offers.iter_mut().find(|offer| offer.scheme == payment.scheme.name());
            if let Some(members) = offer.and_then(|offer| offer.details.as_object_mut()) {
                members.extend(details);
            }
        }
        let challenge = Challenge {
            terms: &sale.terms,
            url: &resource_url(&self.client, &self.prefix, &self.head.uri),
            description: &provider.description,
            reason: &reason,
            validity_secs: provider.validity_secs(),
            offers: &offers,
            stores_answers: self.paywall.stores_answers(),
        };
        let parts = &mut *refusal;
        for protocol in protocols {
            protocol.write_challenge(&challenge, &mut parts.headers, &mut parts.members);
        }
        refusal
    }

    async fn run_provider(
        &mut self,
        paid: Option<Paid>,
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
        if self.provider.backend.kind() == crate::BackendKind::InProcess {
            *request.version_mut() = self.head.version;
            *request.extensions_mut() = std::mem::take(&mut self.head.extensions);
        }
        if let Some(paid) = paid {
            request.extensions_mut().insert(paid);
            if self.head.method.is_safe() {
                headers::make_unconditional(request.headers_mut());
            }
        }
        headers::for_provider(request.headers_mut(), &self.provider, &self.client, paid);
        let _running = self.provider.load.as_deref().map(Load::begin);
        let mut answer = self.provider.call(request, deadline).await?;
        headers::for_buyer(&mut answer.headers, &self.provider);
        Ok(answer)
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
