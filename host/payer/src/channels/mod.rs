//! What a channel's sender needs of this machine: sockets, the ledger, a chain and a key.

mod algorand;
mod conduct;
mod dealings;
mod sending;
mod sockets;
mod spending;

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
pub use conduct::spent_today;
pub use dealings::{Offering, dispute, negotiate};
use farthing_chain::{Chain, keys::Signer};
use farthing_core::{
    Address, B256, Family, Result,
    channel::{SignedReceipt, Tab},
    error,
    wire::Call,
};
use farthing_ledger::{Ledger, now_ms};
use farthing_link::{Context, ContractCall, Escrow, Node, Rpc, Store, Wallet};
use http::{HeaderMap, Method};
use serde_json::Value;
pub use sockets::{Sockets, Tls, transport};

pub use crate::request::SCHEME;

/// An HTTP request, as an unpaid call.
pub fn call(method: &Method, path: String, headers: &HeaderMap, body: Option<Bytes>) -> Call {
    let headers =
        headers.iter().map(|(name, value)| (name.to_string(), value.as_bytes().to_vec().into()));
    let body = body.unwrap_or_default().into();
    Call { method: method.to_string(), path, headers: headers.collect(), body, ..Call::default() }
}

/// Channels that are kept in `ledger`.
pub fn context(ledger: &Ledger) -> Context {
    Context {
        host: Arc::new(Sockets),
        store: Arc::new(Tabs(ledger.clone())),
        conduct: Arc::new(conduct::Records(ledger.clone())),
    }
}

/// The channels of `chain`, whose id is `chain_id`.
pub async fn escrow(chain_id: u64, chain: &Chain) -> Result<Box<dyn Escrow>> {
    Ok(match chain.family() {
        Family::Algorand => Box::new(algorand::Network { chain_id, chain: chain.clone() }),
        _ => Box::new(node(chain).await?),
    })
}

/// An EVM chain, for a wallet's transactions.
pub async fn node(chain: &Chain) -> Result<Node> {
    if !chain.family().has_relayer() {
        let family = chain.family().name();
        return Err(error!(
            WrongNetwork,
            "Farthing cannot do this on {family}; the manual's page on chains says what it can"
        ));
    }
    Node::connect(Arc::new(Endpoint(chain.clone()))).await
}

struct Tabs(Ledger);

fn unavailable(why: farthing_ledger::Error) -> farthing_core::Error {
    error!(LedgerUnavailable, "nothing is signed that cannot be recorded first: {why}")
}

#[async_trait]
impl Store for Tabs {
    async fn load(&self, id: B256) -> Result<Option<(u64, Tab)>> {
        self.0.tab(id).await.map_err(unavailable)
    }

    async fn save(&self, revision: u64, tab: &Tab, receipt: Option<SignedReceipt>) -> Result<bool> {
        self.0.save_tab(revision, tab, receipt, now_ms()).await.map_err(unavailable)
    }

    async fn tabs(&self) -> Result<Vec<Tab>> {
        self.0.tabs().await.map_err(unavailable)
    }

    async fn receipts(&self, id: B256) -> Result<Vec<SignedReceipt>> {
        self.0.channel_receipts(id).await.map_err(unavailable)
    }
}

struct Endpoint(Chain);

#[async_trait]
impl Rpc for Endpoint {
    async fn request(
        &self,
        method: &'static str,
        params: Value,
    ) -> std::result::Result<Value, String> {
        self.0.request(method, params).await.map_err(|why| why.to_string())
    }
}

/// A key that sends its own transactions.
pub struct KeyWallet(pub Arc<dyn Signer>);

#[async_trait]
impl Wallet for KeyWallet {
    fn address(&self) -> Address {
        self.0.address()
    }

    fn algorand(&self) -> Result<farthing_core::algorand::Key> {
        self.0.algorand()
    }

    async fn send(&self, node: &Node, call: ContractCall) -> Result<B256> {
        let transaction = node.prepare(self.address(), call).await?;
        let signed = self.0.sign(transaction.digest()).await;
        let signature =
            signed.map_err(|why| error!(SigningFailed, "the wallet did not sign: {why}"))?;
        node.broadcast(&transaction, signature).await
    }
}
