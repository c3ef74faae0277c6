//! One run's requests and payments, whichever interface they come through.

mod channel;
mod incoming;
mod market;
mod plain;
mod pretence;
mod reach;
mod route;
mod screen;
mod setters;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use farthing_core::{
    AccountAddress, Amount, Code, Error, Network, Price, Result, Terms, error,
    payer::{Budget, Offer, Spent, rails::Offers},
    solana::Cluster,
};
use farthing_ledger::Purchase;
use farthing_payer::{Asked, Bill, Purse, Refused, Reply, Request};
use http::{HeaderMap, HeaderName, HeaderValue, Method};
pub use incoming::Incoming;
pub(crate) use incoming::Receipt;
pub(crate) use plain::PlainHttp;
pub use pretence::{Pretence, PretendPurchase};
use reqwest::Url;
pub(crate) use route::Channels;
use screen::Whole;
pub(crate) use setters::limit_setters;

use crate::{Tenancy, permit::Permit};

/// The largest request body, and the largest answer that is not streamed.
const MAX_BODY_BYTES: usize = 8 << 20;
const MAX_HEAD_BYTES: usize = 64 * 1024;
const MAX_HEADERS: usize = 100;
/// How many denials of one run are logged and reported.
const MAX_DENIALS: usize = 16;

pub(crate) struct Outbound {
    permit: Arc<Permit>,
    purse: Option<Purse>,
    denials: Mutex<Vec<Error>>,
}

/// What a call would cost, and whom it would pay.
#[derive(Clone)]
pub(crate) struct Quote {
    pub price: Price,
    pub terms: Terms,
    /// The terms have only the keys of these two.
    pub token: String,
    pub pay_to: AccountAddress,
}

impl From<&Offer> for Quote {
    fn from(offer: &Offer) -> Self {
        let pay_to = offer.pay_to().parse().unwrap_or(offer.terms.pay_to.into());
        Self {
            price: offer.price.clone(),
            terms: offer.terms.clone(),
            token: offer.token(),
            pay_to,
        }
    }
}

/// Makes a request of what a guest wrote. How it is framed and where it goes are the host's to say.
pub(crate) fn request<'a>(
    method: &str,
    url: &str,
    given: impl Iterator<Item = (&'a str, &'a [u8])>,
    body: Bytes,
) -> Result<Request> {
    const HOSTS_OWN: [&str; 9] = [
        "host",
        "connection",
        "content-length",
        "expect",
        "keep-alive",
        "te",
        "trailer",
        "transfer-encoding",
        "upgrade",
    ];
    let invalid = |what: &str| error!(InvalidRequest, "the request's {what} is not allowed");
    let (mut headers, mut head_bytes) = (HeaderMap::new(), method.len() + url.len());
    for (count, (name, value)) in given.enumerate() {
        head_bytes += name.len() + value.len();
        if count == MAX_HEADERS || head_bytes > MAX_HEAD_BYTES {
            return Err(too_large());
        }
        let name = HeaderName::try_from(name).map_err(|_| invalid("header name"))?;
        if !HOSTS_OWN.contains(&name.as_str()) {
            headers
                .append(name, HeaderValue::try_from(value).map_err(|_| invalid("header value"))?);
        }
    }
    if head_bytes > MAX_HEAD_BYTES || body.len() > MAX_BODY_BYTES {
        return Err(too_large());
    }
    // One opens a tunnel, and the other has the server repeat the secrets.
    let method = method
        .to_ascii_uppercase()
        .parse()
        .ok()
        .filter(|method| ![Method::CONNECT, Method::TRACE].contains(method));
    let method: Method = method.ok_or_else(|| invalid("method"))?;
    let url = Url::parse(url)
        .map_err(|why| error!(InvalidRequest, "the request's URL cannot be read: {why}"))?;
    let body = (!body.is_empty() || !method.is_safe()).then_some(body);
    Ok(Request { method, url, headers, body })
}

fn too_large() -> Error {
    error!(
        RequestTooLarge,
        "a plugin's request has at most {MAX_HEADERS} headers, a head of {MAX_HEAD_BYTES} bytes and a body of {MAX_BODY_BYTES}"
    )
}

impl Outbound {
    pub fn new(permit: Arc<Permit>) -> Self {
        let tenancy = &permit.tenancy;
        let purse = tenancy.wallet.clone().zip(permit.budget());
        let purse = purse.map(|(wallet, budget)| {
            Purse::new(tenancy.spender.clone(), wallet, budget).within(&tenancy.grants.limits)
        });
        Self { permit, purse, denials: Mutex::default() }
    }

    pub fn tenancy(&self) -> &Tenancy {
        &self.permit.tenancy
    }

    /// Stops it from paying, and returns what it has signed for.
    pub async fn close(&self) -> Vec<Purchase> {
        match &self.purse {
            Some(purse) => purse.close().await,
            None => Vec::new(),
        }
    }

    pub fn denials(&self) -> Vec<Error> {
        self.lock_denials().clone()
    }

    fn lock_denials(&self) -> MutexGuard<'_, Vec<Error>> {
        self.denials.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Tells the operator, who can do something about it.
    fn deny(&self, denial: Error) -> Error {
        let mut denials = self.lock_denials();
        if denials.len() < MAX_DENIALS && !denials.contains(&denial) {
            tracing::warn!(plugin = self.tenancy().spender.name, code = %denial.code, "denied: {denial}");
            denials.push(denial.clone());
        }
        denial
    }

    fn note(&self, error: Error) -> Error {
        if error.code == Code::NotGranted { self.deny(error) } else { error }
    }

    async fn send_http(&self, request: Request) -> Result<Reply> {
        request.send(&*self.permit).await.map_err(|error| self.note(error))
    }

    async fn ask(&self, request: Request, follows_redirects: bool) -> Result<Asked> {
        request.ask(&*self.permit, follows_redirects).await.map_err(|error| self.note(error))
    }

    async fn quote_http(&self, request: Request) -> Result<Option<Quote>> {
        match self.ask(request, true).await? {
            Asked::Answered(_) => Ok(None),
            Asked::Billed(bill) => Ok(Some(self.offers(&bill)?.cheapest()?.into())),
        }
    }

    async fn fetch_http(&self, request: Request, max: Option<Price>) -> Result<Reply> {
        match self.ask(request, true).await? {
            Asked::Answered(reply) => Ok(*reply),
            Asked::Billed(bill) => self.pay(*bill, max).await,
        }
    }

    async fn pay(&self, bill: Bill, max: Option<Price>) -> Result<Reply> {
        let (offers, url) = (self.offers(&bill)?, bill.url().clone());
        let quote = offers.cheapest()?.into();
        if let Some(pretence) = &self.tenancy().pretence {
            self.check_quote(&quote, max)?;
            return self.pretend(pretence, bill, quote);
        }
        let purse = self.purse_for(&quote, max.clone())?;
        // The offer that the wallet is ready for may have another price or payee.
        let paid = purse
            .pay(bill, offers, &|offer| self.purse_for(&offer.into(), max.clone()).map(drop))
            .await;
        let reply =
            paid.map_err(|refused| self.explain(refused, |error| self.screen(&url, error)))?;
        // What a server that holds a secret says would reach the guest in the errors of its checks.
        if let Some((payment, outcome)) = reply.payment.as_ref().filter(|_| !self.has_secrets(&url))
        {
            let sent = (purse.address(), payment.header().1, payment.offer().terms.amount);
            let header = |name: &str| Some(reply.headers().get(name)?.as_bytes());
            self.keep((payment.id(), outcome.money_moved), sent, header).await;
        }
        Ok(reply)
    }

    /// The purse, if the guest's own `max` and its grants allow a payment. The budget is the purse's.
    fn purse_for(&self, quote: &Quote, max: Option<Price>) -> Result<&Purse> {
        self.check_quote(quote, max)?;
        self.purse.as_ref().ok_or_else(|| self.deny(self.permit.no_budget(&quote.price)))
    }

    fn check_quote(
        &self,
        Quote { price, terms, pay_to, .. }: &Quote,
        max: Option<Price>,
    ) -> Result<()> {
        // No budget would limit how many of these are signed and recorded.
        if terms.amount == Amount::ZERO {
            return Err(error!(NoAcceptableOffer, "a plugin does not sign for a price of zero"));
        }
        if let Some(max) = max {
            Budget::per_call(max)
                .admit(price, Spent::default())
                .map_err(|over| over.error("that is the plugin's own `max`"))?;
        }
        self.permit.check_terms(terms, pay_to).map_err(|denial| self.deny(denial))
    }

    fn explain(&self, refused: Refused, screen: impl FnOnce(Error) -> Error) -> Error {
        match refused {
            Refused::Overrun(overrun) => self.deny(self.permit.overrun(&overrun)),
            Refused::Failed(error)
                if error.payment_id.is_none()
                    && matches!(error.code, Code::OverLimit | Code::BudgetExhausted) =>
            {
                self.deny(error)
            }
            Refused::Failed(error) => screen(error),
        }
    }

    /// The offers in a granted token. If there is none, one in another configured token
    /// gives the more useful error.
    fn offers(&self, bill: &Bill) -> Result<Offers> {
        let configured: Vec<Network> = match self.tenancy() {
            Tenancy { pretence: Some(_), .. } => {
                let on_solana = Cluster::all().iter().flat_map(|it| it.presets().map(|it| it.0));
                Network::presets().chain(on_solana).collect()
            }
            Tenancy { spender, .. } => spender.chains.iter().map(|it| it.0.clone()).collect(),
        };
        let granted: Vec<Network> = configured
            .iter()
            .filter(|network| self.permit.check_token(network).is_ok())
            .cloned()
            .collect();
        let mandate = self.permit.mandate();
        bill.offers(&granted, &mandate).or_else(|_| {
            let other = bill
                .offers(&configured, &mandate)
                .map_err(|error| self.screen(bill.url(), error))?;
            self.permit
                .check_token(&other.cheapest()?.terms.network)
                .map_err(|denial| self.deny(denial))?;
            Ok(other)
        })
    }
}
