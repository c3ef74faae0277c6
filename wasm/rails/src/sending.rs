//! The wallet's transactions, and its requests for refunds.

use std::sync::Arc;

use async_trait::async_trait;
use farthing_bridge::from_js;
use farthing_core::{
    Address, B256, Result, U256, error,
    evm::Call,
    payer::rails::{Age, Heard, Means, TransactionSender},
};
use farthing_link::{ContractCall, Node, Rpc, Wallet};
use send_wrapper::SendWrapper;
use serde_json::Value;

use crate::host::{Lent, thrown};

/// A page has one thread.
struct OnChain(SendWrapper<Lent>, u64);

#[async_trait]
impl Rpc for OnChain {
    async fn request(
        &self,
        method: &'static str,
        params: Value,
    ) -> std::result::Result<Value, String> {
        SendWrapper::new(self.0.ask(self.1, method, params, Age::Fresh))
            .await
            .map_err(|why| why.message)
    }
}

#[async_trait]
impl Wallet for OnChain {
    fn address(&self) -> Address {
        self.0.payer()
    }

    async fn send(&self, node: &Node, call: ContractCall) -> Result<B256> {
        SendWrapper::new(async {
            if let Some(key) = &self.0.wallet.key {
                let transaction = node.prepare(key.address(), call).await?;
                return node.broadcast(&transaction, key.sign(&transaction.digest())).await;
            }
            let sent = self
                .0
                .host
                .transact(self.1 as f64, &call.to.to_string(), &call.data.to_string())
                .await;
            let hash = sent.map_err(thrown)?.as_string().and_then(|hash| hash.parse().ok());
            hash.ok_or_else(|| error!(TransactionFailed, "the wallet gave no transaction hash"))
        })
        .await
    }
}

impl TransactionSender for Lent {
    async fn transact(&self, chain_id: u64, Call { to, data }: Call) -> Result<B256> {
        let chain = Arc::new(OnChain(SendWrapper::new(self.clone()), chain_id));
        let (node, call) =
            (Node::connect(chain.clone()).await?, ContractCall { to, data, value: U256::ZERO });
        let hash =
            node.transact(&*chain, call, |has_succeeded| async move { Ok(has_succeeded) }).await;
        self.wallet.answers.borrow_mut().clear();
        hash
    }

    async fn send(&self, method: &str, url: &str, payment: &str) -> Result<Heard> {
        from_js("the seller's answer", self.host.send(method, url, payment).await.map_err(thrown)?)
    }
}
