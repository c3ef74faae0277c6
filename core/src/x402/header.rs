//! The names of the payment headers, and their encoding: JSON in base64.

use alloc::{format, string::String, vec::Vec};

use base64::{
    Engine,
    alphabet::STANDARD,
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig},
};
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::{json, quote::printable};

/// The v2 challenge.
pub const PAYMENT_REQUIRED: &str = "payment-required";
/// The v2 payment.
pub const PAYMENT_SIGNATURE: &str = "payment-signature";
/// The v2 receipt.
pub const PAYMENT_RESPONSE: &str = "payment-response";
/// The v1 payment.
pub const X_PAYMENT: &str = "x-payment";
/// The v1 receipt.
pub const X_PAYMENT_RESPONSE: &str = "x-payment-response";
/// The `bond` rail's payment.
pub const X_MACHPAY_AUTH: &str = "x-machpay-auth";
/// Farthing's own: the error code, on an answer that the gateway made and no provider did.
pub const X_PAYMENT_ERROR: &str = "x-payment-error";
/// Farthing's own: the payment's id, on every answer to a payment that is in the ledger.
pub const X_PAYMENT_ID: &str = "x-payment-id";
/// What a metered call came to, in the token's smallest unit, or `pending` while it streams.
pub const X_PAYMENT_AMOUNT: &str = "x-payment-amount";
/// What it used, as JSON.
pub const X_PAYMENT_USAGE: &str = "x-payment-usage";

/// The request headers that carry a payment.
pub const PAYMENTS: [&str; 3] = [PAYMENT_SIGNATURE, X_PAYMENT, X_MACHPAY_AUTH];

/// The longest header value that is decoded.
pub const MAX_BYTES: usize = 16 * 1024;

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// Writes a header value.
pub fn encode(json: &Value) -> String {
    encode_text(&crate::json::write(json))
}

/// The same, for JSON that is already text.
pub fn encode_text(json: &str) -> String {
    BASE64.encode(json)
}

/// Reads a header value. The error completes a sentence that begins with the header's name.
pub fn decode<T: DeserializeOwned>(value: &[u8]) -> Result<T, String> {
    from_value(&decode_json(value)?)
}

pub(crate) fn decode_json(value: &[u8]) -> Result<Value, String> {
    super::lenient::parse(&decode_bytes(value)?)
}

pub(crate) fn decode_bytes(value: &[u8]) -> Result<Vec<u8>, String> {
    if value.len() > MAX_BYTES {
        return Err(format!("has {} bytes, over the limit of {MAX_BYTES}", value.len()));
    }
    BASE64.decode(value.trim_ascii()).map_err(|_| "is not standard base64".into())
}

/// Reads JSON through a [`Value`], so that the browser's build holds one parser and not one a type.
pub(crate) fn from_json<T: DeserializeOwned>(json: &[u8]) -> Result<T, String> {
    from_value(&parse(json)?)
}

pub(crate) fn parse(json: &[u8]) -> Result<Value, String> {
    serde_json::from_slice(json).map_err(|why| format!("is not JSON: {why}"))
}

/// Reads a stored format. A later version may have any shape, so its `version` is read first.
pub(crate) fn from_versioned<T: DeserializeOwned>(json: &str, known: u32) -> Result<T, String> {
    let value = parse(json.trim_start_matches('\u{feff}').as_bytes())?;
    match value["version"].as_u64() {
        Some(found) if found != u64::from(known) => {
            Err(format!("has version {found}, and this release reads {known}"))
        }
        _ => from_value(&value),
    }
}

pub(crate) fn from_value<T: DeserializeOwned>(value: &Value) -> Result<T, String> {
    json::read(value)
        .map_err(|why| format!("has the wrong shape: {}", printable(&format!("{why}"), 200)))
}
