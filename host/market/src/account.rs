//! A key that sends the marketplace's transactions.

use std::{sync::Arc, time::Duration};

use alloy_primitives::U64;
use alloy_sol_types::SolEvent;
use farthing_chain::{Call, Chain, RpcError, keys::Signer};
use farthing_core::{
    Address, B256, Bytes, Family, Result, Signature, U256, error,
    evm::Receipt,
    market::{Signed, Statement},
    transaction::Transaction,
};
use farthing_link::ContractCall;
use farthing_payer::channels;
use serde_json::{Value, json};
use tokio::{
    sync::Mutex,
    time::{Instant, sleep, timeout},
};

use crate::{refusals::refusal, unreadable};

const MINING: Duration = Duration::from_secs(300);
/// How many nonces a call tries, and how long it waits to learn that one is lost.
const NONCES: u32 = 5;
const OVERTAKING: Duration = Duration::from_secs(30);
const NONCE_IS_TAKEN: [&str; 3] =
    ["nonce too low", "too low gaspremium", "replacement transaction underpriced"];
const BASE_GAS: u64 = 1_000_000;
/// A little more than storing one costs.
const GAS_PER_BYTE: u64 = 1000;
/// How much more that is at Amsterdam's prices.
const DEAR_STATE_FACTOR: u64 = 5;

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

/// Each of our calls has an event. Some chains add one of their own, even to a call that reverted.
fn has_succeeded(receipt: &Receipt, contract: Address) -> bool {
    receipt.logs.iter().any(|log| log.address == contract)
}

/// Refuses a call in which a stranger's contract wallet, asked for its signature, burns our gas.
/// The call stores `stored_bytes`. A signature does not count, since its signer can pad it.
pub(crate) async fn refuse_waste(
    chain: &Chain,
    transaction: &Transaction,
    stored_bytes: usize,
) -> Result<()> {
    let mut most =
        Family::of(transaction.chain_id).gas(BASE_GAS + GAS_PER_BYTE * stored_bytes as u64);
    let gas = transaction.gas;
    if gas > most && chain.has_dear_state().await {
        most *= DEAR_STATE_FACTOR;
    }
    match gas <= most {
        true => Ok(()),
        false => Err(error!(
            OverLimit,
            "checking the owner's signature makes this cost {gas} gas, and the limit is {most}; nothing was sent"
        )),
    }
}

/// Says why a contract would refuse a call.
async fn try_out(chain: &Chain, from: Address, to: Address, data: &Bytes) -> Result<()> {
    let trial = json!([{ "from": from, "to": to, "data": data }, "latest"]);
    match chain.request::<Bytes>("eth_call", trial).await {
        Err(RpcError::Reverted(words)) => Err(refusal(&words)),
        other => other.map(drop).map_err(unreadable),
    }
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

    /// The same, if `approve` has no objection to the signed transaction and its hash. If another
    /// process takes its nonce, `approve` is asked again, of one that differs only in that.
    pub(crate) async fn send_if<F: Future<Output = Result<()>>>(
        &self,
        Call { to, data }: Call,
        approve: impl Fn(Transaction, B256) -> F,
    ) -> Result<Receipt> {
        let (from, turn) = (self.address(), SENDING.lock().await);
        try_out(&self.chain, from, to, &data).await?;
        let hash = match self.chain.family() {
            Family::Tron => self.send_on_tron(Some(to), data, approve).await?.id(),
            _ => self.broadcast(Call { to, data }, approve).await?,
        };
        drop(turn);
        let receipt = self.mined(hash).await?;
        match has_succeeded(&receipt, to) {
            true => Ok(receipt),
            false => Err(error!(TransactionFailed, "transaction {hash} reverted")),
        }
    }

    async fn broadcast<F: Future<Output = Result<()>>>(
        &self,
        Call { to, data }: Call,
        approve: impl Fn(Transaction, B256) -> F,
    ) -> Result<B256> {
        let from = self.address();
        let node = channels::node(&self.chain).await?;
        let mut transaction =
            node.prepare(from, ContractCall { to, data, value: U256::ZERO }).await?;
        let mut tries = 1..NONCES;
        loop {
            let signature = sign_digest(&*self.signer, transaction.digest()).await?;
            let hash = alloy_primitives::keccak256(transaction.signed(signature));
            approve(transaction.clone(), hash).await?;
            let Err(why) = node.broadcast(&transaction, signature).await else { return Ok(hash) };
            // After any other failure it may be on its way, and a node that lags would hide that.
            let words = why.message.to_lowercase();
            if !NONCE_IS_TAKEN.iter().any(|taken| words.contains(taken)) {
                return Err(why);
            }
            let next = timeout(OVERTAKING, self.overtaken(transaction.nonce, hash)).await;
            transaction.nonce = tries.next().and(next.ok().flatten()).ok_or(why)?;
            try_out(&self.chain, from, to, &transaction.data).await?;
        }
    }

    /// The next nonce, once a block has given `nonce` to another transaction than `hash`.
    async fn overtaken(&self, nonce: u64, hash: B256) -> Option<u64> {
        let count = async |tag: &str| {
            let count =
                self.chain.request::<U64>("eth_getTransactionCount", json!([self.address(), tag]));
            Some(count.await.ok()?.to::<u64>()).filter(|count| *count > nonce)
        };
        count("pending").await?;
        while count("latest").await.is_none() {
            sleep(Duration::from_millis(250)).await;
        }
        let is_lost = !self.is_known(hash).await.ok()?;
        count("pending").await.filter(|_| is_lost)
    }

    async fn is_known(&self, hash: B256) -> Result<bool> {
        let found = self.chain.request::<Value>("eth_getTransactionByHash", json!([hash])).await;
        Ok(!found.map_err(unreadable)?.is_null())
    }

    /// The receipt of one of these earlier calls of `to`, unless each reverted or is not known.
    pub(crate) async fn success(&self, to: Address, hashes: &[B256]) -> Result<Option<Receipt>> {
        for hash in hashes.iter().rev() {
            if !self.is_known(*hash).await? {
                continue;
            }
            let receipt = self.mined(*hash).await?;
            if has_succeeded(&receipt, to) {
                return Ok(Some(receipt));
            }
        }
        Ok(None)
    }

    pub(crate) async fn mined(&self, hash: B256) -> Result<Receipt> {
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
