//! The reach of a program whose URLs a stranger or a model chooses.

use std::time::Duration;

use async_trait::async_trait;
use farthing_core::{Result, error};
use http::HeaderMap;
use ipnet::IpNet;
use reqwest::Url;

use crate::{Clients, Line, Reach, is_public, origin};

/// The public internet, and the private addresses that its user has named.
pub struct Outside {
    clients: Clients,
    private_addresses: Vec<IpNet>,
}

impl Outside {
    /// It waits through no longer a silence than `timeout`.
    pub fn new(private_addresses: &[IpNet], timeout: Duration) -> Self {
        Self { clients: Clients::impatient(timeout), private_addresses: private_addresses.into() }
    }
}

#[async_trait]
impl Reach for Outside {
    async fn open(&self, url: &Url) -> Result<Line> {
        if !matches!(url.scheme(), "http" | "https") {
            return Err(error!(InvalidRequest, "a URL starts with http:// or https://"));
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err(error!(
                InvalidRequest,
                "a URL holds no credentials; send them in a header"
            ));
        }
        let check = |address| {
            let is_named = self.private_addresses.iter().any(|range| range.contains(&address));
            (is_named || is_public(address)).then_some(()).ok_or_else(|| {
                error!(
                    NotGranted,
                    "{} has the private address {address}; to buy there, pass --private-address {address}",
                    origin(url)
                )
            })
        };
        Ok(Line { client: self.clients.open(url, check).await?, secrets: HeaderMap::new() })
    }
}
