//! What JavaScript lends for one operation, as the core's payer needs it.

use alloc::{format, rc::Rc, string::String};

use farthing_bridge::to_js;
use farthing_core::{
    Address, B256, Bytes, Code, Error, Result, error,
    payer::rails::{Age, Change, Mark, Means},
};
use js_sys::{Date, Reflect};
use serde_json::Value;
use wasm_bindgen::prelude::*;

use crate::buyer::Wallet;

const ANSWERS_KEPT: usize = 256;

#[wasm_bindgen]
extern "C" {
    /// `Host` in `web/sdk/src/rails/host.ts`.
    #[derive(Clone)]
    pub type Host;

    #[wasm_bindgen(method, catch)]
    async fn ask(
        this: &Host,
        chain_id: f64,
        method: &str,
        params: &str,
    ) -> core::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    async fn load(this: &Host) -> core::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    async fn swap(
        this: &Host,
        old: Option<String>,
        new: &str,
    ) -> core::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    async fn mark(this: &Host) -> core::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch, js_name = setMark)]
    async fn set_mark(this: &Host, count: f64) -> core::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    async fn sign(this: &Host, typed_data: JsValue) -> core::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    async fn sleep(this: &Host, ms: u32) -> core::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    pub async fn admit(this: &Host, purchase: JsValue) -> core::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, js_name = giveBack)]
    pub async fn give_back(this: &Host, id: &str, part: &str) -> JsValue;

    #[wasm_bindgen(method)]
    pub async fn release(this: &Host, id: &str) -> JsValue;

    #[wasm_bindgen(method, getter, js_name = signsTransactions)]
    pub fn signs_transactions(this: &Host) -> bool;

    #[wasm_bindgen(method, catch, js_name = signTransaction)]
    pub async fn sign_transaction(
        this: &Host,
        transaction: JsValue,
    ) -> core::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    pub async fn transact(
        this: &Host,
        chain_id: f64,
        to: &str,
        data: &str,
    ) -> core::result::Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    pub async fn send(
        this: &Host,
        method: &str,
        url: &str,
        payment: &str,
    ) -> core::result::Result<JsValue, JsValue>;
}

/// A wallet, with the host of the operation in hand.
#[derive(Clone)]
pub struct Lent {
    pub wallet: Rc<Wallet>,
    pub host: Host,
}

/// The host throws only `FarthingError`s, whose messages are safe to show.
pub fn thrown(error: JsValue) -> Error {
    let text = |name: &str| Reflect::get(&error, &name.into()).ok()?.as_string();
    let code = text("code").and_then(|code| Code::from_name(&code));
    Error::new(code.unwrap_or(Code::RequestFailed), text("message").unwrap_or_default())
}

impl Means for Lent {
    fn payer(&self) -> Address {
        self.wallet.address
    }

    fn now_secs(&self) -> u64 {
        Date::now() as u64 / 1000
    }

    fn entropy(&self) -> Result<B256> {
        let mut bytes = B256::ZERO;
        let filled = getrandom::fill(&mut bytes.0);
        filled
            .map(|()| bytes)
            .map_err(|why| error!(SigningFailed, "there is no randomness here: {why}"))
    }

    async fn ask(
        &self,
        chain_id: u64,
        method: &'static str,
        params: Value,
        age: Age,
    ) -> Result<Value> {
        let (params, asked_ms, answers) =
            (farthing_core::json::write(&params), Date::now() as u64, &self.wallet.answers);
        let question = format!("{chain_id} {method} {params}");
        let known = answers.borrow().get(&question).filter(|_| age == Age::Recent).cloned();
        if let Some((_, answer)) =
            known.filter(|(at_ms, _)| asked_ms.abs_diff(*at_ms) < Age::RECENT_MS)
        {
            return Ok(answer);
        }
        let json = self.host.ask(chain_id as f64, method, &params).await.map_err(thrown)?;
        let answer: Value =
            serde_json::from_str(&json.as_string().unwrap_or_default()).unwrap_or_default();
        let mut answers = answers.borrow_mut();
        if answers.len() >= ANSWERS_KEPT {
            answers.clear();
        }
        answers.insert(question, (asked_ms, answer.clone()));
        Ok(answer)
    }

    async fn edit(&self, change: &mut Change<'_>) -> Result<()> {
        let _turn = self.wallet.editing.lock().await;
        loop {
            let old = self.host.load().await.map_err(thrown)?.as_string();
            let Some(new) = change(old.as_deref())? else { return Ok(()) };
            if self.host.swap(old, &new).await.map_err(thrown)?.is_truthy() {
                return Ok(());
            }
        }
    }

    async fn mark(&self) -> Result<Mark> {
        let found = self.host.mark().await.map_err(thrown)?;
        let member = |name: &str| Reflect::get(&found, &name.into()).unwrap_or_default();
        Ok(match member("count").as_f64() {
            _ if found.is_null() => Mark::Unkept,
            None => Mark::Missing,
            Some(count) if member("isCopy").is_truthy() => Mark::Copied(count as u64),
            Some(count) => Mark::At(count as u64),
        })
    }

    async fn set_mark(&self, count: u64) -> Result<()> {
        self.host.set_mark(count as f64).await.map(drop).map_err(thrown)
    }

    async fn sign(&self, digest: B256, typed_data: Value) -> Result<Bytes> {
        if let Some(key) = &self.wallet.key {
            return Ok(key.sign(&digest).to_bytes().into());
        }
        let hex = self.host.sign(to_js(&typed_data)).await.map_err(thrown)?.as_string();
        hex.and_then(|hex| hex.parse().ok())
            .ok_or_else(|| error!(InvalidSignature, "the signature is not hex"))
    }

    async fn sleep(&self, ms: u32) -> Result<()> {
        self.host.sleep(ms).await.map(drop).map_err(thrown)
    }
}
