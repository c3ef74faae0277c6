//! A call, from its transport to its answer: read its payment, or else quote its price.

mod admit;
mod capture;
mod challenge;
mod deliver;
mod endorse;
mod hold;
mod metered;
mod planning;
mod pricing;
mod replay;
mod stored;
mod streaming;
mod tender;

use std::{net::IpAddr, sync::Arc, time::Instant};

pub use capture::Capture;
use farthing_core::{Error, Price, error};
pub use hold::{Held, Hold, Order};
use http::{Request, header, request::Parts};
pub use tender::{SignedPayment, Tender};

use crate::{
    About, ApiKey, BackendKind, Body, Carriage, Gauge, Load, Paid, Paywall, Prefix, Provider,
    Refusal, RequestBody, Response, Target,
    access_log::{self, Entry},
    answer::Answer,
    catalogue::not_found,
    gauging::Gauging,
    headers,
    whole_body::WholeBody,
};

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
    /// It has no price, or its caller need not pay.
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
    about: Option<Arc<About>>,
    /// Its route on its provider's further networks.
    elsewhere: Vec<Target>,
    /// The terms that are offered now, if its payment is for another network or for earlier ones.
    present: Option<Target>,
    /// The API key that it carries.
    key: Option<Arc<ApiKey>>,
    /// The body as its buyer sent it, if a hook or a meter has read that.
    whole_body: Option<WholeBody>,
    /// What will read its answer, if it is charged by that.
    gauge: Option<Box<dyn Gauge>>,
    /// What that has counted, as JSON.
    usage: Option<String>,
    /// The price that the hook has named.
    hook_price: Option<Price>,
    /// Whether the hook has refused it, or failed.
    is_vetoed: bool,
    entry: Entry,
}

impl Paywall {
    /// Answers a call: with its provider's answer if it is free or paid for, and otherwise with a
    /// refusal that says what to pay.
    ///
    /// Dropping the future means that the buyer has left. Its payment is then void, unless it was
    /// captured already.
    pub async fn sell(self: &Arc<Self>, call: Call) -> Result<Sold, Refusal> {
        let started = Instant::now();
        // A future is copied whole at each step of its making, so what is large stays in a box.
        let checkout = Checkout::begin(Arc::clone(self), call).inspect_err(|refusal| {
            self.metrics.count_request("", refusal.error.code.as_str(), started);
        })?;
        let provider = Arc::clone(&checkout.provider);
        let result = checkout.run().await;
        let outcome = access_log::outcome(&result);
        self.metrics.count_request(&provider.name, outcome, started);
        tracing::debug!(provider = provider.name, outcome, "request");
        result
    }
}

impl Checkout {
    fn begin(paywall: Arc<Paywall>, call: Call) -> Result<Box<Self>, Refusal> {
        let Call { mut target, mut client, request, tender } = call;
        let mut entry = Entry::begin(&paywall, client.address, &target.prefix, &request);
        let present = target.other_terms(&tender).map(|it| std::mem::replace(&mut target, it));
        let pricing = pricing::Pricing::new(Arc::clone(&paywall), &target, target.price);
        let Target { provider, operation, prefix, about, elsewhere, is_withdrawn, .. } = target;
        entry.note_route(&provider.name, &operation);
        if prefix == provider.mount.path() {
            client.base_url = provider.mount.base_url(&client.base_url);
        }
        let (head, body) = request.into_parts();
        let body = RequestBody::new(body, paywall.settings.max_body_bytes);
        let read_head = || {
            if is_withdrawn {
                return Err(not_found(&head.method, &format!("{prefix}{}", head.uri.path())));
            }
            body.check_length()?;
            provider.endorser.as_ref().map(|_| endorse::Request::read(&head.headers)).transpose()
        };
        let endorsement = read_head().map_err(Refusal::from);
        let endorsement = endorsement.inspect_err(|refusal| entry.note_refusal(refusal))?;
        let key = provider.api_keys.find(&head.headers);
        entry.key = key.as_ref().map(|key| key.name.clone());
        Ok(Box::new(Self {
            paywall,
            provider,
            prefix,
            client,
            tender,
            head,
            body: Some(body),
            pricing,
            endorsement,
            about,
            elsewhere,
            present,
            key,
            whole_body: None,
            gauge: None,
            usage: None,
            hook_price: None,
            is_vetoed: false,
            entry,
        }))
    }

    async fn run(mut self: Box<Self>) -> Result<Sold, Refusal> {
        let result = match self.admit().await {
            Ok(Some(payment)) => return self.sell(payment).await,
            Ok(None) => Box::pin(self.serve_free()).await,
            Err(refusal) => Err(Box::pin(self.refuse(refusal, None)).await),
        };
        self.entry.note_result(&result);
        result
    }

    async fn serve_free(&mut self) -> Result<Sold, Refusal> {
        let deadline = tokio::time::Instant::now() + self.provider.timeout;
        let answer = self.run_provider(None, deadline, None).await?;
        let mut response = self.stream(answer, None, None);
        // The next caller may have to pay for it.
        if self.entry.waiver.is_some() || self.provider.hook.is_some() {
            headers::make_private(response.headers_mut());
        }
        Ok(Sold { response, outcome: Outcome::Free })
    }

    async fn sell(mut self: Box<Self>, payment: SignedPayment) -> Result<Sold, Refusal> {
        // A client that leaves drops this future. The task goes on, to void or capture.
        let client_left = tokio_util::sync::CancellationToken::new();
        let _on_drop = client_left.clone().drop_guard();
        let tasks = self.paywall.tasks.clone();
        let sale = tasks.spawn(async move {
            let outcome = Box::pin(self.deliver(&payment, &client_left)).await;
            let is_uncharged = match &outcome {
                Ok(sold) => sold.outcome == Outcome::Void,
                // Those that are told to come back later must be able to.
                Err(refusal) => !refusal.headers.contains_key(header::RETRY_AFTER),
            };
            if is_uncharged {
                let _ = self.paywall.uncharged_by_ip.admit(self.client.address);
            }
            let result = match outcome {
                Ok(sold) => Ok(sold),
                Err(refusal) => Err(Box::pin(self.refuse(refusal, Some(&payment))).await),
            };
            if result.is_ok() || !client_left.is_cancelled() {
                self.entry.note_result(&result);
            }
            result
        });
        sale.await.unwrap_or_else(|_| {
            Err(farthing_ledger::Error::Inconsistent("a sale panicked".into()).into())
        })
    }

    async fn run_provider(
        &mut self,
        paid: Option<Paid>,
        deadline: tokio::time::Instant,
        gauging: Option<Gauging>,
    ) -> Result<Answer, Error> {
        let body = self
            .body
            .take()
            .ok_or_else(|| error!(ProviderFailed, "a request runs its provider once"))?;
        let mut request = Request::new(body);
        *request.method_mut() = self.head.method.clone();
        *request.uri_mut() = self.head.uri.clone();
        *request.headers_mut() = std::mem::take(&mut self.head.headers);
        // A later challenge must know that this header is taken.
        let own = request.headers().get(header::AUTHORIZATION).cloned();
        self.head.headers.extend(own.map(|value| (header::AUTHORIZATION, value)));
        let kind = self.provider.backend.kind();
        if kind == BackendKind::InProcess {
            *request.version_mut() = self.head.version;
            *request.extensions_mut() = std::mem::take(&mut self.head.extensions);
        }
        if let Some(carriage) = self.head.extensions.remove::<Carriage>() {
            request.extensions_mut().insert(carriage);
        }
        request.extensions_mut().insert(Prefix(self.prefix.clone()));
        if let Some(paid) = &paid {
            request.extensions_mut().insert(paid.clone());
            if self.head.method.is_safe() {
                headers::make_unconditional(request.headers_mut());
            }
        }
        let caller = (&self.client, self.key.as_deref());
        headers::for_provider(request.headers_mut(), (&self.provider, kind), caller, paid);
        if let Some(gauging) = &gauging {
            headers::for_metering(request.headers_mut(), self.pricing.price, &*gauging.gauge);
        }
        let _running = self.provider.load.as_deref().map(Load::begin);
        let mut answer = self.provider.call(request, deadline, gauging).await?;
        headers::for_buyer(&mut answer.headers, &self.provider);
        Ok(answer)
    }
}
