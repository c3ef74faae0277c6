//! An existing HTTP API as a provider.

use std::time::Duration;

use async_trait::async_trait;
use farthing_chain::tls;
use farthing_paywall::{Backend, BackendKind, Body, BoxError, Prefix, RequestBody, Response};
use http::{HeaderMap, HeaderValue, Request, Uri, Version, header};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::{TokioExecutor, TokioTimer},
};

/// Below the five seconds after which Node and Apache close an idle connection, so that a request
/// is never written to one that is closing.
const IDLE_TIMEOUT: Duration = Duration::from_secs(3);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// An HTTP or HTTPS server. Redirects are not followed, and nothing is sent twice.
pub struct Upstream {
    /// The URL that paths are appended to, with no final slash.
    base: String,
    /// The path in `base`.
    prefix: String,
    headers: HeaderMap,
    client: Client<HttpsConnector<HttpConnector>, RequestBody>,
}

impl Upstream {
    /// `headers` go with every request, in place of any that the buyer sent under those names.
    pub fn new(base: &Uri, headers: HeaderMap, roots: tls::Roots) -> Self {
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls::config(roots))
            .https_or_http()
            .enable_http1()
            .wrap_connector(tcp);
        let client = Client::builder(TokioExecutor::new())
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_timer(TokioTimer::new())
            .build(connector);
        let trimmed = |text: &str| text.trim_end_matches('/').to_owned();
        Self { base: trimmed(&base.to_string()), prefix: trimmed(base.path()), headers, client }
    }

    /// A `Location` inside the upstream, as buyers reach it.
    fn relocate(&self, headers: &HeaderMap, Prefix(prefix): &Prefix) -> Option<HeaderValue> {
        let location = headers.get(header::LOCATION)?.to_str().ok()?;
        let inside =
            location.strip_prefix(&self.base).or_else(|| location.strip_prefix(&self.prefix))?;
        let is_path = inside.starts_with('/') && !inside[1..].starts_with(['/', '\\', '\t']);
        is_path.then(|| format!("{prefix}{inside}").try_into().ok())?
    }
}

#[async_trait]
impl Backend for Upstream {
    /// Connects and hangs up. A request could have effects, so that is all that is tried.
    async fn check_connection(&self) -> std::io::Result<()> {
        let url: Uri = self.base.parse().map_err(std::io::Error::other)?;
        let port =
            url.port_u16().unwrap_or(if url.scheme_str() == Some("https") { 443 } else { 80 });
        let address = format!("{}:{port}", url.host().unwrap_or_default());
        tokio::time::timeout(CONNECT_TIMEOUT, tokio::net::TcpStream::connect(address))
            .await?
            .map(drop)
    }

    async fn send(&self, mut request: Request<RequestBody>, _: &str) -> Result<Response, BoxError> {
        let prefix = request.extensions_mut().remove();
        *request.uri_mut() = format!("{}{}", self.base, request.uri()).parse()?;
        *request.version_mut() = Version::HTTP_11;
        request.headers_mut().remove(header::HOST);
        // Without this, hyper would drop the body of a GET that came in chunks.
        if !request.headers().contains_key(header::CONTENT_LENGTH)
            && !http_body::Body::is_end_stream(request.body())
        {
            request
                .headers_mut()
                .insert(header::TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
        }
        request.headers_mut().extend(self.headers.clone());
        let mut response = self.client.request(request).await?;
        if let Some(location) = prefix.and_then(|it| self.relocate(response.headers(), &it)) {
            response.headers_mut().insert(header::LOCATION, location);
        }
        Ok(response.map(Body::new))
    }

    fn kind(&self) -> BackendKind {
        BackendKind::Upstream
    }
}
