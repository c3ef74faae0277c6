//! Reading a chain, at a URL or through a wallet. A URL often holds an API key, so no error shows it.

use std::sync::Arc;

use async_trait::async_trait;
use farthing_core::{Quoted, Result};
use farthing_link::{Node, Rpc};
use gloo_net::http::Request;
use js_sys::{Function, Promise, Uint8Array};
use send_wrapper::SendWrapper;
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{AbortSignal, ReadableStreamDefaultReader, RequestRedirect};

use crate::member;

const MAX_ANSWER_BYTES: usize = 16 << 20;
const TIMEOUT_MS: u32 = 30_000;

/// `{url, authorization}`, or a function from a request's JSON to its answer's.
struct Endpoint(SendWrapper<JsValue>);

pub async fn node(rpc: JsValue) -> Result<Node> {
    Node::connect(Arc::new(Endpoint(SendWrapper::new(rpc)))).await
}

impl Endpoint {
    async fn post(&self, body: String) -> Option<Vec<u8>> {
        if let Some(ask) = self.0.dyn_ref::<Function>() {
            let asking: Promise = ask.call1(&JsValue::NULL, &body.into()).ok()?.unchecked_into();
            let answer = JsFuture::from(asking).await.ok()?.as_string()?;
            return Some(answer.into_bytes()).filter(|answer| answer.len() <= MAX_ANSWER_BYTES);
        }
        let mut request = Request::post(&member(&self.0, "url").as_string()?)
            .header("content-type", "application/json")
            .redirect(RequestRedirect::Error)
            .abort_signal(Some(&AbortSignal::timeout_with_u32(TIMEOUT_MS)));
        if let Some(credentials) = member(&self.0, "authorization").as_string() {
            request = request.header("authorization", &credentials);
        }
        let response = request.body(body).ok()?.send().await.ok()?;
        let reader: ReadableStreamDefaultReader = response.body()?.get_reader().unchecked_into();
        let mut answer = Vec::new();
        while answer.len() <= MAX_ANSWER_BYTES {
            match member(&JsFuture::from(reader.read()).await.ok()?, "value")
                .dyn_into::<Uint8Array>()
            {
                Ok(chunk) => answer.extend(chunk.to_vec()),
                Err(_) => return Some(answer),
            }
        }
        let _ = reader.cancel();
        None
    }
}

#[async_trait]
impl Rpc for Endpoint {
    async fn request(
        &self,
        method: &'static str,
        params: Value,
    ) -> std::result::Result<Value, String> {
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let answer = SendWrapper::new(self.post(body.to_string())).await;
        let mut answer: Value =
            answer.and_then(|answer| serde_json::from_slice(&answer).ok()).unwrap_or_default();
        if let Some(message) = answer["error"]["message"].as_str() {
            return Err(format!("the node answered {}", Quoted(message)));
        }
        let result = answer.get_mut("result").map(Value::take);
        result.ok_or_else(|| "no answer came; check rpc and that the node is running".into())
    }
}
