//! Sells `GET /forecast` for 0.001 USDC on Base Sepolia, with its facilitator in the same process.
//!
//! It reads `RPC_URL`, `RELAYER_KEY` and `PAY_TO`, and prints its URL.

use std::{collections::HashMap, env, error::Error, sync::Arc};

use axum::{Router, routing::get, serve::ListenerExt};
use serde_json::{from_value, json};
use tokio::net::TcpListener;
use x402_axum::X402Middleware;
use x402_chain_eip155::{
    KnownNetworkEip155, V2Eip155Exact,
    chain::{
        ChecksummedAddress, Eip155ChainProvider, Eip155ChainReference, config::Eip155ChainConfig,
    },
};
use x402_facilitator_local::FacilitatorLocal;
use x402_types::{
    chain::{ChainRegistry, FromConfig},
    networks::USDC,
    scheme::{
        SchemeBlueprints, SchemeRegistry, X402SchemeFacilitator, X402SchemeFacilitatorBuilder,
        X402SchemeId,
    },
};

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let (rpc, key) = (env::var("RPC_URL")?, env::var("RELAYER_KEY")?);
    let config = Eip155ChainConfig {
        chain_reference: Eip155ChainReference::new(84532),
        inner: from_value(json!({ "signers": [key], "rpc": [{ "http": rpc }] }))?,
    };
    let provider = Arc::new(Eip155ChainProvider::from_config(&config).await?);
    let schemes = SchemeRegistry::build(
        ChainRegistry::new(HashMap::from([(config.chain_id(), provider)])),
        SchemeBlueprints::new().and_register(Exact),
        &from_value(json!([{ "id": "v2-eip155-exact", "chains": "eip155:*" }]))?,
    );
    let pay_to: ChecksummedAddress = from_value(json!(env::var("PAY_TO")?))?;
    let price = V2Eip155Exact::price_tag(pay_to, USDC::base_sepolia().parse("0.001")?);
    let paywall = X402Middleware::from_facilitator(Arc::new(FacilitatorLocal::new(schemes)));
    let forecast = get(|| async { "sunny" }).layer(paywall.with_price_tag(price));

    let listener = TcpListener::bind("127.0.0.1:0").await?;
    println!("listening on http://{}", listener.local_addr()?);
    let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
    Ok(axum::serve(listener, Router::new().route("/forecast", forecast)).await?)
}

/// The scheme, for a provider that the registry lends by reference.
struct Exact;

impl X402SchemeId for Exact {
    fn namespace(&self) -> &str {
        V2Eip155Exact.namespace()
    }

    fn scheme(&self) -> &str {
        V2Eip155Exact.scheme()
    }
}

impl X402SchemeFacilitatorBuilder<&Arc<Eip155ChainProvider>> for Exact {
    fn build(
        &self,
        provider: &Arc<Eip155ChainProvider>,
        config: Option<serde_json::Value>,
    ) -> Result<Box<dyn X402SchemeFacilitator>, Box<dyn Error>> {
        V2Eip155Exact.build(Arc::clone(provider), config)
    }
}
