//! A wallet's own transactions: pricing one, sending it once, and waiting for it.

#![allow(async_fn_in_trait, reason = "a browser's futures are not Send, and a host's are")]

use alloc::{format, string::String};

use alloy_primitives::{Address, B256, Bytes, U64, U128, U256, keccak256};
use serde_json::{Value, json};

use super::{Call, Node, Receipt, Rpc, RpcFailure, Tag};
use crate::{
    Amount, Error, Family, Quoted, Result, Signature, error, spell,
    transaction::{Fees, Transaction, with_margin},
};

/// How long a transaction is waited for.
const MINING_SECS: u64 = 300;
/// How many nonces a call tries, and how long it waits to learn that one is lost.
const NONCES: u32 = 5;
const OVERTAKING_SECS: u64 = 30;
/// Nodes have no code for it.
const NONCE_IS_TAKEN: [&str; 3] =
    ["nonce too low", "too low gaspremium", "replacement transaction underpriced"];

/// A clock, and a way to wait.
pub trait Timer {
    /// The Unix time.
    fn now_ms(&self) -> u64;

    /// Waits, unless the caller has given up.
    async fn sleep(&self, ms: u32) -> Result<()>;
}

/// Pauses that double from 25 ms up to a second, for a limited time.
#[derive(Debug)]
pub struct Patience<T> {
    timer: T,
    until_ms: u64,
    pause_ms: u32,
}

impl<T: Timer> Timer for &T {
    fn now_ms(&self) -> u64 {
        T::now_ms(self)
    }

    async fn sleep(&self, ms: u32) -> Result<()> {
        T::sleep(self, ms).await
    }
}

impl<T: Timer> Patience<T> {
    /// It runs out `limit_ms` from now.
    pub fn new(timer: T, limit_ms: u64) -> Self {
        Self { until_ms: timer.now_ms().saturating_add(limit_ms), timer, pause_ms: 25 }
    }

    /// Whether the time is up.
    pub fn has_run_out(&self) -> bool {
        self.timer.now_ms() >= self.until_ms
    }

    /// Pauses, unless the time is up or the caller has given up.
    pub async fn wait(&mut self) -> bool {
        if self.has_run_out() || self.timer.sleep(self.pause_ms).await.is_err() {
            return false;
        }
        self.pause_ms = (self.pause_ms * 2).min(1000);
        true
    }
}

/// A call that a wallet sends.
#[derive(Clone, Debug)]
pub struct WalletCall {
    /// The contract.
    pub to: Address,
    /// The calldata.
    pub data: Bytes,
    /// The wei that it carries.
    pub value: U256,
}

impl From<Call> for WalletCall {
    fn from(Call { to, data }: Call) -> Self {
        Self { to, data, value: U256::ZERO }
    }
}

/// Why a call was not sent, or may not have been.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SendError {
    /// It reverted in a trial, so nothing is on its way. These are the node's words.
    Reverted(String),
    /// Anything else.
    Failed(Error),
}

impl From<Error> for SendError {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<SendError> for Error {
    fn from(error: SendError) -> Self {
        match error {
            SendError::Reverted(words) => {
                error!(
                    TransactionFailed,
                    "the contract refuses it: {}; nothing was sent",
                    Quoted(&words)
                )
            }
            SendError::Failed(error) => error,
        }
    }
}

impl<R: Rpc + Timer> Node<R> {
    /// Fails if a call would revert.
    pub async fn try_out(
        &self,
        from: Address,
        WalletCall { to, data, value }: &WalletCall,
    ) -> core::result::Result<(), SendError> {
        let mut trial = json!({ "from": from, "to": to, "data": data });
        if !value.is_zero() {
            trial["value"] = json!(value);
        }
        match self.rpc.request("eth_call", json!([trial, Tag::Latest.json()])).await {
            Ok(_) => Ok(()),
            Err(RpcFailure::Reverted(words)) => Err(SendError::Reverted(words)),
            Err(RpcFailure::Failed(error)) => Err(error.into()),
        }
    }

    /// Has a call signed, broadcasts it, and returns its hash. It is signed once, whatever happens.
    pub async fn send<F: Future<Output = Result<Signature>>>(
        &self,
        from: Address,
        call: WalletCall,
        sign: impl Fn(Transaction) -> F,
    ) -> Result<B256> {
        Ok(self.send_with_nonces(from, call, sign, 1).await?)
    }

    /// The same, for a call that its contract takes only once. If another transaction takes its
    /// nonce, `sign` is asked again, of one that differs only in that.
    ///
    /// A node that lags can make our own transaction look like another's, so a deposit that was
    /// sent this way could be made twice.
    pub async fn send_contested<F: Future<Output = Result<Signature>>>(
        &self,
        from: Address,
        call: WalletCall,
        sign: impl Fn(Transaction) -> F,
    ) -> core::result::Result<B256, SendError> {
        self.send_with_nonces(from, call, sign, NONCES).await
    }

    async fn send_with_nonces<F: Future<Output = Result<Signature>>>(
        &self,
        from: Address,
        call: WalletCall,
        sign: impl Fn(Transaction) -> F,
        nonces: u32,
    ) -> core::result::Result<B256, SendError> {
        let (mut transaction, mut tries) = (self.prepare(from, call.clone()).await?, 1..nonces);
        loop {
            let raw = transaction.signed(sign(transaction.clone()).await?);
            let hash = keccak256(&raw);
            let Err(why) = self.ask::<Value>("eth_sendRawTransaction", json!([raw])).await else {
                return Ok(hash);
            };
            // After any other failure it may be on its way, and a node that lags would hide that.
            let words = why.message.to_ascii_lowercase();
            let is_taken = NONCE_IS_TAKEN.iter().any(|taken| words.contains(taken));
            let next = match is_taken && tries.next().is_some() {
                true => self.overtaken(from, transaction.nonce, hash).await,
                false => None,
            };
            transaction.nonce = next.ok_or_else(|| {
                error!(TransactionFailed, "{why}; look for transaction {hash} before trying again")
            })?;
            self.try_out(from, &call).await?;
        }
    }

    async fn prepare(&self, from: Address, call: WalletCall) -> Result<Transaction> {
        let WalletCall { to, data, value } = call;
        let request = json!([{ "from": from, "to": to, "data": data, "value": value }]);
        let gas = self.ask::<U64>("eth_estimateGas", request).await.map_err(|why| {
            error!(TransactionFailed, "the chain would refuse {from}'s transaction: {why}")
        })?;
        // Not every node has the method.
        let priority =
            self.ask::<U128>("eth_maxPriorityFeePerGas", json!([])).await.unwrap_or_default();
        let base = self.block(Tag::Latest).await?.base_fee_per_gas.to();
        let fees =
            Fees::market(base, priority.to(), u128::MAX).unwrap_or(Fees { max: base, priority: 0 });
        let gas = with_margin(gas.to());
        let needed = (U256::from(gas) * U256::from(fees.max)).saturating_add(value);
        let held: U256 = self.ask("eth_getBalance", json!([from, Tag::Latest.json()])).await?;
        if held < needed {
            let [held, needed] = [held, needed]
                .map(|wei| Family::of(self.chain_id).coin().display(Amount::new(wei)));
            return Err(error!(
                InsufficientFunds,
                "{} has {held}, and the transaction needs {needed} with its gas",
                spell(self.chain_id, from)
            ));
        }
        let nonce = self.nonce(from, Tag::Pending).await?;
        Ok(Transaction { chain_id: self.chain_id, nonce, gas, fees, to, value, data })
    }

    async fn nonce(&self, from: Address, at: Tag) -> Result<u64> {
        Ok(self.ask::<U64>("eth_getTransactionCount", json!([from, at.json()])).await?.to())
    }

    /// The next nonce, once a block has given `nonce` to another transaction than `hash`.
    async fn overtaken(&self, from: Address, nonce: u64, hash: B256) -> Option<u64> {
        let is_past = |count: &u64| *count > nonce;
        self.nonce(from, Tag::Pending).await.ok().filter(is_past)?;
        let mut patience = Patience::new(&self.rpc, OVERTAKING_SECS * 1000);
        while self.nonce(from, Tag::Latest).await.ok().filter(is_past).is_none() {
            patience.wait().await.then_some(())?;
        }
        let is_lost = !self.knows(hash).await.ok()?;
        self.nonce(from, Tag::Pending).await.ok().filter(|count| is_lost && is_past(count))
    }

    /// Whether a transaction is in a block, or waits for one.
    pub async fn knows(&self, hash: B256) -> Result<bool> {
        Ok(!self.ask::<Value>("eth_getTransactionByHash", json!([hash])).await?.is_null())
    }

    /// Waits for a transaction's receipt.
    pub async fn mined(&self, hash: B256) -> Result<Receipt> {
        let mut patience = Patience::new(&self.rpc, MINING_SECS * 1000);
        loop {
            if let Ok(Some(receipt)) = self.ask("eth_getTransactionReceipt", json!([hash])).await {
                return Ok(receipt);
            }
            if !patience.wait().await {
                return Err(error!(
                    TransactionFailed,
                    "transaction {hash} is not mined after {MINING_SECS} s, and may yet be"
                ));
            }
        }
    }

    /// Waits until `is_done` shows a transaction's effect. That is told whether the transaction has
    /// succeeded, which may never be known: a wallet can replace one to speed it up.
    pub async fn await_effect<F: Future<Output = Result<bool>>>(
        &self,
        hash: B256,
        is_done: impl Fn(bool) -> F,
    ) -> Result<B256> {
        let mut patience = Patience::new(&self.rpc, MINING_SECS * 1000);
        loop {
            let receipt = self.ask::<Value>("eth_getTransactionReceipt", json!([hash])).await;
            let status = receipt.map(|mut receipt| receipt.get_mut("status").map(Value::take));
            let status = status.ok().flatten().unwrap_or_default();
            if is_done(status == "0x1").await == Ok(true) {
                return Ok(hash);
            }
            if status == "0x0" {
                return Err(error!(TransactionFailed, "transaction {hash} reverted"));
            }
            if !patience.wait().await {
                return Err(error!(
                    TransactionFailed,
                    "transaction {hash} has had no effect in {MINING_SECS} s, and may yet"
                ));
            }
        }
    }

    /// Waits until a transaction has succeeded.
    pub async fn await_success(&self, hash: B256) -> Result<B256> {
        self.await_effect(hash, |has_succeeded| async move { Ok(has_succeeded) }).await
    }
}
