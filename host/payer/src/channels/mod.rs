//! What a channel's sender needs of this machine: sockets, the ledger, a chain and a key.

mod algorand;
mod conduct;
mod dealings;
mod fence;
mod routing;
mod sending;
mod sockets;
mod spending;

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
pub use conduct::spent_today;
pub use dealings::{Offering, dispute, negotiate};
use farthing_chain::{AnyChain, Chain, keys::Signer};
use farthing_core::{
    Address, B256, Result,
    channel::{SignedReceipt, Tab},
    error,
    evm::{self, Rpc, WalletCall},
    transaction::Transaction,
    wire::Call,
};
use farthing_ledger::{Ledger, now_ms};
use farthing_link::{Context, Endpoint, Escrow, Node, Store, Wallet};
pub use fence::{Fenced, ip_of};
use http::{HeaderMap, Method};
pub use routing::tidy_locks;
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

/// The channels of a chain.
pub fn escrow(chain: &AnyChain) -> Result<Box<dyn Escrow>> {
    Ok(match chain {
        AnyChain::Evm(chain) => Box::new(node(chain)?),
        AnyChain::Algorand(algod) => Box::new(algorand::Network(algod.clone())),
        AnyChain::Solana(_) => return Err(error!(WrongNetwork, "there are no channels on Solana")),
    })
}

/// An EVM chain, for a wallet's transactions.
pub fn node(chain: &Chain) -> Result<Node> {
    if !chain.family().has_relayer() {
        let family = chain.family().name();
        return Err(error!(
            WrongNetwork,
            "Farthing cannot do this on {family}; the manual's page on chains says what it can"
        ));
    }
    let (chain_id, chain) = (chain.id(), chain.clone());
    let rpc = Endpoint::new(move |method, params| {
        let chain = chain.clone();
        async move { Rpc::request(&chain, method, params).await }
    });
    Ok(Node { rpc, chain_id })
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

    async fn send(&self, node: &Node, call: WalletCall) -> Result<B256> {
        let sign = |transaction: Transaction| async move {
            let signed = self.0.sign(transaction.digest()).await;
            signed.map_err(|why| error!(SigningFailed, "the wallet did not sign: {why}"))
        };
        node.send(self.address(), call, sign).await
    }
}

impl KeyWallet {
    /// Sends a call, and waits until it has succeeded.
    pub async fn transact(&self, chain: &Chain, call: evm::Call) -> Result<B256> {
        let node = node(chain)?;
        node.await_success(self.send(&node, call.into()).await?).await
    }
}
