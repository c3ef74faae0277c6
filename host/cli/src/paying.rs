//! One HTTP request that pays if it is asked to. The decisions are the core payer's.

use std::time::Duration;

use alloy_primitives::Bytes;
use anyhow::{Context, Result, anyhow, bail};
use farthing_chain::{
    client_builder, describe,
    keys::{development, random},
    read_at_most,
};
use farthing_core::{
    Network, SecretKey, error,
    payer::{Answer, Demand, Outcome, Payer, SignedPayment, SpendingLimit},
    x402::{Challenge, header as x402},
};
use farthing_ledger::now_ms;
use http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use reqwest::{Client, Response, Url};

const MAX_REDIRECTS: usize = 10;
const REFUSAL_BYTES: usize = Challenge::MAX_BODY_BYTES + 1;

pub struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Option<Bytes>,
    /// The longest silence to wait through.
    pub timeout: Duration,
}

/// What a request may spend.
pub struct Purse<Unlock> {
    pub limit: SpendingLimit,
    pub networks: Vec<Network>,
    /// Called only if there is something to pay.
    pub unlock: Unlock,
}

pub struct Reply {
    pub request: Request,
    pub response: Response,
    pub payment: Option<(SignedPayment, Outcome)>,
    client: Client,
    /// How much of the body the caller has, and how much of this response has been read.
    given_bytes: usize,
    read_bytes: usize,
}

impl Reply {
    /// The next piece of the body. If a paid body breaks off and its seller stores answers, the
    /// same payment fetches it again, and it goes on from where it was.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>> {
        loop {
            match self.response.chunk().await {
                Ok(Some(chunk)) => {
                    let repeated = (self.given_bytes - self.read_bytes).min(chunk.len());
                    self.read_bytes += chunk.len();
                    self.given_bytes = self.given_bytes.max(self.read_bytes);
                    return Ok(Some(chunk.slice(repeated..).into()));
                }
                Ok(None) if self.read_bytes == self.given_bytes => return Ok(None),
                Ok(None) => bail!(self.incomplete("the stored answer is shorter than the first")),
                Err(why) => {
                    let cause = describe(why);
                    if !self.fetch_again(&cause).await {
                        bail!(self.incomplete(&cause));
                    }
                }
            }
        }
    }

    /// The error for a body that the caller will not get whole.
    pub fn incomplete(&self, why: &str) -> farthing_core::Error {
        let error = error!(AnswerLost, "the answer is incomplete: {why}");
        match &self.payment {
            Some((payment, outcome)) => error.about(payment.id(), outcome.money_moved),
            None => error,
        }
    }

    async fn fetch_again(&mut self, cause: &str) -> bool {
        // Only a Farthing gateway reports a state, and is known to give the very same bytes.
        let Some((payment, Outcome { state: Some(_), .. })) = &mut self.payment else {
            return false;
        };
        if !payment.is_repeatable() || pause(payment, cause).await.is_err() {
            return false;
        }
        match self.request.send_paid(&self.client, payment).await {
            Ok((response, _)) if response.status().is_success() => {
                (self.response, self.read_bytes) = (response, 0);
                true
            }
            _ => false,
        }
    }
}

/// Notes a lost answer, and waits until it is time to resend.
async fn pause(payment: &mut SignedPayment, cause: &str) -> Result<()> {
    tokio::time::sleep(Duration::from_millis(payment.answer_lost(cause)?.into())).await;
    Ok(())
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn origin(url: &Url) -> String {
    url.origin().ascii_serialization()
}

impl Request {
    pub async fn send(mut self, purse: Purse<impl FnOnce() -> Result<SecretKey>>) -> Result<Reply> {
        if x402::PAYMENTS.iter().any(|name| self.headers.contains_key(*name)) {
            bail!("the request already carries a payment; leave that header out");
        }
        let requested_origin = origin(&self.url);
        let (client, response) = self.send_unpaid().await?;
        if response.status() != StatusCode::PAYMENT_REQUIRED {
            return Ok(self.reply(client, response, None));
        }
        let headers = response.headers().clone();
        let body =
            read_at_most(response, REFUSAL_BYTES).await.map_err(|why| self.unreachable(why))?;
        let payment_required = text(&headers, x402::PAYMENT_REQUIRED);
        let demand = Demand {
            requested_origin: &requested_origin,
            origin: &origin(&self.url),
            payment_required,
            body: &body,
        };

        let key = (purse.unlock)()?;
        let unsigned = Payer::new(key.address(), purse.limit, purse.networks)?.prepare(
            demand,
            now_ms() / 1000,
            random()?.into(),
        )?;
        let network = &unsigned.offer().terms.network;
        let is_real =
            Network::known(&network.caip2()).is_some_and(|known| known != Network::BASE_SEPOLIA);
        if is_real && development::is_well_known(key.address()) {
            bail!(error!(
                InvalidKey,
                "everyone knows this development key, so it does not pay on {}", network.name
            ));
        }
        let mut payment = unsigned.sign(&key)?;
        let (name, value) = payment.header();
        self.headers.insert(name, HeaderValue::from_str(value)?);
        let (response, outcome) = self.send_paid(&client, &mut payment).await?;
        Ok(self.reply(client, response, Some((payment, outcome))))
    }

    fn reply(
        self,
        client: Client,
        response: Response,
        payment: Option<(SignedPayment, Outcome)>,
    ) -> Reply {
        Reply { request: self, response, payment, client, given_bytes: 0, read_bytes: 0 }
    }

    async fn send_unpaid(&mut self) -> Result<(Client, Response)> {
        for _ in 0..=MAX_REDIRECTS {
            let client = client_builder(&self.url).read_timeout(self.timeout).build()?;
            let response = self.send_once(&client).await.map_err(|why| self.unreachable(why))?;
            let is_redirect = matches!(response.status().as_u16(), 301..=303 | 307 | 308);
            match text(response.headers(), "location").filter(|_| is_redirect) {
                Some(location) => self.redirect(response.status(), location)?,
                None => return Ok((client, response)),
            }
        }
        bail!("gave up after {MAX_REDIRECTS} redirects")
    }

    /// Changes the request as a browser would.
    fn redirect(&mut self, status: StatusCode, location: &str) -> Result<()> {
        let url =
            self.url.join(location).context("the server redirects to something that is no URL")?;
        if origin(&url) != origin(&self.url) {
            // Any header that the user added may be a credential for the first origin.
            let content_type = self.headers.remove(header::CONTENT_TYPE);
            self.headers =
                content_type.into_iter().map(|value| (header::CONTENT_TYPE, value)).collect();
        }
        let becomes_get = match status.as_u16() {
            303 => self.method != Method::HEAD,
            301 | 302 => self.method == Method::POST,
            _ => false,
        };
        if becomes_get {
            (self.method, self.body) = (Method::GET, None);
        }
        self.url = url;
        Ok(())
    }

    async fn send_paid(
        &self,
        client: &Client,
        payment: &mut SignedPayment,
    ) -> Result<(Response, Outcome)> {
        loop {
            let response = match self.send_once(client).await {
                Ok(response) => response,
                Err(why) => {
                    pause(payment, &describe(why)).await?;
                    continue;
                }
            };
            let headers = response.headers().clone();
            let answer = Answer {
                status: response.status().as_u16(),
                receipt: text(&headers, payment.receipt_header()),
                payment_required: text(&headers, x402::PAYMENT_REQUIRED),
                error_code: text(&headers, x402::X_PAYMENT_ERROR),
            };
            if payment.is_lost(&answer) {
                pause(payment, &format!("HTTP {}", answer.status)).await?;
            } else if answer.is_refusal() {
                bail!(payment.refusal(
                    &answer,
                    &read_at_most(response, REFUSAL_BYTES).await.unwrap_or_default()
                ));
            } else {
                return Ok((response, payment.outcome(&answer)));
            }
        }
    }

    async fn send_once(&self, client: &Client) -> reqwest::Result<Response> {
        let request =
            client.request(self.method.clone(), self.url.clone()).headers(self.headers.clone());
        match self.body.clone() {
            Some(body) => request.body(body.0).send().await,
            None => request.send().await,
        }
    }

    fn unreachable(&self, why: reqwest::Error) -> anyhow::Error {
        anyhow!("cannot reach {}: {}; nothing was paid", origin(&self.url), describe(why))
    }
}

/// Reads a small document that costs nothing.
pub async fn get_text(url: &Url) -> Result<String> {
    const MAX_BYTES: usize = 1 << 20;
    let get = async {
        let client = client_builder(url).timeout(Duration::from_secs(30)).build()?;
        read_at_most(client.get(url.clone()).send().await?.error_for_status()?, MAX_BYTES).await
    };
    let body = get
        .await
        .map_err(|why| anyhow!("cannot get {}{}: {}", origin(url), url.path(), describe(why)))?;
    Ok(String::from_utf8_lossy(&body).into())
}

/// Reads an argument that must be an HTTP URL.
pub fn http_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("it must start with http:// or https://")
}
