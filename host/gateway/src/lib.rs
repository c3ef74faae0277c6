//! The HTTP and MCP transports: the public listener, with the catalogue and the facilitator API.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

mod agents;
mod client;
mod discovery;
mod facilitator;
pub mod mcp;
mod openapi;
mod pay_page;
mod relay;
mod router;
mod server;
mod socket;

use std::{collections::BTreeMap, sync::Arc};

use axum::Router;
pub use facilitator::{Asset, Facilitator};
use farthing_market::{Marketplace, PeerKey, Seller};
use farthing_paywall::{Paywall, Refusal};
use farthing_settlement::NetworkContext;
use http::HeaderValue;
use ipnet::IpNet;
pub use pay_page::PayPage;
pub use relay::Relay;
pub use server::{ConnectionLimits, serve};

/// The settings of the public listener.
#[derive(Debug)]
pub struct Settings {
    /// The origins whose pages may call the gateway, or all of them.
    pub cors_origins: Option<Vec<HeaderValue>>,
    /// The proxies whose `X-Forwarded-For` is believed.
    pub trusted_proxies: Vec<IpNet>,
    /// The facilitator API, if it is served.
    pub facilitator: Option<Facilitator>,
    /// The page that people pay from, if it is served.
    pub pay_page: Option<PayPage>,
}

/// What the public routes share.
pub struct Gateway {
    /// Its settings.
    pub settings: Settings,
    /// What sells its calls.
    pub paywall: Arc<Paywall>,
    /// The paywall's networks, with their chains.
    pub contexts: Vec<NetworkContext>,
    /// The marketplace, if there is one.
    pub marketplace: Option<Arc<Marketplace>>,
    /// The listings, by their providers' names.
    pub listings: tokio::sync::watch::Receiver<BTreeMap<String, Arc<Seller>>>,
    /// What sends listing orders, if anything does.
    pub relay: Option<Relay>,
    /// The libp2p node that the agents' registration files name.
    pub peer: Option<PeerKey>,
    /// The calls of MCP tools that are running.
    pub mcp_calls: mcp::Calls,
}

impl Gateway {
    /// The public routes.
    pub fn router(self) -> Router {
        router::public(Arc::new(self))
    }

    fn marketplace(&self) -> Result<&Marketplace, Refusal> {
        let missing =
            || farthing_core::error!(NotFound, "the configuration has no [market] table").into();
        self.marketplace.as_deref().ok_or_else(missing)
    }
}
