//! A sender's transactions on an EVM chain.

use std::{sync::Arc, time::Duration};

use alloy_primitives::{Address, B256, Bytes, U64, U128, U256};
use alloy_sol_types::SolCall;
use async_trait::async_trait;
use farthing_core::{
    Amount, Family, Result, SecretKey, Signature, Token,
    channel::{
        ChannelConfig,
        contract::{self, ADDRESS, State},
    },
    error,
    evm::token::{allowanceCall, approveCall, balanceOfCall},
    transaction::{Fees, Transaction, with_margin},
    wire::Offer,
};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{Deed, Escrow, Wallet, time::Patience};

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

    async fn state(&self, id: B256) -> Result<State> {
        Ok(self.read(ADDRESS, contract::getChannelCall { id }).await?.state)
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
            let [held, needed] = [held, needed]
                .map(|wei| Family::of(self.chain_id).coin().display(Amount::new(wei)));
            return Err(error!(
                InsufficientFunds,
                "{} has {held}, and the transaction needs {needed} with its gas",
                farthing_core::spell(self.chain_id, from)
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

    async fn deposit(
        &self,
        wallet: &dyn Wallet,
        config: &ChannelConfig,
        token: &Token,
        amount: Amount,
        before: State,
    ) -> Result<()> {
        let (id, units, sender) = (config.id(), contract::units(amount)?, config.sender);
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
}

#[async_trait]
impl Escrow for Node {
    fn chain_id(&self) -> u64 {
        self.chain_id
    }

    fn owner(&self, wallet: &dyn Wallet) -> Result<Address> {
        Ok(wallet.address())
    }

    async fn terms(
        &self,
        offer: &Offer,
        wallet: &dyn Wallet,
        key: &SecretKey,
        salt: B256,
    ) -> Result<ChannelConfig> {
        let Offer { chain_id, contract, token, receiver, operator, .. } = *offer;
        let (sender, signer, challenge_secs) =
            (wallet.address(), key.address(), offer.challenge_period);
        Ok(ChannelConfig {
            chain_id,
            contract,
            sender,
            signer,
            receiver,
            operator,
            token,
            challenge_secs,
            salt,
            algorand: None,
        })
    }

    async fn channel(&self, _: Address, id: B256) -> Result<Option<(ChannelConfig, State)>> {
        let found = self.read(ADDRESS, contract::getChannelCall { id }).await?;
        Ok(found.state.exists().then(|| (found.config.on_chain(self.chain_id), found.state)))
    }

    async fn time_secs(&self) -> Result<u64> {
        // On an idle chain the newest block is old, and the next is what counts.
        let newest_secs = self.block("latest").await?.timestamp.to::<u64>();
        Ok(newest_secs.max(self.block("pending").await.map_or(0, |block| block.timestamp.to())))
    }

    async fn reveals(&self, keys: Vec<B256>) -> Result<(Vec<(B256, u64)>, u64)> {
        let (block, asked) =
            (self.block("latest").await?, contract::getRevealsCall { keys: keys.clone() });
        let times = self.read_in(json!(block.number), ADDRESS, asked).await?;
        Ok((keys.into_iter().zip(times).collect(), block.timestamp.saturating_to()))
    }

    async fn perform(
        &self,
        wallet: &dyn Wallet,
        config: &ChannelConfig,
        deed: Deed<'_>,
        before: State,
    ) -> Result<()> {
        let id = config.id();
        match deed {
            Deed::Deposit(token, amount) => {
                self.deposit(wallet, config, token, amount, before).await
            }
            Deed::Exit => {
                let is_leaving = |_| async { Ok(self.state(id).await?.is_leaving()) };
                let call = ContractCall::new(ADDRESS, &contract::requestExitCall { id });
                self.transact(wallet, call, is_leaving).await.map(drop)
            }
            Deed::Withdraw(to) => {
                let call = match to {
                    Some(to) => {
                        ContractCall::new(ADDRESS, &contract::withdrawToCall { id, to: to.short() })
                    }
                    None => ContractCall::new(ADDRESS, &contract::withdrawCall { id }),
                };
                // A transfer that is deferred once more changes nothing.
                let is_done = |is_mined| async move {
                    Ok(self.state(id).await? != before
                        || (is_mined && before.isSettled && to.is_none()))
                };
                self.transact(wallet, call, is_done).await.map(drop)
            }
        }
    }
}
