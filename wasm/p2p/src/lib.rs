//! Payment channels for JavaScript: rust-libp2p over a WebSocket, with its state in IndexedDB.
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
