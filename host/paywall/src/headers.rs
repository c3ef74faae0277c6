//! Which headers cross the gateway, in each direction.

use std::borrow::Cow;

use farthing_core::{
    Amount,
    market::{X_FEEDBACK_AUTH, X_SELLER_RECEIPT},
    trade::X_NEXT_PRICE,
    x402::header as x402,
};
use http::{HeaderMap, HeaderName, HeaderValue, header};

use crate::{ApiKey, BackendKind, Client, Gauge, Paid, Provider, refusal::set_header};

/// They describe one connection, and end with it.
const HOP_BY_HOP: [&str; 10] = [
    "connection",
    "expect",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// The start of the headers that tell a provider who has paid.
const ABOUT_PAYMENT: &str = "x-marketplace-";

/// What only the gateway may say, and what would make a server run another route than was priced.
const NOT_FROM_BUYERS: [&str; 10] = [
    ABOUT_PAYMENT,
    "x-forwarded-",
    "forwarded",
    "x-real-ip",
    "x-original-",
    "x-rewrite-url",
    "x-http-method",
    "x-method-override",
    "x-script-name",
    "script-name",
];

const NOT_FROM_PROVIDERS: [&str; 6] = [
    "access-control-",
    X_NEXT_PRICE,
    x402::X_PAYMENT_ERROR,
    x402::X_PAYMENT_ID,
    x402::X_PAYMENT_AMOUNT,
    x402::X_PAYMENT_USAGE,
];

fn strip(headers: &mut HeaderMap, provider: &Provider, prefixes: &[&str]) {
    let listed = headers.get_all(header::CONNECTION).iter().filter_map(|value| value.to_str().ok());
    let listed: Vec<String> = listed
        .flat_map(|names| names.split(','))
        .map(|name| name.trim().to_ascii_lowercase())
        .collect();
    let of_payments = provider.payment_headers();
    let is_barred = |name: &&HeaderName| {
        // CGI and its heirs turn all punctuation into `_`, so `X_Marketplace_Payer` is the same name.
        let is_odd = |c: char| c != '-' && !c.is_ascii_alphanumeric();
        let plain = match name.as_str() {
            odd if odd.bytes().any(|byte| is_odd(byte.into())) => {
                Cow::Owned(odd.replace(is_odd, "-"))
            }
            plain => Cow::Borrowed(plain),
        };
        HOP_BY_HOP.contains(&&*plain)
            || listed.iter().any(|listed| listed == name.as_str())
            || prefixes.iter().any(|prefix| plain.starts_with(prefix))
            // With the payment in hand, a provider could collect for a call that it failed.
            || of_payments.contains(&&*plain)
    };
    for name in headers.keys().filter(is_barred).cloned().collect::<Vec<_>>() {
        headers.remove(name);
    }
    provider.protocols.iter().for_each(|protocol| protocol.withhold(headers));
}

/// Turns a buyer's headers into those that its provider sees.
pub fn for_provider(
    headers: &mut HeaderMap,
    (provider, kind): (&Provider, BackendKind),
    (client, key): (&Client, Option<&ApiKey>),
    paid: Option<Paid>,
) {
    // An upstream may know its customers by their keys. A plugin may be a stranger's.
    if kind == BackendKind::Plugin {
        provider.api_keys.remove_from(headers);
    }
    if kind == BackendKind::InProcess {
        strip(headers, provider, &[ABOUT_PAYMENT]);
    } else {
        strip(headers, provider, &NOT_FROM_BUYERS);
        let (scheme, rest) = client.base_url.split_once("://").unwrap_or_default();
        let host = rest.split('/').next().unwrap_or_default();
        set_header(headers, "host", host);
        set_header(headers, "x-forwarded-for", client.address);
        set_header(headers, "x-forwarded-host", host);
        set_header(headers, "x-forwarded-proto", scheme);
    }
    if let Some(key) = key {
        set_header(headers, "x-marketplace-key", &key.name);
    }
    if let Some(Paid { id, payer }) = paid {
        set_header(headers, "x-marketplace-invoice", id);
        set_header(
            headers,
            "x-marketplace-payer",
            provider.paid_on.asset.chain.spell_plainly(&payer),
        );
    }
}

/// Tells a provider the most that its answer can be charged, and in which form its gauge reads that.
pub fn for_metering(headers: &mut HeaderMap, max: Amount, gauge: &dyn Gauge) {
    set_header(headers, "x-marketplace-max", max);
    match gauge.reads_body() {
        true => set_header(headers, "accept-encoding", "identity"),
        false => set_header(headers, "te", "trailers"),
    }
}

/// Tells a buyer what a metered call came to.
pub fn set_charge(headers: &mut HeaderMap, amount: Amount, usage: Option<&str>) {
    set_header(headers, x402::X_PAYMENT_AMOUNT, amount);
    // A browser would read any other byte as Latin-1.
    let ascii = |c: char| match c {
        ' '..='~' => c.to_string(),
        _ => String::from_iter(
            c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")),
        ),
    };
    usage.into_iter().for_each(|json| {
        set_header(headers, x402::X_PAYMENT_USAGE, String::from_iter(json.chars().map(ascii)))
    });
}

/// Turns a provider's headers into those that its buyer sees.
pub fn for_buyer(headers: &mut HeaderMap, provider: &Provider) {
    // A server that the paywall runs in has its own rules for other origins.
    let is_own = provider.backend.kind() == BackendKind::InProcess;
    strip(headers, provider, &NOT_FROM_PROVIDERS[usize::from(is_own)..]);
    // Without a listing here, a provider may sign for one of its own.
    if provider.endorser.is_some() {
        strip(headers, provider, &[X_SELLER_RECEIPT, X_FEEDBACK_AUTH]);
    }
}

/// Keeps a paid answer out of shared caches, which would serve it to others for nothing.
pub fn make_private(headers: &mut HeaderMap) {
    let is_shared = |directive: &&str| {
        ["public", "private", "s-maxage"]
            .iter()
            .any(|name| directive.to_ascii_lowercase().starts_with(name))
    };
    let values =
        headers.get_all(header::CACHE_CONTROL).iter().filter_map(|value| value.to_str().ok());
    let kept = values
        .flat_map(|value| value.split(','))
        .map(str::trim)
        .filter(|directive| !is_shared(directive));
    let value = ["private"].into_iter().chain(kept).collect::<Vec<_>>().join(", ");
    headers.insert(
        header::CACHE_CONTROL,
        value.try_into().unwrap_or(HeaderValue::from_static("private")),
    );
    // Content delivery networks prefer these to `Cache-Control`.
    for name in [
        "cdn-cache-control",
        "cloudflare-cdn-cache-control",
        "surrogate-control",
        "x-accel-expires",
    ] {
        headers.remove(name);
    }
}

/// Many servers do all the work and then answer 304 or 412 if a condition says so. That is not
/// charged, and it tells the buyer whether a guess at the answer was right.
pub fn make_unconditional(headers: &mut HeaderMap) {
    for name in [
        header::IF_MATCH,
        header::IF_NONE_MATCH,
        header::IF_MODIFIED_SINCE,
        header::IF_UNMODIFIED_SINCE,
    ] {
        headers.remove(name);
    }
}

/// Removes what an answer that is not charged would give away of the one that is.
pub fn make_uninformative(headers: &mut HeaderMap) {
    for name in [header::ETAG, header::LAST_MODIFIED, header::CONTENT_RANGE] {
        headers.remove(name);
    }
}
