//! One node. Filecoin's and TRON's are asked in Ethereum's JSON-RPC, Solana's in its own,
//! and Algorand's over REST.

mod algod;
mod json_rpc;
mod lotus;
mod tron;

use std::{fmt::Display, time::Duration};

use alloy_primitives::U64;
use farthing_core::{Family, solana::Cluster};
use percent_encoding::percent_decode_str;
use reqwest::{Client, Method, RequestBuilder, StatusCode, Url, header::HeaderValue};
use serde_json::{Value, json};

use crate::{RpcError, algorand::Query, client_builder, describe, read_at_most};

const MAX_ANSWER_BYTES: usize = 16 * 1024 * 1024;
const NO_SUCH_METHOD: i64 = -32601;

type Result<T> = std::result::Result<T, RpcError>;

/// What a node is asked.
#[derive(Clone, Copy)]
pub enum Request<'a> {
    /// A method and its parameters.
    JsonRpc(&'a str, &'a Value),
    Algod(Query<'a>),
}

impl Request<'_> {
    pub fn is(self, name: &str) -> bool {
        matches!(self, Self::JsonRpc(method, _) if method == name)
    }
}

pub struct Line {
    url: Url,
    family: Family,
    client: Client,
}

impl Line {
    pub fn new(url: &Url, family: Family, timeout: Duration) -> Result<Self> {
        let client = client_builder(url).timeout(timeout).build();
        let client = client.map_err(|why| RpcError::Unavailable(describe(why)))?;
        Ok(Self { url: url.clone(), family, client })
    }

    pub async fn request(&self, request: Request<'_>) -> Result<Value> {
        match (self.family, request) {
            (Family::Ethereum, Request::JsonRpc(method, params)) => {
                self.json_rpc(method, params).await
            }
            (Family::Filecoin, Request::JsonRpc(method, params)) => {
                self.lotus(method, params).await
            }
            (Family::Tron, Request::JsonRpc(method, params)) => self.tron(method, params).await,
            (Family::Algorand, Request::JsonRpc(method, _)) => Err(self.lacks(method)),
            (Family::Algorand, Request::Algod(query)) => self.algod(query).await,
            (_, Request::Algod(_)) => Err(self.lacks("algod")),
        }
    }

    /// The number that stands for the node's chain.
    pub async fn chain_id(&self) -> Result<u64> {
        match self.family {
            Family::Algorand => self.algod_chain_id().await,
            _ => self.number(self.request(Request::JsonRpc("eth_chainId", &json!([]))).await?),
        }
    }

    /// The node's cluster, if it is on one of Solana's.
    pub async fn cluster(&self) -> Result<Option<&'static Cluster>> {
        match self.json_rpc("getGenesisHash", &json!([])).await {
            Err(RpcError::Refused { code: NO_SUCH_METHOD, .. }) => Ok(None),
            genesis => Ok(genesis?.as_str().and_then(Cluster::with_genesis)),
        }
    }

    pub fn number(&self, quantity: Value) -> Result<u64> {
        Ok(serde_json::from_value::<U64>(quantity).map_err(|why| self.unavailable(why))?.to())
    }

    /// The URL without its path and credentials, which often hold an API key.
    pub fn origin(&self) -> String {
        self.url.origin().ascii_serialization()
    }

    pub fn unavailable(&self, why: impl Display) -> RpcError {
        RpcError::Unavailable(format!("RPC endpoint {} failed: {why}", self.origin()))
    }

    fn lacks(&self, method: &str) -> RpcError {
        let message = format!("{} has no {method}", self.family.name());
        RpcError::Refused { code: NO_SUCH_METHOD, message }
    }

    /// A request for a path under the URL. A password with no user is the API key, sent in `header`.
    fn under(&self, method: Method, target: &str, header: &'static str) -> RequestBuilder {
        let (mut url, (path, query)) =
            (self.url.clone(), target.split_once('?').unwrap_or((target, "")));
        url.set_path(&format!("{}{path}", self.url.path().trim_end_matches('/')));
        let queries = [self.url.query().unwrap_or_default(), query].join("&");
        url.set_query(Some(queries.trim_matches('&')).filter(|query| !query.is_empty()));
        let key = self.url.password().filter(|_| self.url.username().is_empty());
        let key = key
            .and_then(|key| HeaderValue::from_bytes(&Vec::from_iter(percent_decode_str(key))).ok());
        let Some(mut key) = key else { return self.client.request(method, url) };
        key.set_sensitive(true);
        let _ = url.set_password(None);
        self.client.request(method, url).header(header, key)
    }

    /// The answer's status, and its JSON or else null.
    async fn exchange(&self, request: RequestBuilder) -> Result<(StatusCode, Value)> {
        let failed = |why| self.unavailable(describe(why));
        let response = request.send().await.map_err(failed)?;
        let status = response.status();
        let body = read_at_most(response, MAX_ANSWER_BYTES).await.map_err(failed)?;
        Ok((status, serde_json::from_slice(&body).unwrap_or_default()))
    }
}
