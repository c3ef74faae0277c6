//! The dashboard's files, and what it reads without the operator's token. It shares the operator
//! API's origin, and never the gateway's, where a provider could serve a script beside it.

mod market;

use std::sync::Arc;

use alloy_primitives::Address;
use axum::{
    Json, Router,
    middleware::map_response,
    response::{Redirect, Response},
    routing::get,
};
use farthing_core::Network;
use http::{HeaderValue, Uri, header};
use serde_json::{Value, json};

use crate::Admin;

/// What the dashboard is made of, and told.
pub struct Dashboard {
    /// Each file's name, type and content. The page's name is empty.
    pub files: &'static [(&'static str, &'static str, &'static [u8])],
    /// Where the gateway listens, for want of a public URL.
    pub gateway_url: String,
    /// On a development chain, its node and an account that the node signs for.
    pub test_wallet: Option<(String, Address)>,
}

/// The URL that a page dials for a multiaddr, if it is a WebSocket's.
fn websocket(multiaddr: &str) -> Option<String> {
    let parts: Vec<&str> = multiaddr.split('/').collect();
    let ["", "ip4" | "dns" | "dns4" | "dns6", host, "tcp", port, rest @ ..] = &parts[..] else {
        return None;
    };
    match rest {
        ["ws", ..] => Some(format!("ws://{host}:{port}")),
        ["wss", ..] | ["tls", "ws", ..] => Some(format!("wss://{host}:{port}")),
        _ => None,
    }
}

fn origin(url: &str) -> Option<String> {
    let url: Uri = url.parse().ok()?;
    Some(format!("{}://{}", url.scheme()?, url.authority()?))
}

/// Only our own files run or show. A listing may be called anywhere over TLS, and without it only here.
fn policy(own: impl Iterator<Item = String>) -> HeaderValue {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || ":/.-".contains(c);
    let own: String =
        own.filter(|url| url.chars().all(is_plain)).flat_map(|url| [" ".into(), url]).collect();
    let policy = format!(
        "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; \
         img-src 'self' data:; connect-src 'self' https: wss:{own}; base-uri 'none'; \
         form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    );
    HeaderValue::try_from(policy).unwrap_or(HeaderValue::from_static("default-src 'none'"))
}

fn describe(Network { name, chain_id, token, .. }: &Network) -> Value {
    let token = json!({
        "address": token.address.to_string(),
        "symbol": token.symbol,
        "decimals": token.decimals,
        "name": token.name,
        "version": token.version,
    });
    json!({ "name": name, "chainId": chain_id, "token": token })
}

pub(crate) fn router(admin: &Arc<Admin>, dashboard: Dashboard) -> Router<Arc<Admin>> {
    let Dashboard { files, gateway_url, test_wallet } = dashboard;
    let gateway_url = admin.paywall.settings.public_url.clone().unwrap_or(gateway_url);
    let addresses = admin.peer_addresses.iter();
    let peers: Vec<&String> = addresses.filter(|address| websocket(address).is_some()).collect();
    let nodes = [Some(&gateway_url), test_wallet.as_ref().map(|(rpc, _)| rpc)];
    let nodes = nodes.into_iter().flatten().filter_map(|url| origin(url));
    let policy = policy(nodes.chain(peers.iter().filter_map(|peer| websocket(peer))));
    let networks = admin.contexts.iter().map(|context| describe(&context.network));
    let fixed = json!({
        "gateway": gateway_url,
        "peers": peers,
        "networks": networks.collect::<Vec<_>>(),
        "relays": admin.relays_orders,
        "testWallet": test_wallet.map(|(rpc, address)| json!({ "rpc": rpc, "address": address.to_string() })),
        "marketChainId": admin.marketplace.as_ref().map(|market| market.network.chain_id),
    });

    let mut router = market::routes()
        .route("/", get(Redirect::temporary("dashboard/")))
        .route("/dashboard", get(Redirect::temporary("dashboard/")))
        .route("/dashboard/api/settings", get(Json(fixed)));
    for &(name, kind, content) in files {
        router = router
            .route(&format!("/dashboard/{name}"), get(([(header::CONTENT_TYPE, kind)], content)));
    }
    router.route_layer(map_response(move |mut response: Response| {
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_SECURITY_POLICY, policy.clone());
        for (name, value) in [
            ("x-content-type-options", "nosniff"),
            ("referrer-policy", "no-referrer"),
            ("cross-origin-resource-policy", "same-origin"),
            ("cache-control", "no-cache"),
        ] {
            headers.insert(name, HeaderValue::from_static(value));
        }
        async { response }
    }))
}
