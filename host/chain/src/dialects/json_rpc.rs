//! JSON-RPC itself.

use reqwest::header::CONTENT_TYPE;
use serde_json::{Value, json};

use super::{Line, Result};
use crate::RpcError;

/// How the error ends when a server answers in something else.
pub const NO_RESULT: &str = "with no JSON-RPC result";

impl Line {
    pub(super) async fn json_rpc(&self, method: &str, params: &Value) -> Result<Value> {
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let request = self.client.post(self.url.clone()).header(CONTENT_TYPE, "application/json");
        let (status, mut answer) = self.exchange(request.body(body.to_string())).await?;
        let error = answer["error"]["message"].as_str().map(|message| {
            // geth and Lotus name a contract's own error only in `data`.
            let data = answer["error"]["data"].as_str().and_then(|data| data.get(..10));
            let message = match data.filter(|_| {
                message == "execution reverted" || message.starts_with("message execution failed")
            }) {
                Some(selector) => format!("{message}: {selector}"),
                None => message.into(),
            };
            RpcError::from_node(answer["error"]["code"].as_i64().unwrap_or(0), message)
        });
        match (error, answer.get_mut("result")) {
            (Some(error @ RpcError::Reverted(_)), _) => Err(error),
            (Some(error), _) if status == 429 || is_rate_limit(method, &error) => {
                Err(self.unavailable(error))
            }
            (Some(error), _) => Err(error),
            (None, Some(result)) if status.is_success() => Ok(result.take()),
            _ => Err(self.unavailable(format!("HTTP {status} {NO_RESULT}"))),
        }
    }
}

fn is_rate_limit(method: &str, error: &RpcError) -> bool {
    const SIGNS: [&str; 5] =
        ["rate limit", "rate-limit", "ratelimit", "request rate", "too many requests"];
    let RpcError::Refused { code, message } = error else { return false };
    let words = message.to_ascii_lowercase();
    // EIP-1474's "limit exceeded" also means a range of blocks that is too wide.
    let is_limit_code = *code == 429 || (*code == -32005 && method != "eth_getLogs");
    is_limit_code || SIGNS.iter().any(|sign| words.contains(sign))
}
