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

use farthing_core::Result;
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

/// Reads the options of these names. They may sit beside a wallet, which has no JSON form.
fn options<T: DeserializeOwned>(given: &JsValue, names: &[&str]) -> Result<T> {
    let picked = js_sys::Object::new();
    for &name in names {
        let _ = js_sys::Reflect::set(&picked, &name.into(), &member(given, name));
    }
    farthing_bridge::from_js("options", picked.into())
}
