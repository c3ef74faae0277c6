//! Payment channels for JavaScript: rust-libp2p over a WebSocket, with a store and a node that the SDK lends.
//!
//! Every failure is thrown as a plain `{code, message, moneyMoved, paymentId}`.

mod calls;
mod channel;
mod channels;
mod leaving;
mod network;
mod rpc;
mod socket;
mod storage;
mod wallet;

use farthing_core::{Result, error, without_keys};
use serde::de::DeserializeOwned;
use wasm_bindgen::JsValue;

/// A member of a JavaScript object, or `undefined`.
fn member(object: &JsValue, name: &str) -> JsValue {
    js_sys::Reflect::get(object, &name.into()).unwrap_or_default()
}

/// A plain JavaScript object.
fn object<const N: usize>(members: [(&str, JsValue); N]) -> JsValue {
    let object = js_sys::Object::new();
    for (name, value) in members {
        let _ = js_sys::Reflect::set(&object, &wasm_bindgen::intern(name).into(), &value);
    }
    object.into()
}

/// Reads the option named `what`. It may sit beside a wallet, which has no JSON form.
fn from_js<T: DeserializeOwned>(what: &str, value: JsValue) -> Result<T> {
    serde_wasm_bindgen::from_value(value)
        .map_err(|why| error!(InvalidOption, "{what}: {}", without_keys(&why.to_string())))
}
