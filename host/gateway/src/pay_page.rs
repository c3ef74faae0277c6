//! The page that a person gets in place of a 402's JSON.

use alloy_primitives::{hex, keccak256};
use axum::{Router, response::Response, routing::get};
use farthing_chain::keys::random;
use farthing_core::{
    Amount, RailName,
    x402::header::{PAYMENT_REQUIRED, decode},
};
use farthing_paywall::{Paywall, web::describe_network};
use http::{HeaderValue, Method, Request, Uri, header};
use serde_json::{Value, json};

const MARKUP: &str = include_str!("pay_page.html");

/// The page's script, and the module that it signs with.
#[derive(Debug)]
pub struct PayPage {
    script: &'static str,
    module: &'static [u8],
    module_path: String,
}

/// Whether a person has opened a URL. A script's own request, even in a browser, is not that.
pub(crate) fn is_navigation<B>(request: &Request<B>) -> bool {
    let header = |name| request.headers().get(name).map(|it| it.to_str().unwrap_or_default());
    // Browsers say how they fetch only to secure origins.
    let is_browsers = header("sec-fetch-mode").map_or_else(
        || header("user-agent").is_some_and(|agent| agent.starts_with("Mozilla/")),
        |mode| mode == "navigate",
    );
    request.method() == Method::GET
        && header("accept").is_some_and(|kinds| kinds.starts_with("text/html"))
        && is_browsers
}

/// What the page says of one entry of `accepts`, if a wallet can pay that with one signature.
fn describe(entry: &Value, paywall: &Paywall) -> Option<Value> {
    let mut networks = paywall.networks.iter().map(|paid_on| &paid_on.network);
    let network = networks.find(|it| entry["network"] == it.caip2() && !it.is_on_solana())?;
    let rail = RailName::UNFUNDED.into_iter().find(|rail| entry["scheme"] == rail.as_str())?;
    let amount: Amount = serde_json::from_value(entry["amount"].clone()).ok()?;
    let mut offer = describe_network(network);
    offer["price"] = network.token.display(amount).into();
    offer["isMaximum"] = (rail == RailName::Upto).into();
    offer["payTo"] = entry["payTo"].clone();
    Some(offer)
}

impl PayPage {
    /// Takes the built files.
    pub fn new(script: &'static str, module: &'static [u8]) -> Self {
        let digest = hex::encode(&keccak256(module)[..8]);
        Self { script, module, module_path: format!("/.well-known/farthing/{digest}.wasm") }
    }

    pub(crate) fn routes<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        let headers = [
            (header::CONTENT_TYPE, "application/wasm"),
            (header::CACHE_CONTROL, "public, max-age=31536000, immutable"),
        ];
        Router::new().route(&self.module_path, get((headers, self.module)))
    }

    /// Makes a 402's body the page, if it has an offer that the page can pay. Its offers stay in its
    /// header.
    pub(crate) fn replace_body(&self, response: &mut Response, paywall: &Paywall) -> Option<()> {
        let challenge: Value = decode(response.headers().get(PAYMENT_REQUIRED)?.as_bytes()).ok()?;
        let entries = challenge["accepts"].as_array()?;
        // On each network, the page shows the offer that its payer takes.
        let rank = |entry: &&Value| {
            (entry["extra"]["estimated"] == true, entry["scheme"] == RailName::Upto.as_str())
        };
        let offers =
            entries.chunk_by(|one, next| one["network"] == next["network"]).filter_map(|there| {
                let mut there = Vec::from_iter(there);
                there.sort_by_key(rank);
                there.into_iter().find_map(|entry| describe(entry, paywall))
            });
        let offers = Vec::from_iter(offers);
        offers.first()?;
        // A proxy may serve the gateway below a path, though not on a provider's own host name.
        let url = challenge["resource"]["url"].as_str()?;
        let public_url = paywall.settings.public_url.as_deref().filter(|it| url.starts_with(it));
        let base = public_url.and_then(|url| url.parse::<Uri>().ok());
        let base = base.as_ref().map_or("", |url| url.path().trim_end_matches('/'));
        let sale = json!({
            "description": challenge["resource"]["description"],
            "offers": offers,
            "module": format!("{base}{}", self.module_path),
        });
        let (sale, nonce) =
            (sale.to_string().replace('<', "\\u003c"), hex::encode(random::<16>().ok()?));
        // Not even this origin's scripts run, since a provider can serve those.
        let policy = format!(
            "default-src 'none'; script-src 'nonce-{nonce}' 'wasm-unsafe-eval'; \
             style-src 'unsafe-inline'; img-src blob: data:; connect-src 'self'; base-uri 'none'; \
             form-action 'none'; frame-ancestors 'none'"
        );
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_SECURITY_POLICY, policy.try_into().ok()?);
        for (name, value) in [
            ("content-type", "text/html; charset=utf-8"),
            ("x-content-type-options", "nosniff"),
            ("referrer-policy", "no-referrer"),
            // A provider's page that opens this one gets no hold on it.
            ("cross-origin-opener-policy", "noopener-allow-popups"),
        ] {
            headers.insert(name, HeaderValue::from_static(value));
        }
        let scripts = format!(
            "<script id=\"sale\" type=\"application/json\">{sale}</script>\n\
             <script type=\"module\" nonce=\"{nonce}\">{}</script>\n</body>",
            self.script
        );
        *response.body_mut() = MARKUP.replacen("</body>", &scripts, 1).into();
        Some(())
    }
}
