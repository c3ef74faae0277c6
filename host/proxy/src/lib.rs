//! A local address that forwards each request to one seller, and pays for it within a budget.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

mod answering;

use std::sync::Arc;

use answering::{pass_on, refuse};
use axum::{
    Router,
    body::to_bytes,
    extract::{Request, State},
    response::Response,
};
use farthing_core::{Result, error};
use farthing_payer::{Buyer, Line};
use farthing_paywall::Token;
use http::{HeaderMap, Uri, header, request::Parts};
use reqwest::Url;
use tokio::sync::oneshot;
use tokio_util::task::TaskTracker;

/// A body is held in memory, since it is sent twice.
const MAX_BODY_BYTES: usize = 64 << 20;
/// Where Anthropic's clients put their key.
const API_KEY: &str = "x-api-key";

/// What the proxy is made of.
pub struct Proxy {
    /// The URL that paths are appended to.
    pub seller: Url,
    /// The way there.
    pub line: Line,
    /// Who pays.
    pub buyer: Buyer,
    /// What callers must present. The seller never sees it.
    pub token: Token,
    /// The calls in hand, which go on without their callers until their charges are recorded.
    pub calls: TaskTracker,
}

/// Removes what describes one connection.
fn strip_hop_by_hop(headers: &mut HeaderMap) {
    let listed = headers.get_all(header::CONNECTION).iter().filter_map(|it| it.to_str().ok());
    let listed = Vec::from_iter(listed.flat_map(|it| it.split(',')).map(|it| it.trim().to_owned()));
    let usual = [
        "connection",
        "expect",
        "keep-alive",
        "proxy-authorization",
        "te",
        "trailer",
        "transfer-encoding",
        "upgrade",
    ];
    for name in listed.iter().map(String::as_str).chain(usual) {
        headers.remove(name);
    }
}

/// The seller's URL for a request, unless that leads outside it.
fn locate(seller: &Url, uri: &Uri) -> Result<Url> {
    let (base, mut url) = (seller.path().trim_end_matches('/'), seller.clone());
    let path =
        if uri.path() == "/" { seller.path().into() } else { format!("{base}{}", uri.path()) };
    url.set_path(&path);
    url.set_query(uri.query());
    let is_inside =
        url.path().strip_prefix(base).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
    // A server may read these as a way up, where a URL does not.
    let climbs = ["..%2f", "..%5c", "..;"]
        .iter()
        .any(|it| url.path().to_ascii_lowercase().replace("%2e", ".").contains(it));
    (is_inside && !climbs)
        .then_some(url)
        .ok_or_else(|| error!(InvalidPath, "the path leads outside the proxy's URL"))
}

impl Proxy {
    /// Its one route, which takes every request.
    pub fn router(self) -> Router {
        Router::new().fallback(serve).with_state(Arc::new(self))
    }

    fn admit(&self, head: &mut Parts) -> Result<()> {
        // A browser adds one of these, and no page can leave it out. Node's `fetch` sends neither.
        if head.headers.contains_key(header::ORIGIN) || head.headers.contains_key("sec-fetch-site")
        {
            return Err(error!(PeerForbidden, "a web page cannot use this proxy"));
        }
        let key = head
            .headers
            .remove(API_KEY)
            .and_then(|key| format!("Bearer {}", key.to_str().ok()?).parse().ok());
        let presented = head.headers.remove(header::AUTHORIZATION).or(key);
        let credentials = HeaderMap::from_iter(presented.map(|it| (header::AUTHORIZATION, it)));
        self.token.check(&credentials).map_err(|refusal| refusal.error.clone())
    }

    async fn read(&self, request: Request) -> Result<farthing_payer::Request> {
        let (mut head, body) = request.into_parts();
        self.admit(&mut head)?;
        let url = locate(&self.seller, &head.uri)?;
        let body = to_bytes(body, MAX_BODY_BYTES).await;
        let body = body.map_err(|_| {
            error!(RequestTooLarge, "the body must arrive whole, within {MAX_BODY_BYTES} bytes")
        })?;
        strip_hop_by_hop(&mut head.headers);
        head.headers.remove(header::HOST);
        let has_body = head.headers.remove(header::CONTENT_LENGTH).is_some() || !body.is_empty();
        Ok(farthing_payer::Request {
            method: head.method,
            url,
            headers: head.headers,
            body: has_body.then_some(body),
        })
    }
}

async fn serve(State(proxy): State<Arc<Proxy>>, request: Request) -> Response {
    let request = match proxy.read(request).await {
        Ok(request) => request,
        Err(error) => return refuse(&error),
    };
    let (answer, answered) = oneshot::channel();
    proxy.calls.clone().spawn(async move {
        let is_wanted = |_: &_| match answer.is_closed() {
            true => Err(error!(InvalidRequest, "the caller left before anything was signed")),
            false => Ok(()),
        };
        // No redirect is followed, so only the named seller is ever paid.
        match proxy.buyer.fetch(request, (&proxy.line, false), &is_wanted).await {
            Ok(reply) => pass_on(reply, answer).await,
            Err(error) => {
                tracing::warn!(code = %error.code, "{error}");
                drop(answer.send(refuse(&error)));
            }
        }
    });
    answered
        .await
        .unwrap_or_else(|_| refuse(&error!(AnswerLost, "the call failed inside the proxy")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reaches_nothing_outside_its_url() {
        let seller: Url = "https://a.example/provider/llm/".parse().unwrap();
        let located = |path: &str| locate(&seller, &path.parse().unwrap()).map(String::from).ok();
        assert_eq!(
            located("/v1/a%2Fb?q=../x").unwrap(),
            "https://a.example/provider/llm/v1/a%2Fb?q=../x"
        );
        assert_eq!(
            located("http://b.example//c.example").unwrap(),
            "https://a.example/provider/llm//c.example"
        );
        for path in ["/../dear", "/%2e%2E/llm2", "/a/..%2F..%2Fdear", "/..;/dear"] {
            assert_eq!(located(path), None, "{path}");
        }
    }
}
