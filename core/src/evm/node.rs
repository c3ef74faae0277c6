//! Reading an EVM chain, over whatever carries JSON-RPC to it.

#![allow(async_fn_in_trait, reason = "a browser's futures are not Send, and a host's are")]

use alloc::{format, string::String};

use alloy_primitives::{Address, Bytes, U64, U128};
use alloy_sol_types::SolCall;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::{Call, quantity};
use crate::{Error, Result, error};

/// Carries JSON-RPC to one chain.
pub trait Rpc {
    /// A request's result.
    async fn request(
        &self,
        method: &'static str,
        params: Value,
    ) -> core::result::Result<Value, RpcFailure>;
}

/// Why a request has no result. Its text never holds the node's URL, which may hold an API key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RpcFailure {
    /// The EVM ran the call, and it failed. These are the node's words.
    Reverted(String),
    /// Anything else.
    Failed(Error),
}

impl RpcFailure {
    /// A request for `method` that has no result, for the reason `why`.
    pub fn of(method: &str, why: impl core::fmt::Display) -> Self {
        Self::Failed(error!(ChainUnavailable, "{method} failed: {why}"))
    }

    fn into_error(self, method: &str) -> Error {
        match self {
            Self::Reverted(words) => {
                error!(ChainUnavailable, "{method} failed: {}", crate::Quoted(&words))
            }
            Self::Failed(error) => error,
        }
    }
}

/// The state that a read sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tag {
    /// After this block.
    Block(u64),
    /// After the newest block.
    Latest,
    /// In the next block, at the present time. Base and Arbitrum take it for the newest.
    Pending,
}

impl Tag {
    /// As a request names it.
    pub fn json(self) -> Value {
        match self {
            Self::Block(number) => json!(U64::from(number)),
            Self::Latest => json!("latest"),
            Self::Pending => json!("pending"),
        }
    }
}

/// The header of a block. Only what is needed is read, so chains that add fields still parse.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Head {
    /// Its height.
    #[serde(deserialize_with = "quantity")]
    pub number: u64,
    /// Its time, in Unix seconds.
    #[serde(deserialize_with = "quantity")]
    pub timestamp: u64,
    /// Its EIP-1559 base fee, in wei.
    #[serde(default)]
    pub base_fee_per_gas: U128,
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

/// A node of a known chain.
#[derive(Clone, Debug)]
pub struct Node<R> {
    /// The way to it.
    pub rpc: R,
    /// Its chain.
    pub chain_id: u64,
}

/// Reads the output of the contract at `to`, which is on the chain that a message calls `chain`.
pub(crate) fn decode<C: SolCall>(chain: &str, to: Address, output: &[u8]) -> Result<C::Return> {
    C::abi_decode_returns(output).map_err(|_| {
        error!(ChainUnavailable, "{chain} has no contract at {to} that answers {}", C::SIGNATURE)
    })
}

fn parse<T: DeserializeOwned>(method: &str, result: &Value) -> Result<T> {
    crate::json::read(result)
        .map_err(|_| error!(ChainUnavailable, "{method} failed: its answer cannot be read"))
}

impl<R: Rpc> Node<R> {
    /// Asks a node for its chain.
    pub async fn connect(rpc: R) -> Result<Self> {
        let node = Self { rpc, chain_id: 0 };
        Ok(Self { chain_id: node.ask::<U64>("eth_chainId", json!([])).await?.to(), ..node })
    }

    /// Any method.
    pub async fn ask<T: DeserializeOwned>(&self, method: &'static str, params: Value) -> Result<T> {
        let result = self.rpc.request(method, params).await;
        parse(method, &result.map_err(|failure| failure.into_error(method))?)
    }

    /// Calls a view function.
    pub async fn read<C: SolCall>(&self, to: Address, function: C, at: Tag) -> Result<C::Return> {
        let output: Bytes =
            self.ask("eth_call", json!([Call::new(to, &function), at.json()])).await?;
        decode::<C>(&format!("chain {}", self.chain_id), to, &output)
    }

    /// A call's output in the newest block, or `None` if it reverts.
    pub async fn try_call(&self, call: Call) -> Result<Option<Bytes>> {
        match self.rpc.request("eth_call", json!([call, Tag::Latest.json()])).await {
            Ok(output) => parse("eth_call", &output).map(Some),
            Err(RpcFailure::Reverted(_)) => Ok(None),
            Err(RpcFailure::Failed(error)) => Err(error),
        }
    }

    /// An account's code in the newest block.
    pub async fn code(&self, account: Address) -> Result<Bytes> {
        self.ask("eth_getCode", json!([account, Tag::Latest.json()])).await
    }

    /// A block's header.
    pub async fn block(&self, at: Tag) -> Result<Head> {
        self.ask("eth_getBlockByNumber", json!([at.json(), false])).await
    }
}
