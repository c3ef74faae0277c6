//! What the paywall's providers are made of: upstreams, plugins and listings.

mod upstream;

use std::sync::Arc;

use async_trait::async_trait;
use farthing_market::Seller;
use farthing_paywall::{
    Backend, BackendKind, Body, BoxError, Endorser, Purchase, RequestBody, Response,
};
use farthing_plugins::Plugin;
use http::Request;
pub use upstream::Upstream;

/// A `wasi:http` component as a provider.
pub struct Sandboxed(pub Arc<Plugin>);

#[async_trait]
impl Backend for Sandboxed {
    async fn send(&self, request: Request<RequestBody>, _: &str) -> Result<Response, BoxError> {
        Ok(self.0.handle(request).await?.map(Body::new))
    }

    fn kind(&self) -> BackendKind {
        BackendKind::Plugin
    }

    async fn check_connection(&self) -> std::io::Result<()> {
        if self.0.is_refused() {
            Err(std::io::Error::other("its plugin did not load"))
        } else {
            Ok(())
        }
    }
}

/// A listing's seller, who signs a receipt and a feedbackAuth for each sale.
pub struct Listing(pub Arc<Seller>);

#[async_trait]
impl Endorser for Listing {
    async fn endorse(
        &self,
        purchase: Purchase,
    ) -> farthing_core::Result<Vec<(&'static str, String)>> {
        let Purchase { paid, payment_hash, amount, buyer_agent_id, keep_until_ms } = purchase;
        let (id, payer) = (paid.id, paid.payer.key());
        let paid = farthing_market::Paid {
            id,
            payment_hash,
            payer,
            amount,
            buyer_agent_id,
            keep_until_ms,
        };
        self.0.sign_for(paid).await
    }
}
