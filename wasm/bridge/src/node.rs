//! A node that the SDK asks on a module's behalf.

use alloc::format;

use farthing_core::{
    Quoted,
    evm::{Rpc, RpcFailure},
};
use serde_json::Value;
use wasm_bindgen::prelude::*;

#[wasm_bindgen]
extern "C" {
    /// `NodeAccess` in `web/sdk/src/rpc.ts`.
    #[derive(Clone)]
    pub type NodeAccess;

    #[wasm_bindgen(method, catch)]
    async fn ask(this: &NodeAccess, method: &str, params: &str) -> Result<JsValue, JsValue>;
}

impl Rpc for NodeAccess {
    async fn request(&self, method: &'static str, params: Value) -> Result<Value, RpcFailure> {
        let answer = self
            .ask(method, &farthing_core::json::write(&params))
            .await
            .ok()
            .and_then(|it| it.as_string());
        let mut answer: Value = answer
            .and_then(|answer| serde_json::from_slice(answer.as_bytes()).ok())
            .unwrap_or_default();
        match answer["error"].as_str() {
            Some(words) if answer["isRevert"] == true => Err(RpcFailure::Reverted(words.into())),
            Some(words) => {
                Err(RpcFailure::of(method, format!("the node answered {}", Quoted(words))))
            }
            None => answer.get_mut("result").map(Value::take).ok_or_else(|| {
                RpcFailure::of(method, "no answer came; check rpc and that the node is running")
            }),
        }
    }
}
