//! Outgoing HTTP, with bounded reads and errors that keep URLs private.

use std::{error::Error, time::Duration};

use reqwest::{Client, ClientBuilder, Response, Url, redirect::Policy};

use crate::tls;

/// A client for `url` that follows no redirect and never sends loopback traffic to a proxy.
pub fn client_builder(url: &Url) -> ClientBuilder {
    let builder = Client::builder()
        .tls_backend_preconfigured(tls::config(tls::system_roots()))
        .redirect(Policy::none())
        .connect_timeout(Duration::from_secs(10))
        .user_agent(concat!("farthing/", env!("CARGO_PKG_VERSION")));
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let is_loopback = host.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback());
    if is_loopback || host == "localhost" { builder.no_proxy() } else { builder }
}

/// Reads a body up to `limit` bytes and drops the rest.
pub async fn read_at_most(mut response: Response, limit: usize) -> reqwest::Result<Vec<u8>> {
    let mut body = Vec::new();
    while body.len() < limit
        && let Some(chunk) = response.chunk().await?
    {
        body.extend_from_slice(&chunk[..chunk.len().min(limit - body.len())]);
    }
    Ok(body)
}

/// The root cause of a failed request. The URL is left out, since it often holds an API key.
pub fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |&cause| cause.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
