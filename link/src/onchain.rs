//! A sender's transactions. None of them needs the receiver.

use std::{sync::Arc, time::Duration};

use alloy_primitives::{Address, B256, Bytes, U64, U128, U256};
use alloy_sol_types::SolCall;
use async_trait::async_trait;
use farthing_core::{
    Amount, Result, Signature, Token,
    channel::{
        ChannelConfig,
        contract::{self, ADDRESS, State},
    },
    error,
    evm::token::{allowanceCall, approveCall, balanceOfCall},
    transaction::{Fees, Transaction, with_margin},
};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::time::Patience;

/// How long a transaction is waited for.
const MINING: Duration = Duration::from_secs(300);

/// Carries JSON-RPC to a chain.
#[async_trait]
pub trait Rpc: Send + Sync {
    /// A request's result. The error says why there is none, and never holds the node's URL.
    async fn request(
        &self,
        method: &'static str,
        params: Value,
    ) -> std::result::Result<Value, String>;
}

/// A call that a wallet sends.
#[derive(Clone, Debug)]
pub struct ContractCall {
    /// The contract.
    pub to: Address,
    /// The calldata.
    pub data: Bytes,
    /// The wei that it carries.
    pub value: U256,
}

/// What pays for deposits and gas.
#[async_trait]
pub trait Wallet: Send + Sync {
    /// Its address.
    fn address(&self) -> Address;

    /// Signs and broadcasts a call, and returns the transaction's hash.
    async fn send(&self, node: &Node, call: ContractCall) -> Result<B256>;
}

/// A node of a known chain.
#[derive(Clone)]
pub struct Node {
    rpc: Arc<dyn Rpc>,
    /// Its chain.
    pub chain_id: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Block {
    number: U64,
    timestamp: U64,
    #[serde(default)]
    base_fee_per_gas: U128,
}

impl ContractCall {
    fn new(to: Address, function: &impl SolCall) -> Self {
        Self { to, data: function.abi_encode().into(), value: U256::ZERO }
    }
}

impl Node {
    /// Asks a node for its chain.
    pub async fn connect(rpc: Arc<dyn Rpc>) -> Result<Self> {
        let node = Self { rpc, chain_id: 0 };
        Ok(Self { chain_id: node.ask::<U64>("eth_chainId", json!([])).await?.to(), ..node })
    }

    async fn ask<T: DeserializeOwned>(&self, method: &'static str, params: Value) -> Result<T> {
        let result = self.rpc.request(method, params).await;
        let result = result
            .and_then(|json| T::deserialize(json).map_err(|_| "its answer cannot be read".into()));
        result.map_err(|why| error!(ChainUnavailable, "{method} failed: {why}"))
    }

    async fn read<C: SolCall>(&self, to: Address, function: C) -> Result<C::Return> {
        self.read_in(json!("latest"), to, function).await
    }

    async fn read_in<C: SolCall>(
        &self,
        block: Value,
        to: Address,
        function: C,
    ) -> Result<C::Return> {
        let call = json!([{ "to": to, "data": Bytes::from(function.abi_encode()) }, block]);
        C::abi_decode_returns(&self.ask::<Bytes>("eth_call", call).await?).map_err(|_| {
            error!(
                ChainUnavailable,
                "chain {} has no contract at {to} that answers {}",
                self.chain_id,
                C::SIGNATURE
            )
        })
    }

    async fn block(&self, tag: &str) -> Result<Block> {
        self.ask("eth_getBlockByNumber", json!([tag, false])).await
    }

    /// A channel's terms and state, unless the chain has no such channel.
    pub async fn channel(&self, id: B256) -> Result<Option<(ChannelConfig, State)>> {
        let found = self.read(ADDRESS, contract::getChannelCall { id }).await?;
        Ok(found.state.exists().then(|| (found.config.on_chain(self.chain_id), found.state)))
    }

    /// When each preimage was revealed, and the time of the block that shows that.
    pub(crate) async fn reveals(&self, keys: Vec<B256>) -> Result<(Vec<(B256, u64)>, u64)> {
        let (block, asked) =
            (self.block("latest").await?, contract::getRevealsCall { keys: keys.clone() });
        let times = self.read_in(json!(block.number), ADDRESS, asked).await?;
        Ok((keys.into_iter().zip(times).collect(), block.timestamp.saturating_to()))
    }

    pub(crate) async fn state(&self, id: B256) -> Result<State> {
        Ok(self.channel(id).await?.map(|(_, state)| state).unwrap_or_default())
    }

    async fn existing(&self, id: B256) -> Result<(ChannelConfig, State)> {
        let missing =
            || error!(UnknownChannel, "chain {} has no deposit in this channel", self.chain_id);
        self.channel(id).await?.ok_or_else(missing)
    }

    /// The transaction for a call, for a wallet that only signs.
    pub async fn prepare(&self, from: Address, call: ContractCall) -> Result<Transaction> {
        let ContractCall { to, data, value } = call;
        let request = json!([{ "from": from, "to": to, "data": data, "value": value }]);
        let gas = self.ask::<U64>("eth_estimateGas", request).await.map_err(|why| {
            error!(TransactionFailed, "the chain would refuse {from}'s transaction: {why}")
        })?;
        // Not every node has the method.
        let priority =
            self.ask::<U128>("eth_maxPriorityFeePerGas", json!([])).await.unwrap_or_default();
        let base = self.block("latest").await?.base_fee_per_gas.to();
        let fees =
            Fees::market(base, priority.to(), u128::MAX).unwrap_or(Fees { max: base, priority: 0 });
        let gas = with_margin(gas.to());
        let needed = (U256::from(gas) * U256::from(fees.max)).saturating_add(value);
        let held: U256 = self.ask("eth_getBalance", json!([from, "latest"])).await?;
        if held < needed {
            let [held, needed] = [held, needed].map(|wei| Token::ETHER.display(Amount::new(wei)));
            return Err(error!(
                InsufficientFunds,
                "{from} has {held}, and the transaction needs {needed} with its gas"
            ));
        }
        let nonce =
            self.ask::<U64>("eth_getTransactionCount", json!([from, "pending"])).await?.to();
        Ok(Transaction { chain_id: self.chain_id, nonce, gas, fees, to, value, data })
    }

    /// Broadcasts it.
    pub async fn broadcast(&self, transaction: &Transaction, signature: Signature) -> Result<B256> {
        let raw = transaction.signed(signature);
        let hash = alloy_primitives::keccak256(&raw);
        self.ask::<Value>("eth_sendRawTransaction", json!([raw])).await.map_err(|why| {
            error!(TransactionFailed, "{why}; look for transaction {hash} before trying again")
        })?;
        Ok(hash)
    }

    /// Sends a call, and waits until `is_done` shows its effect. That is told whether the
    /// transaction has succeeded, which may never be known: a wallet can replace one to speed it up.
    pub async fn transact<F: Future<Output = Result<bool>>>(
        &self,
        wallet: &dyn Wallet,
        call: ContractCall,
        is_done: impl Fn(bool) -> F,
    ) -> Result<B256> {
        let (hash, mut patience) = (wallet.send(self, call).await?, Patience::new(MINING));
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
                let secs = MINING.as_secs();
                return Err(error!(
                    TransactionFailed,
                    "transaction {hash} has had no effect in {secs} s, and may yet"
                ));
            }
        }
    }

    /// Opens a channel with `amount`, or adds it to the one that exists.
    pub(crate) async fn deposit(
        &self,
        wallet: &dyn Wallet,
        config: &ChannelConfig,
        token: &Token,
        amount: Amount,
        before: State,
    ) -> Result<()> {
        let (id, units, sender) = (config.id(), contract::units(amount)?, config.sender);
        check_sender(wallet, config)?;
        let mut call = match before.exists() {
            true => ContractCall::new(ADDRESS, &contract::topUpCall { id, amount: units }),
            false => ContractCall::new(
                ADDRESS,
                &contract::openChannelCall { config: config.into(), deposit: units },
            ),
        };
        if token.address.is_zero() {
            call.value = amount.units();
        } else {
            let held =
                Amount::new(self.read(token.address, balanceOfCall { account: sender }).await?);
            if held < amount {
                let (held, amount) = (token.display(held), token.display(amount));
                return Err(error!(
                    InsufficientFunds,
                    "{sender} has {held}, and the deposit is {amount}"
                ));
            }
            let is_approved = |_| async {
                let allowed =
                    self.read(token.address, allowanceCall { owner: sender, spender: ADDRESS });
                Ok(allowed.await? >= amount.units())
            };
            if !is_approved(false).await? {
                let approve = approveCall { spender: ADDRESS, amount: amount.units() };
                self.transact(wallet, ContractCall::new(token.address, &approve), is_approved)
                    .await?;
            }
        }
        let has_grown = |_| async { Ok(self.state(id).await?.deposit > before.deposit) };
        self.transact(wallet, call, has_grown).await.map(drop)
    }

    /// Begins the challenge period, unless it has begun. Returns the channel's state.
    pub async fn request_exit(&self, wallet: &dyn Wallet, id: B256) -> Result<State> {
        let (config, state) = self.existing(id).await?;
        if !state.is_leaving() {
            check_sender(wallet, &config)?;
            let is_leaving = |_| async { Ok(self.state(id).await?.is_leaving()) };
            let call = ContractCall::new(ADDRESS, &contract::requestExitCall { id });
            self.transact(wallet, call, is_leaving).await?;
        }
        self.state(id).await
    }

    /// Once the challenge period is over, pays both sides, or with `to` sends the wallet's own
    /// share there. Returns the channel's state.
    pub async fn withdraw(
        &self,
        wallet: &dyn Wallet,
        id: B256,
        to: Option<Address>,
    ) -> Result<State> {
        let (config, before) = self.existing(id).await?;
        let owes_receiver = before.paidOut < before.payout;
        let is_own_payout = to.is_some() && wallet.address() == config.receiver && owes_receiver;
        if before.is_paid_out() {
            return Ok(before);
        }
        if !before.is_leaving() && !is_own_payout {
            return Err(error!(
                NotAllowed,
                "the channel has not begun to close; close it, or exit alone first"
            ));
        }
        // On an idle chain the newest block is old, and the next is what counts.
        let newest_secs = self.block("latest").await?.timestamp.to::<u64>();
        let next = self.block("pending").await.map_or(0, |block| block.timestamp.to());
        let time_secs = newest_secs.max(next);
        if !before.is_decided(time_secs) && !is_own_payout {
            let left_secs = before.deadline + 1 - time_secs;
            return Err(error!(
                NotAllowed,
                "the challenge period runs for another {left_secs} s; withdraw after that"
            ));
        }
        let call = match to {
            Some(to) => ContractCall::new(ADDRESS, &contract::withdrawToCall { id, to }),
            None => ContractCall::new(ADDRESS, &contract::withdrawCall { id }),
        };
        // A transfer that is deferred once more changes nothing.
        let is_done = |is_mined| async move {
            Ok(self.state(id).await? != before || (is_mined && before.isSettled && to.is_none()))
        };
        self.transact(wallet, call, is_done).await?;
        self.state(id).await
    }
}

fn check_sender(wallet: &dyn Wallet, config: &ChannelConfig) -> Result<()> {
    let (address, sender) = (wallet.address(), config.sender);
    if address != sender {
        return Err(error!(
            InvalidOption,
            "only {sender}, which opened the channel, can do that; this wallet is {address}"
        ));
    }
    Ok(())
}
