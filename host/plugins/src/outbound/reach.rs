//! Connecting a plugin to an origin, and only at addresses that were checked.

use async_trait::async_trait;
use farthing_core::{Result, error};
use farthing_payer::{Line, Reach};
use reqwest::Url;

use crate::{Origin, permit::Permit};

#[async_trait]
impl Reach for Permit {
    async fn open(&self, url: &Url) -> Result<Line> {
        let origin = Origin::of(url);
        if !matches!(url.scheme(), "http" | "https") {
            return Err(error!(
                InvalidRequest,
                "a URL starts with http:// or https://; only `farthing:plugin/pay` also takes libp2p://"
            ));
        }
        // Each user name would get a pool of connections of its own.
        if !url.username().is_empty() || url.password().is_some() {
            return Err(error!(
                InvalidRequest,
                "a URL holds no credentials; send them in a header"
            ));
        }
        // Before the lookup, which is itself a way to send data out.
        self.check_origin(&origin)?;
        let client =
            self.clients.open(url, |address| self.tenancy.check_address(&origin, address)).await?;
        let secrets =
            self.secrets(origin).map(|secret| (secret.header.clone(), secret.value.clone()));
        Ok(Line { client, secrets: secrets.collect() })
    }
}
