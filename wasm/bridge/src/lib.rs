//! Values and errors between Rust and JavaScript.

mod network;
#[cfg(feature = "payment")]
pub mod payment;

use farthing_core::{Code, Error, MoneyMoved, PaymentId, error, without_keys};
pub use network::network;
use serde::{Serialize, de::DeserializeOwned};
use wasm_bindgen::JsValue;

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
    value.serialize(&serde_wasm_bindgen::Serializer::json_compatible()).unwrap_or_else(Into::into)
}

/// Reads the option named `what`.
pub fn from_js<T: DeserializeOwned>(what: &str, value: JsValue) -> Result<T, Error> {
    serde_wasm_bindgen::from_value(value)
        .map_err(|why| error!(InvalidOption, "{what}: {}", without_keys(&why.to_string())))
}
