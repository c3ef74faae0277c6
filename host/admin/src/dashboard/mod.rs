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
use farthing_paywall::web::describe_network;
use http::{HeaderMap, HeaderValue, Uri, header};
use serde_json::{Value, json};

use crate::Admin;

/// What the dashboard is made of, and told.
pub struct Dashboard {
    /// Each file's name, type and content. The page's name is empty.
    pub files: &'static [(&'static str, &'static str, &'static [u8])],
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
fn policy(own: impl Iterator<Item = String>) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || ":/.-".contains(c);
    let own: String =
        own.filter(|url| url.chars().all(is_plain)).flat_map(|url| [" ".into(), url]).collect();
    format!(
        "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; \
         img-src 'self' data: blob:; connect-src 'self' https: wss:{own}; base-uri 'none'; \
         form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    )
}

/// Firefox holds an extension's inline script to the page's policy, and that is how MetaMask and others
/// inject a wallet there. The page's HTML is fixed, and it never writes markup. A Firefox that has Trusted
/// Types enforces that too.
fn policy_for(browser: &HeaderMap, policy: &str) -> HeaderValue {
    let agent = browser.get(header::USER_AGENT).and_then(|it| it.to_str().ok());
    let more = match agent.is_some_and(|it| it.contains("Firefox/")) {
        true => "; script-src-elem 'self' 'unsafe-inline'",
        false => "",
    };
    HeaderValue::try_from(format!("{policy}{more}"))
        .unwrap_or(HeaderValue::from_static("default-src 'none'"))
}

/// What a page needs to show a network's payments, whether or not a browser's wallet can pay there.
fn describe_money(admin: &Admin, network: &Network) -> Value {
    let (token, paid_on) = (&network.token, admin.paywall.network(network.chain_id));
    let address = paid_on.map_or(token.address.into(), |it| it.asset.token.clone()).to_string();
    let token = json!({ "address": address, "symbol": token.symbol, "decimals": token.decimals });
    let coin = network.gas_coin();
    let coin = json!({ "symbol": coin.symbol, "decimals": coin.decimals });
    json!({ "name": network.name, "caip2": network.caip2(), "token": token, "coin": coin })
}

pub(crate) fn router(
    admin: &Arc<Admin>,
    dashboard: Dashboard,
    gateway_url: String,
) -> Router<Arc<Admin>> {
    let Dashboard { files, test_wallet } = dashboard;
    let addresses = admin.peer_addresses.iter();
    let peers: Vec<&String> = addresses.filter(|address| websocket(address).is_some()).collect();
    let nodes = [Some(&gateway_url), test_wallet.as_ref().map(|(rpc, _)| rpc)];
    let nodes = nodes.into_iter().flatten().filter_map(|url| origin(url));
    let policy = policy(nodes.chain(peers.iter().filter_map(|peer| websocket(peer))));
    let all = Vec::from_iter(admin.networks().into_iter().map(|(network, _)| network));
    let networks = all.iter().copied().filter(|it| !it.is_on_solana()).map(describe_network);
    let fixed = json!({
        "gateway": gateway_url,
        "peers": peers,
        "networks": networks.collect::<Vec<_>>(),
        "paidOn": Vec::from_iter(all.iter().map(|it| describe_money(admin, it))),
        "reverts": *farthing_chain::reverts::KNOWN,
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
    router.route_layer(map_response(move |browser: HeaderMap, mut response: Response| {
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_SECURITY_POLICY, policy_for(&browser, &policy));
        for (name, value) in [
            ("x-content-type-options", "nosniff"),
            ("referrer-policy", "no-referrer"),
            ("cross-origin-resource-policy", "same-origin"),
            ("cache-control", "no-cache"),
            ("vary", "user-agent"),
        ] {
            headers.insert(name, HeaderValue::from_static(value));
        }
        async { response }
    }))
}
