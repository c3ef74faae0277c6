//! A key that sends the marketplace's transactions.

use std::{sync::Arc, time::Duration};

use alloy_sol_types::SolEvent;
use farthing_chain::{Call, Chain, RpcError, keys::Signer};
use farthing_core::{
    Address, B256, Bytes, Result, Signature, U256, error,
    evm::Receipt,
    market::{Signed, Statement},
    transaction::Transaction,
};
use farthing_link::ContractCall;
use farthing_payer::channels;
use serde_json::{Value, json};
use tokio::{
    sync::Mutex,
    time::{Instant, sleep},
};

use crate::{refusals::refusal, unreadable};

const MINING: Duration = Duration::from_secs(300);

/// A nonce is chosen by asking the node, so one transaction is made at a time.
static SENDING: Mutex<()> = Mutex::const_new(());

/// A key on a chain.
#[derive(Clone)]
pub struct Account {
    /// The chain.
    pub chain: Chain,
    /// The key.
    pub signer: Arc<dyn Signer>,
}

pub(crate) async fn sign_digest(signer: &dyn Signer, digest: B256) -> Result<Signature> {
    signer.sign(digest).await.map_err(|why| error!(SigningFailed, "the key did not sign: {why}"))
}

pub(crate) async fn sign<T: Statement>(signer: &dyn Signer, statement: T) -> Result<Signed<T>> {
    let signature = sign_digest(signer, statement.digest()).await?;
    Ok(statement.with_signature(signature.to_bytes().into()))
}

/// The first topic of an event that `contract` emitted, which in each of ours is an id.
pub(crate) fn id_in<E: SolEvent>(receipt: &Receipt, contract: Address) -> Result<u64> {
    let is_it = |log: &&farthing_core::evm::Log| {
        log.address == contract && log.topics.first() == Some(&E::SIGNATURE_HASH)
    };
    let id = receipt.logs.iter().find(is_it).and_then(|log| log.topics.get(1));
    id.and_then(|id| U256::from_be_bytes(id.0).try_into().ok()).ok_or_else(|| {
        error!(
            TransactionFailed,
            "transaction {} has no {} event",
            receipt.transaction_hash,
            E::SIGNATURE
        )
    })
}

impl Account {
    /// Its address.
    pub fn address(&self) -> Address {
        self.signer.address()
    }

    /// Sends a call, and waits for its block.
    pub async fn send(&self, call: Call) -> Result<Receipt> {
        self.send_if(call, |_, _| async { Ok(()) }).await
    }

    /// The same, if `approve` has no objection to the signed transaction and its hash.
    pub(crate) async fn send_if<F: Future<Output = Result<()>>>(
        &self,
        Call { to, data }: Call,
        approve: impl FnOnce(Transaction, B256) -> F,
    ) -> Result<Receipt> {
        let (from, turn) = (self.address(), SENDING.lock().await);
        let trial = json!([{ "from": from, "to": to, "data": data }, "latest"]);
        match self.chain.request::<Bytes>("eth_call", trial).await {
            Err(RpcError::Reverted(words)) => return Err(refusal(&words)),
            other => other.map_err(unreadable)?,
        };
        let node = channels::node(&self.chain).await?;
        let transaction = node.prepare(from, ContractCall { to, data, value: U256::ZERO }).await?;
        let signature = sign_digest(&*self.signer, transaction.digest()).await?;
        let hash = alloy_primitives::keccak256(transaction.signed(signature));
        approve(transaction.clone(), hash).await?;
        node.broadcast(&transaction, signature).await?;
        drop(turn);
        let receipt = self.mined(hash).await?;
        // Each of these calls has an event, and a transaction that reverted has none.
        match receipt.logs.is_empty() {
            true => Err(error!(TransactionFailed, "transaction {hash} reverted")),
            false => Ok(receipt),
        }
    }

    /// The receipt of an earlier transaction, unless it reverted or the node has never seen it.
    pub(crate) async fn outcome(&self, hash: B256) -> Result<Option<Receipt>> {
        let known = self.chain.request::<Value>("eth_getTransactionByHash", json!([hash])).await;
        if known.map_err(unreadable)?.is_null() {
            return Ok(None);
        }
        Ok(Some(self.mined(hash).await?).filter(|receipt| !receipt.logs.is_empty()))
    }

    async fn mined(&self, hash: B256) -> Result<Receipt> {
        let (started, mut pause) = (Instant::now(), Duration::from_millis(10));
        while started.elapsed() < MINING {
            if let Ok(Some(receipt)) = self.chain.receipt(hash).await {
                return Ok(receipt);
            }
            sleep(pause).await;
            pause = (pause * 2).min(Duration::from_secs(1));
        }
        let secs = MINING.as_secs();
        Err(error!(
            TransactionFailed,
            "transaction {hash} is not mined after {secs} s, and may yet be"
        ))
    }
}
