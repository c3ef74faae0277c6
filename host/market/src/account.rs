//! A key that sends the marketplace's transactions.

use std::sync::Arc;

use alloy_primitives::keccak256;
use alloy_sol_types::SolEvent;
use farthing_chain::{Call, Chain, keys::Signer};
use farthing_core::{
    Address, B256, Family, Result, Signature, U256, error,
    evm::{Receipt, WalletCall},
    market::{Signed, Statement},
    transaction::Transaction,
};
use tokio::sync::Mutex;

use crate::Failure;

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

impl Account {
    /// Its address.
    pub fn address(&self) -> Address {
        self.signer.address()
    }

    /// Sends a call, and waits for its block.
    pub async fn send(&self, call: Call) -> Result<Receipt> {
        Ok(self.send_if(call, |_, _| async { Ok(()) }).await?)
    }

    /// The same, if `approve` has no objection to the signed transaction and its hash. If another
    /// process takes its nonce, `approve` is asked again, of one that differs only in that.
    pub(crate) async fn send_if<F: Future<Output = Result<()>>>(
        &self,
        call: Call,
        approve: impl Fn(Transaction, B256) -> F,
    ) -> std::result::Result<Receipt, Failure> {
        let (node, from, to) = (self.chain.node(), self.address(), call.to);
        let (call, approve, turn) = (WalletCall::from(call), &approve, SENDING.lock().await);
        node.try_out(from, &call).await?;
        let sign = |transaction: Transaction| async move {
            let signature = sign_digest(&*self.signer, transaction.digest()).await?;
            let hash = keccak256(transaction.signed(signature));
            approve(transaction, hash).await.map(|()| signature)
        };
        let hash = match self.chain.family() {
            Family::Tron => self.send_on_tron(Some(to), call.data, approve).await?.id(),
            _ => node.send_contested(from, call, sign).await?,
        };
        drop(turn);
        let receipt = node.mined(hash).await?;
        match has_succeeded(&receipt, to) {
            true => Ok(receipt),
            false => Err(error!(TransactionFailed, "transaction {hash} reverted").into()),
        }
    }

    /// The receipt of one of these earlier calls of `to`, unless each reverted or is not known.
    pub(crate) async fn success(&self, to: Address, hashes: &[B256]) -> Result<Option<Receipt>> {
        let node = self.chain.node();
        for hash in hashes.iter().rev() {
            if !node.knows(*hash).await? {
                continue;
            }
            let receipt = node.mined(*hash).await?;
            if has_succeeded(&receipt, to) {
                return Ok(Some(receipt));
            }
        }
        Ok(None)
    }
}
