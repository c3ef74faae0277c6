//! The wallet's transactions, and its requests for refunds.

use alloc::{format, string::ToString};

use farthing_bridge::{from_js, to_js};
use farthing_core::{
    B256, Bytes, Result, Signature, error,
    evm::{Call, Node, Rpc, RpcFailure, Timer},
    payer::rails::{Age, Heard, Means, TransactionSender},
    transaction::Transaction,
};
use js_sys::Date;
use serde_json::Value;

use crate::host::{Lent, thrown};

struct OnChain<'a>(&'a Lent, u64);

impl Rpc for OnChain<'_> {
    async fn request(
        &self,
        method: &'static str,
        params: Value,
    ) -> core::result::Result<Value, RpcFailure> {
        self.0.ask(self.1, method, params, Age::Fresh).await.map_err(RpcFailure::Failed)
    }
}

impl Timer for OnChain<'_> {
    fn now_ms(&self) -> u64 {
        Date::now() as u64
    }

    async fn sleep(&self, ms: u32) -> Result<()> {
        self.0.sleep(ms).await
    }
}

impl Lent {
    async fn sign_transaction(&self, unsigned: Transaction) -> Result<Signature> {
        if let Some(key) = &self.wallet.key {
            return Ok(key.sign(&unsigned.digest()));
        }
        let hex = self.host.sign_transaction(to_js(&unsigned.to_json())).await.map_err(thrown)?;
        let encoded: Bytes = hex.as_string().and_then(|hex| hex.parse().ok()).unwrap_or_default();
        unsigned.signature_in(&encoded, self.payer())
    }
}

impl TransactionSender for Lent {
    async fn transact(&self, chain_id: u64, call: Call) -> Result<B256> {
        let node = Node { rpc: OnChain(self, chain_id), chain_id };
        let hash = match &self.wallet.key {
            key if key.is_some() || self.host.signs_transactions() => {
                node.send(self.payer(), call.into(), |unsigned| self.sign_transaction(unsigned))
                    .await?
            }
            _ => {
                let (to, data) = (call.to.to_string(), call.data.to_string());
                let sent = self.host.transact(chain_id as f64, &to, &data).await.map_err(thrown)?;
                let hash = sent.as_string().and_then(|hash| hash.parse().ok());
                hash.ok_or_else(|| {
                    error!(TransactionFailed, "the wallet gave no transaction hash")
                })?
            }
        };
        let outcome = node.await_success(hash).await;
        self.wallet.answers.borrow_mut().clear();
        outcome
    }

    async fn send(&self, method: &str, url: &str, payment: &str) -> Result<Heard> {
        from_js("the seller's answer", self.host.send(method, url, payment).await.map_err(thrown)?)
    }
}
