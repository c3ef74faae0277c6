//! One node, asked in Ethereum's JSON-RPC whatever it speaks itself.

mod algod;
mod json_rpc;
mod lotus;
mod tron;

use std::{fmt::Display, time::Duration};

use farthing_core::Family;
use percent_encoding::percent_decode_str;
use reqwest::{Client, Method, RequestBuilder, StatusCode, Url, header::HeaderValue};
use serde_json::Value;

use crate::{RpcError, client_builder, describe, read_at_most};

const MAX_ANSWER_BYTES: usize = 16 * 1024 * 1024;
const NO_SUCH_METHOD: i64 = -32601;

type Result<T> = std::result::Result<T, RpcError>;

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

    pub async fn request(&self, method: &str, params: &Value) -> Result<Value> {
        match self.family {
            Family::Ethereum => self.json_rpc(method, params).await,
            Family::Filecoin => self.lotus(method, params).await,
            Family::Tron => self.tron(method, params).await,
            Family::Algorand => self.algod(method, params).await,
        }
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
