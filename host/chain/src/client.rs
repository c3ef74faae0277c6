//! The JSON-RPC methods that Farthing uses, typed.
//!
//! Only the fields that are needed are read, so chains that add their own still parse.

use std::{
    collections::HashSet,
    ops::RangeInclusive,
    sync::{Arc, Mutex, atomic::AtomicBool},
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use alloy_primitives::{Address, B256, Bytes, U64, U128, U256};
use alloy_sol_types::{Revert, SolCall, SolError};
use async_trait::async_trait;
use farthing_core::{
    Family, Network,
    evm::{Call, Head, Log, Node, Receipt, Rpc, RpcFailure, Tag, Timer},
};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{
    Endpoints, Priority, RpcError, Timing,
    contracts::{Multicall3, OnFailure, multicall},
    lock,
    pace::Pace,
    search,
};

/// The most gas that Ethereum lets one transaction have (EIP-7825).
const MAX_TRANSACTION_GAS: u64 = 1 << 24;
/// How far back the first measurement of the pace reaches.
const PACE_BLOCKS: u64 = 300;

type Result<T> = std::result::Result<T, RpcError>;

/// Carries one JSON-RPC request to a chain.
#[async_trait]
pub trait Transport: Send + Sync {
    /// The request's result.
    async fn request(
        &self,
        method: &'static str,
        params: Value,
        priority: Priority,
    ) -> Result<Value>;

    /// The chain that it leads to.
    fn chain_id(&self) -> u64;
}

/// A chain that is asked in Ethereum's JSON-RPC. Clones share what they learn of it.
#[derive(Clone)]
pub struct Chain {
    transport: Arc<dyn Transport>,
    priority: Priority,
    /// Whom simulations are sent by.
    sender: Option<Address>,
    pace: Arc<Pace>,
    pub(crate) memory: Arc<Memory>,
}

#[derive(Default)]
pub(crate) struct Memory {
    pub cannot_inspect: AtomicBool,
    pub searches: Mutex<search::Progress>,
    /// The contracts that a final block has shown.
    deployed: Mutex<HashSet<Address>>,
}

/// A transaction in a block, with what it cost.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Mined {
    /// What it did.
    #[serde(flatten)]
    pub receipt: Receipt,
    gas_used: Option<U256>,
    effective_gas_price: Option<U256>,
    /// The OP Stack's fee for data. Arbitrum counts its own as gas.
    l1_fee: Option<U256>,
}

impl Mined {
    /// All that its sender paid, in wei.
    pub fn cost_wei(&self) -> U256 {
        let [gas, price, data] =
            [self.gas_used, self.effective_gas_price, self.l1_fee].map(Option::unwrap_or_default);
        gas.saturating_mul(price).saturating_add(data)
    }
}

impl Chain {
    /// A chain behind a transport.
    pub fn new(transport: Arc<dyn Transport>, timing: Timing) -> Self {
        Self::paced(transport, Arc::new(Pace::new(timing)))
    }

    pub(crate) fn paced(transport: Arc<dyn Transport>, pace: Arc<Pace>) -> Self {
        Self {
            transport,
            priority: Priority::Background,
            sender: None,
            pace,
            memory: Arc::default(),
        }
    }

    /// The same chain, for requests that a buyer waits on.
    pub fn for_buyers(&self) -> Self {
        Self { priority: Priority::Buyer, ..self.clone() }
    }

    /// The same chain, where gas is estimated for `sender`'s transactions.
    pub fn sent_by(&self, sender: Option<Address>) -> Self {
        Self { sender, ..self.clone() }
    }

    fn simulated(&self, call: &Call) -> Value {
        let mut request = json!({ "to": call.to, "data": call.data });
        self.sender.iter().for_each(|sender| request["from"] = json!(sender));
        request
    }

    /// The chain that a node is on, with its id.
    pub async fn discover(url: reqwest::Url) -> Result<(u64, Self)> {
        let endpoints = Endpoints::discover(url).await?;
        Ok((endpoints.chain_id(), Arc::new(endpoints).into()))
    }

    /// Its id.
    pub fn id(&self) -> u64 {
        self.transport.chain_id()
    }

    /// Its kind.
    pub fn family(&self) -> Family {
        Family::of(self.id())
    }

    /// It, as the core reads it and sends a wallet's transactions to it.
    pub fn node(&self) -> Node<Self> {
        Node { rpc: self.clone(), chain_id: self.id() }
    }

    /// The most gas that one transaction may have.
    pub fn max_gas(&self) -> u64 {
        self.family().gas(MAX_TRANSACTION_GAS)
    }

    /// Any method.
    pub async fn request<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: Value,
    ) -> Result<T> {
        let answer = self.transport.request(method, params, self.priority).await?;
        serde_json::from_value(answer).map_err(|why| {
            RpcError::Unavailable(format!("the node's answer to {method} cannot be read: {why}"))
        })
    }

    /// The newest block. From now on, the chain's pace is known as well as it can be.
    pub async fn head(&self) -> Result<Head> {
        let head = self.block(Tag::Latest).await?;
        // Only Ethereum's family changes its pace. The time of a genesis block means nothing.
        if self.family() == Family::Ethereum {
            if !self.pace.has_begun() && head.number > 1 {
                let earlier = Tag::Block(head.number.saturating_sub(PACE_BLOCKS).max(1));
                match self.block(earlier).await {
                    Ok(earlier) => self.pace.note(&earlier),
                    Err(error) if error.is_passing() => return Err(error),
                    Err(_) => {}
                }
            }
            if head.number > 0 {
                self.pace.note(&head);
            }
        }
        Ok(head)
    }

    /// The time between two blocks, as observed.
    pub fn block_time(&self) -> Duration {
        self.pace.block_time()
    }

    /// How many blocks it makes in `time`.
    pub fn blocks_in(&self, time: Duration) -> u64 {
        self.pace.blocks_in(time)
    }

    /// The blocks, counting its own, after which a transaction is final at the present pace.
    pub fn confirmations(&self, network: &Network) -> u64 {
        network.confirmations.max(self.blocks_in(self.pace.timing.confirm_time))
    }

    /// Any block.
    pub async fn block(&self, at: Tag) -> Result<Head> {
        self.request("eth_getBlockByNumber", json!([at.json(), false])).await
    }

    /// Runs a call without a transaction, and returns its output.
    pub async fn call(&self, call: &Call, at: Tag) -> Result<Bytes> {
        self.request("eth_call", json!([{ "to": call.to, "data": call.data }, at.json()])).await
    }

    /// Runs a call that has so much gas, as a transaction with that limit would.
    pub async fn call_within(&self, call: &Call, gas: u64, at: Tag) -> Result<Bytes> {
        let mut request = self.simulated(call);
        request["gas"] = json!(U64::from(gas));
        self.request("eth_call", json!([request, at.json()])).await
    }

    /// Calls a view function.
    pub async fn read<C: SolCall>(&self, to: Address, function: C, at: Tag) -> Result<C::Return> {
        let output = self.call(&Call::new(to, &function), at).await?;
        C::abi_decode_returns(&output)
            .map_err(|_| RpcError::Reverted(format!("{to} does not answer {}", C::SIGNATURE)))
    }

    /// Runs calls one after another through Multicall3, and gives the output or the revert of each.
    pub async fn call_each(&self, calls: Vec<Call>, at: Tag) -> Result<Vec<Result<Bytes>>> {
        let count = calls.len();
        let output = self.call(&multicall(calls, OnFailure::Skip), at).await?;
        let outcomes = Multicall3::aggregate3Call::abi_decode_returns(&output).ok();
        let outcomes = outcomes.filter(|all| all.len() == count);
        let read = |Multicall3::Outcome { success, returnData: data }| match success {
            true => Ok(data),
            // That may be for want of gas, which an earlier call has used up.
            false if data.is_empty() => {
                Err(RpcError::Unavailable("it failed with no reason".into()))
            }
            false => Err(RpcError::Reverted(match Revert::abi_decode(&data) {
                Ok(revert) => format!("execution reverted: {}", revert.reason),
                Err(_) => format!("execution reverted: {}", data.slice(..data.len().min(4))),
            })),
        };
        let outcomes = outcomes.ok_or(RpcError::Reverted("Multicall3 does not answer".into()))?;
        Ok(outcomes.into_iter().map(read).collect())
    }

    /// The gas that a call needs. With no fee named, no balance limits the search.
    /// With `expected_most`, the node gives up soon after that, so a stranger's code cannot keep it.
    pub async fn estimate_gas(
        &self,
        call: &Call,
        expected_most: Option<u64>,
        at: Tag,
    ) -> Result<u64> {
        let mut request = self.simulated(call);
        if let Some(most) = expected_most {
            request["gas"] = json!(U64::from(most.saturating_mul(2).min(self.max_gas()).max(most)));
        }
        Ok(self.request::<U64>("eth_estimateGas", json!([request, at.json()])).await?.to())
    }

    /// An account's code.
    pub async fn code(&self, account: Address, at: Tag) -> Result<Bytes> {
        self.request("eth_getCode", json!([account, at.json()])).await
    }

    /// Whether an account has code, which includes an EIP-7702 delegation.
    pub async fn has_code(&self, account: Address, at: Tag) -> Result<bool> {
        Ok(!self.code(account, at).await?.is_empty())
    }

    /// Whether a contract that is never removed exists in a block that is final.
    pub async fn is_deployed(&self, contract: Address, final_block: Tag) -> Result<bool> {
        let is_known = lock(&self.memory.deployed).contains(&contract);
        let is_deployed = is_known || self.has_code(contract, final_block).await?;
        lock(&self.memory.deployed).extend(is_deployed.then_some(contract));
        Ok(is_deployed)
    }

    /// An account's balance of the chain's own coin, in wei.
    pub async fn gas_balance(&self, account: Address) -> Result<U256> {
        self.request("eth_getBalance", json!([account, "latest"])).await
    }

    /// How many of an account's transactions are mined.
    pub async fn nonce(&self, account: Address, at: Tag) -> Result<u64> {
        Ok(self.request::<U64>("eth_getTransactionCount", json!([account, at.json()])).await?.to())
    }

    /// The tip that the node suggests, in wei.
    pub async fn priority_fee(&self) -> Result<u128> {
        Ok(self.request::<U128>("eth_maxPriorityFeePerGas", json!([])).await?.to())
    }

    /// Broadcasts a signed transaction.
    pub async fn send(&self, raw: &Bytes) -> Result<B256> {
        self.request("eth_sendRawTransaction", json!([raw])).await
    }

    /// A transaction's receipt, if it is in a block.
    pub async fn receipt(&self, hash: B256) -> Result<Option<Receipt>> {
        self.request("eth_getTransactionReceipt", json!([hash])).await
    }

    /// The address that a transaction in a block has called.
    pub async fn called_by(&self, hash: B256) -> Result<Option<Address>> {
        let receipt: Value = self.request("eth_getTransactionReceipt", json!([hash])).await?;
        Ok(receipt["to"].as_str().and_then(|it| it.parse().ok()))
    }

    /// A transaction's receipt with its cost, if it is in a block.
    pub async fn mined(&self, hash: B256) -> Result<Option<Mined>> {
        self.request("eth_getTransactionReceipt", json!([hash])).await
    }

    /// A contract's events with these leading topics.
    pub(crate) async fn logs(
        &self,
        contract: Address,
        topics: &[B256],
        blocks: RangeInclusive<u64>,
    ) -> Result<Vec<Log>> {
        let (from, to) = (U64::from(*blocks.start()), U64::from(*blocks.end()));
        let filter =
            json!({ "address": contract, "topics": topics, "fromBlock": from, "toBlock": to });
        self.request("eth_getLogs", json!([filter])).await
    }

    /// Whether the node is anvil or Hardhat. Their chain id says nothing, since they borrow one.
    pub async fn is_development_node(&self) -> bool {
        let version = self.request::<String>("web3_clientVersion", json!([])).await;
        let version = version.unwrap_or_default().to_ascii_lowercase();
        version.starts_with("anvil") || version.starts_with("hardhat")
    }
}

impl Rpc for Chain {
    async fn request(
        &self,
        method: &'static str,
        params: Value,
    ) -> std::result::Result<Value, RpcFailure> {
        self.transport.request(method, params, self.priority).await.map_err(|why| match why {
            RpcError::Reverted(words) => RpcFailure::Reverted(crate::reverts::in_words(&words)),
            why => RpcFailure::of(method, why),
        })
    }
}

impl Timer for Chain {
    fn now_ms(&self) -> u64 {
        SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64)
    }

    async fn sleep(&self, ms: u32) -> farthing_core::Result<()> {
        tokio::time::sleep(Duration::from_millis(ms.into())).await;
        Ok(())
    }
}
