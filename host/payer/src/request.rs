//! A request, and sending it unpaid.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use farthing_chain::{client_builder, describe};
use farthing_core::{Error, Result, error, mpp, x402::header::PAYMENTS};
use http::{HeaderMap, Method, StatusCode, header};
use reqwest::{Client, Response, Url};

use crate::{Bill, Reply};

/// The scheme of a URL that names a peer: `libp2p://12D3KooW…/provider/weather/forecast`.
pub const SCHEME: &str = "libp2p";
const MAX_REDIRECTS: usize = 10;

/// An HTTP request whose body can be sent more than once.
#[derive(Clone, Debug)]
pub struct Request {
    /// The method.
    pub method: Method,
    /// The URL.
    pub url: Url,
    /// The headers.
    pub headers: HeaderMap,
    /// The body.
    pub body: Option<Bytes>,
}

/// Decides where a request may go. It is asked again at each redirect.
#[async_trait]
pub trait Reach: Send + Sync {
    /// The way to `url`'s origin.
    async fn open(&self, url: &Url) -> Result<Line>;
}

/// The way to one origin.
#[derive(Clone)]
pub struct Line {
    /// A client that follows no redirect.
    pub client: Client,
    /// Headers that go with every request, in place of any that it has under those names.
    pub secrets: HeaderMap,
}

/// The reach of a user at a terminal.
pub struct Anywhere {
    /// The longest silence to wait through.
    pub timeout: Duration,
}

/// One origin that its user has named, whose connections are kept.
#[async_trait]
impl Reach for Line {
    async fn open(&self, _: &Url) -> Result<Line> {
        Ok(self.clone())
    }
}

#[async_trait]
impl Reach for Anywhere {
    async fn open(&self, url: &Url) -> Result<Line> {
        let client = client_builder(url).read_timeout(self.timeout).build();
        Ok(Line { client: client.map_err(|why| unreachable(url, why))?, secrets: HeaderMap::new() })
    }
}

/// What an unpaid request got.
pub enum Asked {
    /// An answer that costs nothing.
    Answered(Box<Reply>),
    /// A 402.
    Billed(Box<Bill>),
}

/// A URL's scheme, host and port.
pub fn origin(url: &Url) -> String {
    match url.scheme() {
        SCHEME => format!("{SCHEME}://{}", url.host_str().unwrap_or_default()),
        _ => url.origin().ascii_serialization(),
    }
}

pub(crate) fn unreachable(url: &Url, why: reqwest::Error) -> Error {
    error!(RequestFailed, "cannot reach {}: {}; nothing was paid", origin(url), describe(why))
}

pub(crate) fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

impl Request {
    /// Whether its caller has put a payment of its own on it.
    pub fn has_payment(&self) -> bool {
        let shared = [mpp::AUTHORIZATION, mpp::PAYMENT_AUTHORIZATION];
        let mut values = shared.into_iter().flat_map(|name| self.headers.get_all(name));
        PAYMENTS.iter().any(|name| self.headers.contains_key(*name))
            || values.any(|it| mpp::after_scheme(it.as_bytes()).is_some())
    }

    /// Sends it once, as it is.
    pub async fn send(self, reach: &dyn Reach) -> Result<Reply> {
        let (line, response) = self.send_unpaid(reach).await?;
        Ok(Reply::new(self, line, response, None))
    }

    /// Sends it without paying, and reads a 402 as a bill.
    pub async fn ask(mut self, reach: &dyn Reach, follows_redirects: bool) -> Result<Asked> {
        if self.has_payment() {
            return Err(error!(
                InvalidOption,
                "the request already carries a payment; leave that header out"
            ));
        }
        let requested_origin = origin(&self.url);
        for _ in 0..=MAX_REDIRECTS {
            let (line, response) = self.send_unpaid(reach).await?;
            let status = response.status();
            // A server that holds a secret could put it into the next URL.
            let may_follow = follows_redirects
                && line.secrets.is_empty()
                && matches!(status.as_u16(), 301..=303 | 307 | 308);
            match text(response.headers(), "location").filter(|_| may_follow) {
                Some(location) => self.redirect(status, location)?,
                None if status == StatusCode::PAYMENT_REQUIRED => {
                    return Ok(Asked::Billed(Box::new(
                        Bill::read(self, line, requested_origin, response).await?,
                    )));
                }
                None => {
                    return Ok(Asked::Answered(Box::new(Reply::new(self, line, response, None))));
                }
            }
        }
        Err(error!(RequestFailed, "gave up after {MAX_REDIRECTS} redirects"))
    }

    async fn send_unpaid(&self, reach: &dyn Reach) -> Result<(Line, Response)> {
        let line = reach.open(&self.url).await?;
        let response = self.send_on(&line).await.map_err(|why| unreachable(&self.url, why))?;
        Ok((line, response))
    }

    pub(crate) async fn send_on(&self, line: &Line) -> reqwest::Result<Response> {
        let mut headers = self.headers.clone();
        if !line.secrets.is_empty() {
            // An answer is searched for its secrets, which these could disguise or cut up.
            for name in [header::ACCEPT_ENCODING, header::RANGE] {
                headers.remove(name);
            }
            headers.extend(line.secrets.clone());
        }
        let request = line.client.request(self.method.clone(), self.url.clone()).headers(headers);
        match self.body.clone() {
            Some(body) => request.body(body).send().await,
            None => request.send().await,
        }
    }

    /// Changes the request as a browser would.
    fn redirect(&mut self, status: StatusCode, location: &str) -> Result<()> {
        let url = self.url.join(location).map_err(|_| {
            error!(RequestFailed, "the server redirects to something that is no URL")
        })?;
        if origin(&url) != origin(&self.url) {
            // Any header that the caller added may be a credential for the first origin.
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
}
