//! Tabs and receipts, in the store that the SDK lends.

use async_trait::async_trait;
use farthing_core::{
    B256, Code, Error, Result,
    channel::{SignedReceipt, Tab},
    error,
};
use farthing_link::Store;
use js_sys::Array;
use send_wrapper::SendWrapper;
use wasm_bindgen::prelude::*;

use crate::member;

#[wasm_bindgen]
extern "C" {
    /// `ChannelStore` in `web/sdk/src/channel/store.ts`.
    pub type ChannelStore;

    #[wasm_bindgen(method, catch)]
    async fn load(this: &ChannelStore, id: &str) -> std::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    async fn save(
        this: &ChannelStore,
        id: &str,
        revision: f64,
        tab: &str,
        receipt: Option<String>,
        nonce: f64,
    ) -> std::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    async fn tabs(this: &ChannelStore) -> std::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    async fn receipts(this: &ChannelStore, id: &str) -> std::result::Result<JsValue, JsValue>;
}

pub struct Lent(pub SendWrapper<ChannelStore>);

/// The store throws only `FarthingError`s, whose messages are safe to show.
fn unavailable(thrown: JsValue) -> Error {
    Error::new(Code::LedgerUnavailable, member(&thrown, "message").as_string().unwrap_or_default())
}

fn tab(record: &JsValue) -> Result<Tab> {
    Tab::parse(&member(record, "tab").as_string().unwrap_or_default())
}

fn items(list: std::result::Result<JsValue, JsValue>) -> Result<Vec<JsValue>> {
    Ok(list.map_err(unavailable)?.unchecked_into::<Array>().to_vec())
}

#[async_trait]
impl Store for Lent {
    async fn load(&self, id: B256) -> Result<Option<(u64, Tab)>> {
        SendWrapper::new(async {
            let record = self.0.load(&id.to_string()).await.map_err(unavailable)?;
            let revision = member(&record, "revision").as_f64().unwrap_or_default() as u64;
            (!record.is_undefined()).then(|| Ok((revision, tab(&record)?))).transpose()
        })
        .await
    }

    async fn save(&self, revision: u64, tab: &Tab, receipt: Option<SignedReceipt>) -> Result<bool> {
        SendWrapper::new(async {
            let (id, json) = (tab.config.id().to_string(), tab.to_json());
            let nonce = receipt.as_ref().map_or(0, |receipt| receipt.nonce) as f64;
            let receipt = receipt.map(|it| serde_json::to_string(&it).unwrap_or_default());
            let saved = self.0.save(&id, revision as f64, &json, receipt, nonce).await;
            Ok(saved.map_err(unavailable)?.is_truthy())
        })
        .await
    }

    async fn tabs(&self) -> Result<Vec<Tab>> {
        SendWrapper::new(async { items(self.0.tabs().await)?.iter().map(tab).collect() }).await
    }

    async fn receipts(&self, id: B256) -> Result<Vec<SignedReceipt>> {
        let parse = |json: &JsValue| {
            let json = serde_json::from_slice(json.as_string().unwrap_or_default().as_bytes());
            farthing_core::json::read(&json.unwrap_or_default())
                .map_err(|why| error!(LedgerUnavailable, "a stored receipt cannot be read: {why}"))
        };
        SendWrapper::new(async {
            items(self.0.receipts(&id.to_string()).await)?.iter().map(parse).collect()
        })
        .await
    }
}
