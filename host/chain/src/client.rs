//! The JSON-RPC methods that Farthing uses, typed.
//!
//! Only the fields that are needed are read, so chains that add their own still parse.

use std::{ops::RangeInclusive, sync::Arc};

use alloy_primitives::{Address, B256, Bytes, U64, U128, U256};
use alloy_sol_types::SolCall;
use async_trait::async_trait;
use farthing_core::{
    Family,
    evm::{self, Call, Log, Receipt},
};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{Endpoints, RpcError};

/// The most gas that Ethereum lets one transaction have (EIP-7825).
const MAX_TRANSACTION_GAS: u64 = 1 << 24;

type Result<T> = std::result::Result<T, RpcError>;

/// Carries one JSON-RPC request to a chain.
#[async_trait]
pub trait Transport: Send + Sync {
    /// The request's result.
    async fn request(&self, method: &'static str, params: Value) -> Result<Value>;

    /// The kind of chain that it leads to.
    fn family(&self) -> Family {
        Family::Ethereum
    }
}

/// A chain.
#[derive(Clone)]
pub struct Chain(Arc<dyn Transport>);

/// The state that a read sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tag {
    /// After this block.
    Block(u64),
    /// After the newest block.
    Latest,
    /// In the next block, at the present time. Arbitrum takes it for the newest.
    Pending,
}

/// The end of a range at which a search begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Search {
    /// The oldest block.
    Forward,
    /// The newest.
    Backward,
}

/// The header of a block, usually the newest.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Head {
    /// Its height.
    #[serde(deserialize_with = "evm::quantity")]
    pub number: u64,
    /// Its time, in Unix seconds.
    #[serde(deserialize_with = "evm::quantity")]
    pub timestamp: u64,
    /// Its EIP-1559 base fee, in wei.
    #[serde(default)]
    pub base_fee_per_gas: U128,
}

impl Tag {
    fn json(self) -> Value {
        match self {
            Self::Block(number) => json!(U64::from(number)),
            Self::Latest => json!("latest"),
            Self::Pending => json!("pending"),
        }
    }
}

impl Head {
    /// The newest block that has `confirmations`, counting itself.
    pub fn final_block(&self, confirmations: u64) -> Tag {
        Tag::Block((self.number + 1).saturating_sub(confirmations))
    }

    /// Where to simulate a call that is valid only after `time_secs`. The newest block may be
    /// older than that, most of all on a chain that mines on demand.
    pub fn tag_after(&self, time_secs: u64) -> Tag {
        if self.timestamp > time_secs { Tag::Latest } else { Tag::Pending }
    }
}

impl Chain {
    /// A chain behind a transport.
    pub fn new(transport: Arc<dyn Transport>) -> Self {
        Self(transport)
    }

    /// The chain that a node is on, with its id.
    pub async fn discover(url: reqwest::Url) -> Result<(u64, Self)> {
        let (chain_id, endpoints) = Endpoints::discover(url).await?;
        Ok((chain_id, Self::new(Arc::new(endpoints))))
    }

    /// Its kind.
    pub fn family(&self) -> Family {
        self.0.family()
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
        serde_json::from_value(self.0.request(method, params).await?).map_err(|why| {
            RpcError::Unavailable(format!("the node's answer to {method} cannot be read: {why}"))
        })
    }

    /// The newest block.
    pub async fn head(&self) -> Result<Head> {
        self.block(Tag::Latest).await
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
        let request = json!({ "to": call.to, "data": call.data, "gas": U64::from(gas) });
        self.request("eth_call", json!([request, at.json()])).await
    }

    /// Calls a view function.
    pub async fn read<C: SolCall>(&self, to: Address, function: C, at: Tag) -> Result<C::Return> {
        let output = self.call(&Call::new(to, &function), at).await?;
        C::abi_decode_returns(&output)
            .map_err(|_| RpcError::Reverted(format!("{to} does not answer {}", C::SIGNATURE)))
    }

    /// The gas that a call needs. With no sender and no fee named, no balance limits the search.
    /// With `expected_most`, the node gives up soon after that, so a stranger's code cannot keep it.
    pub async fn estimate_gas(
        &self,
        call: &Call,
        expected_most: Option<u64>,
        at: Tag,
    ) -> Result<u64> {
        let mut request = json!({ "to": call.to, "data": call.data });
        if let Some(most) = expected_most {
            request["gas"] = json!(U64::from(most.saturating_mul(2).min(self.max_gas()).max(most)));
        }
        Ok(self.request::<U64>("eth_estimateGas", json!([request, at.json()])).await?.to())
    }

    /// Whether an account has code, which includes an EIP-7702 delegation.
    pub async fn has_code(&self, account: Address, at: Tag) -> Result<bool> {
        Ok(!self.request::<Bytes>("eth_getCode", json!([account, at.json()])).await?.is_empty())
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

    /// A contract's events with these leading topics.
    pub async fn logs(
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

    /// The first such event that a search meets, in ranges that the node takes. It gives up after
    /// some 400,000 blocks, so that one search cannot hold up other work for long.
    pub async fn find_log(
        &self,
        contract: Address,
        topics: &[B256],
        blocks: RangeInclusive<u64>,
        search: Search,
    ) -> Result<Option<Log>> {
        const MAX_QUERIES: usize = 200;
        let (mut left, mut width) = (*blocks.start()..blocks.end() + 1, 2000);
        for _ in 0..MAX_QUERIES {
            if left.is_empty() {
                break;
            }
            width = width.min(left.end - left.start);
            let (asked, rest) = match search {
                Search::Forward => (left.start..left.start + width, left.start + width..left.end),
                Search::Backward => (left.end - width..left.end, left.start..left.end - width),
            };
            match self.logs(contract, topics, asked.start..=asked.end - 1).await {
                Ok(logs) if logs.is_empty() => left = rest,
                Ok(logs) if search == Search::Forward => return Ok(logs.into_iter().next()),
                Ok(mut logs) => return Ok(logs.pop()),
                Err(RpcError::Refused { .. }) if width > 1 => width /= 2,
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Whether the node is anvil or Hardhat. Their chain id says nothing, since they borrow one.
    pub async fn is_development_node(&self) -> bool {
        let version = self.request::<String>("web3_clientVersion", json!([])).await;
        let version = version.unwrap_or_default().to_ascii_lowercase();
        version.starts_with("anvil") || version.starts_with("hardhat")
    }
}
