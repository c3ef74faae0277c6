//! JSON-RPC itself.

use reqwest::{StatusCode, header::CONTENT_TYPE};
use serde_json::{Value, json};

use super::{Line, Result};
use crate::RpcError;

/// EIP-1474's "limit exceeded", which also means a range of blocks that is too wide.
const LIMIT_EXCEEDED: i64 = -32005;
const INVALID_PARAMS: i64 = -32602;
const INVALID_REQUEST: i64 = -32600;

impl Line {
    pub(super) async fn json_rpc(&self, method: &str, params: &Value) -> Result<Value> {
        self.try_json_rpc(method, params).await?
    }

    /// The same, with the inner error for a server that answers in something else.
    pub async fn try_json_rpc(&self, method: &str, params: &Value) -> Result<Result<Value>> {
        let body = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let request = self.client.post(self.url.clone()).header(CONTENT_TYPE, "application/json");
        let (status, mut answer) = self.exchange(request.body(body.to_string())).await?;
        match (read_error(method, status, &answer["error"]), answer.get_mut("result")) {
            (Some(RpcError::Unavailable(why)), _) => Err(self.unavailable(why)),
            (Some(error), _) => Err(error),
            (None, Some(result)) if status.is_success() => Ok(Ok(result.take())),
            _ => Ok(Err(self.unavailable(format!("HTTP {status} with no JSON-RPC result")))),
        }
    }
}

/// A proxy in front of a node reports its own trouble as a JSON-RPC error, so the status counts too.
fn read_error(method: &str, status: StatusCode, error: &Value) -> Option<RpcError> {
    let is_limited = status == StatusCode::TOO_MANY_REQUESTS;
    let Some(message) = error["message"].as_str() else {
        return is_limited.then(|| RpcError::Limited(format!("HTTP {status}")));
    };
    // geth and Lotus name a contract's own error only in `data`.
    let selector = error["data"].as_str().and_then(|data| data.get(..10)).filter(|_| {
        message == "execution reverted" || message.starts_with("message execution failed")
    });
    let message = selector.map_or(message.into(), |selector| format!("{message}: {selector}"));
    let code = error["code"].as_i64().unwrap_or(0);
    let is_our_fault = (INVALID_PARAMS..=INVALID_REQUEST).contains(&code);
    Some(match RpcError::from_node(code, message.clone()) {
        revert @ RpcError::Reverted(_) => revert,
        _ if is_limited || (code == LIMIT_EXCEEDED && method != "eth_getLogs") => {
            RpcError::Limited(message)
        }
        // Arbitrum's sequencer refuses a transaction that it filters in these words, for good.
        _ if method == "eth_sendRawTransaction"
            && status.is_success()
            && message == "internal error" =>
        {
            RpcError::Refused { code, message }
        }
        refusal @ RpcError::Refused { .. } => match status.as_u16() {
            403 if code == INVALID_PARAMS => RpcError::Pruned(message),
            401..=403 | 408 | 502.. => RpcError::Unavailable(refusal.to_string()),
            500 if !is_our_fault => RpcError::Unavailable(refusal.to_string()),
            _ => refusal,
        },
        other => other,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sorts_the_replies_of_hosted_nodes() {
        let replies = [
            (200, -32000, "header not found", "lagging"),
            (200, -32001, "block not found", "lagging"),
            (400, -32019, "block is out of range", "lagging"),
            (503, -32011, "no backend is currently healthy to serve traffic", "unavailable"),
            (200, -32011, "no backend is currently healthy to serve traffic", "unavailable"),
            (504, -32015, "gateway timeout", "unavailable"),
            (502, -32000, "words that nobody has listed", "unavailable"),
            (429, -32011, "request limit reached", "limited"),
            (413, -32614, "eth_getLogs is limited to a 200 range", "refused"),
            (
                400,
                -32600,
                "you can make eth_getLogs requests with up to a 10 block range",
                "refused",
            ),
            (200, -32005, "query returned more than 10000 results", "refused"),
            (200, -32000, "missing trie node 5a1c (path ) state 0x5a1c is not available", "pruned"),
            (403, -32602, "this request needs a personal token", "pruned"),
            (500, 3, "execution reverted: timeout", "reverted"),
        ];
        for (status, code, message, expected) in replies {
            let (status, error) = (
                StatusCode::from_u16(status).unwrap(),
                json!({ "code": code, "message": message }),
            );
            let found = format!("{:?}", read_error("eth_getLogs", status, &error).unwrap());
            assert!(found.to_lowercase().starts_with(expected), "{message}: {found}");
        }
    }
}
