//! The step `correct` with no node: a permit for Permit2, at the nonce that a seller has told.

use alloc::string::{String, ToString};

use farthing_bridge::{Thrown, payment::Payment, to_js};
use wasm_bindgen::prelude::*;

use crate::key::{Key, signature_bytes};

/// The typed data of the permit that a payment lacks, or `undefined` if none can be signed.
#[wasm_bindgen(js_name = wantedPermit)]
pub fn wanted_permit(payment: &Payment) -> JsValue {
    payment.0.wanted_permit().map_or(JsValue::UNDEFINED, |permit| to_js(&permit.typed_json()))
}

/// Takes a wallet's signature of that, or the lack of one, and gives the next step.
#[wasm_bindgen(js_name = addPermit)]
pub fn add_permit(payment: &mut Payment, signature: Option<String>) -> Result<JsValue, Thrown> {
    let signature = signature.as_deref().map(signature_bytes).transpose()?;
    let step = payment.0.add_permit(signature.as_ref().map(|bytes| &bytes[..]));
    Ok(payment.describe(step))
}

/// A key's signature of that permit.
#[wasm_bindgen(js_name = signPermit)]
pub fn sign_permit(payment: &Payment, key: &Key) -> Option<String> {
    Some(key.0.sign(&payment.0.wanted_permit()?.digest()).to_string())
}
