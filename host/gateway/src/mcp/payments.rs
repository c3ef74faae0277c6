//! x402 and MPP over MCP: a payment, a challenge and a receipt travel in the messages, and not in headers.

use std::sync::Arc;

use farthing_core::{
    mpp::{self, PAYMENT_AUTHORIZATION, PAYMENT_RECEIPT, WWW_AUTHENTICATE, meta},
    x402::header::{
        self, PAYMENT_REQUIRED, PAYMENT_RESPONSE, PAYMENT_SIGNATURE, X_PAYMENT, X_PAYMENT_RESPONSE,
    },
};
use farthing_paywall::{Provider, Refusal, Route};
use http::{HeaderMap, HeaderValue};
use serde_json::{Value, json};

use super::message::{Object, success, tool_failure};

const PAYMENT: &str = "x402/payment";
const RECEIPT: &str = "x402/payment-response";
/// Farthing's own: the gateway's error, with its code and whether money moved.
const ERROR: &str = "farthing/error";

/// Moves a call's payment to where the paywall reads it. Its provider must not see it.
pub fn take_payment(provider: &Provider, params: &mut Object, headers: &mut HeaderMap) {
    let credential = params
        .edit("_meta", |it| it.take::<Value>(meta::CREDENTIAL))
        .filter(|_| provider.speaks(mpp::NAME));
    if let Some(Ok(value)) =
        credential.map(|it| HeaderValue::try_from(mpp::Credential::header_of(&it)))
    {
        headers.insert(PAYMENT_AUTHORIZATION, value);
    }
    let Some(payment) =
        params.edit("_meta", |meta| meta.take::<Value>(PAYMENT)).filter(|it| !it.is_null())
    else {
        return;
    };
    let payment =
        payment.as_str().and_then(|text| serde_json::from_str(text).ok()).unwrap_or(payment);
    let name = if payment["x402Version"] == 1 { X_PAYMENT } else { PAYMENT_SIGNATURE };
    headers.extend(
        HeaderValue::try_from(header::encode(&payment))
            .ok()
            .map(|it| (http::HeaderName::from_static(name), it)),
    );
}

fn decode(headers: &HeaderMap, name: &str) -> Option<Value> {
    header::decode(headers.get(name)?.as_bytes()).ok()
}

/// Puts into an answer the receipt that `headers` have, in place of anything that its provider says of money.
pub fn add_receipt(answer: &mut Object, headers: &HeaderMap, error: Option<&Value>) {
    let receipt = decode(headers, PAYMENT_RESPONSE).or_else(|| decode(headers, X_PAYMENT_RESPONSE));
    let by_mpp = headers.get(PAYMENT_RECEIPT).and_then(|it| mpp::decode(it.as_bytes()));
    let challenges = headers.get_all(WWW_AUTHENTICATE).iter().filter_map(|it| it.to_str().ok());
    let challenges =
        Vec::from_iter(challenges.flat_map(mpp::Challenge::all_in).map(|it| it.to_json()));
    let required = (error.is_some() && !challenges.is_empty())
        .then(|| json!({ "httpStatus": 402, "challenges": challenges }));
    let note = |meta: &mut Object| {
        for (name, value) in [
            (RECEIPT, receipt.as_ref()),
            (meta::RECEIPT, by_mpp.as_ref()),
            (meta::PAYMENT_REQUIRED, required.as_ref()),
            (ERROR, error),
        ] {
            meta.take::<Value>(name);
            value.into_iter().for_each(|value| meta.set(name, value));
        }
    };
    match answer.get::<Object>("error") {
        None => answer.edit("result", |result| result.edit("_meta", note)),
        Some(error)
            if receipt.is_some()
                && (!error.has("data") || error.get::<Object>("data").is_some()) =>
        {
            answer.edit("error", |error| error.edit("data", note));
        }
        Some(_) => {}
    }
}

/// A refusal as a tool's result.
pub fn refused(refusal: &Refusal) -> Object {
    let result = match decode(&refusal.headers, PAYMENT_REQUIRED) {
        Some(challenge) => {
            let mut result = tool_failure(&challenge.to_string());
            result["structuredContent"] = challenge;
            result
        }
        None => tool_failure(&refusal.error.message),
    };
    let mut answer = success(&result);
    add_receipt(&mut answer, &refusal.headers, Some(&json!(refusal.error)));
    answer
}

/// Has a tool's entry in a list say what it costs.
pub fn show_price(tool: &mut Object, provider: &Arc<Provider>, route: &Route) {
    if route.price == Default::default() {
        return;
    }
    let (price, most) = (
        provider.paid_on.network.token.display(route.price),
        if route.metering.is_some() { "up to " } else { "" },
    );
    let protocols = Vec::from_iter(provider.protocols.iter().filter_map(|it| it.name()));
    let protocols = protocols.join(" or ").replace(mpp::NAME, "MPP");
    let description: String = tool.get("description").unwrap_or_default();
    tool.set(
        "description",
        &format!("{description}\n\nA call costs {most}{price}, paid by {protocols}.").trim_start(),
    );
    // Clients check every result against it, and a challenge would fail that.
    let schema: Option<Object> = tool.take("outputSchema");
    tool.edit("_meta", |meta| {
        let networks =
            Vec::from_iter(provider.on_each_network().map(|it| it.paid_on.network.caip2()));
        meta.set(
            "farthing/price",
            &json!({ "price": price, "amount": route.price, "networks": networks }),
        );
        schema.iter().for_each(|schema| meta.set("farthing/outputSchema", schema));
    });
}
