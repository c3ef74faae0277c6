//! Values and errors between Rust and JavaScript.

#![no_std]

extern crate alloc;

#[cfg(all(feature = "bare", target_arch = "wasm32"))]
mod bare;
mod network;
#[cfg(feature = "node")]
pub mod node;
#[cfg(feature = "payment")]
pub mod payment;

use alloc::{format, string::String};

use farthing_core::{Code, Error, MoneyMoved, PaymentId, error, json};
pub use network::network;
use serde::{Serialize, de::DeserializeOwned};
use wasm_bindgen::prelude::*;

#[wasm_bindgen(js_namespace = JSON)]
extern "C" {
    #[wasm_bindgen(catch)]
    fn stringify(value: &JsValue) -> Result<Option<String>, JsValue>;

    fn parse(text: &str) -> JsValue;
}

/// A core error on its way to a JavaScript `throw`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Thrown {
    code: Code,
    message: String,
    money_moved: MoneyMoved,
    #[serde(skip_serializing_if = "Option::is_none")]
    payment_id: Option<PaymentId>,
}

impl From<Error> for Thrown {
    fn from(Error { code, message, money_moved, payment_id }: Error) -> Self {
        Self { code, message, money_moved, payment_id }
    }
}

impl From<Thrown> for JsValue {
    fn from(thrown: Thrown) -> Self {
        to_js(&thrown)
    }
}

/// A value as JSON would have it.
pub fn to_js(value: &impl Serialize) -> JsValue {
    parse(&json::write(&serde_json::to_value(value).unwrap_or_default()))
}

/// Reads the option named `what`, through its JSON. No error quotes a value, which may be a key.
pub fn from_js<T: DeserializeOwned>(what: &str, value: JsValue) -> Result<T, Error> {
    let text = stringify(&value).ok().flatten();
    let parsed = text.and_then(|text| serde_json::from_slice(text.as_bytes()).ok());
    let parsed = parsed.ok_or_else(|| {
        error!(InvalidOption, "{what}: one has no JSON form; a chain's id is a number")
    })?;
    json::read(&parsed).map_err(|why| error!(InvalidOption, "{what}: {why}"))
}

/// A metered call's charge, as the JSON of the SDK's `Metered`.
pub fn metered_json(metered: &farthing_core::metering::Metered) -> String {
    let amount = metered.amount.map_or("null".into(), |amount| format!("\"{amount}\""));
    format!(r#"{{"amount":{amount},"usage":{}}}"#, json::write(&metered.usage))
}
