//! algod's REST API. Beside the chain's id and head, it has two methods of its own.

use alloy_primitives::{Bytes, U64};
use farthing_core::algorand;
use reqwest::{Method, RequestBuilder, StatusCode, header::CONTENT_TYPE};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Line, Result};
use crate::{RpcError, algorand::Params};

const TOKEN: &str = "x-algo-api-token";

impl Line {
    pub(super) async fn algod(&self, method: &str, params: &Value) -> Result<Value> {
        match method {
            "eth_chainId" => {
                Ok(json!(U64::from(algorand::chain_id(self.params().await?.genesis_hash))))
            }
            "eth_blockNumber" => Ok(json!(U64::from(self.params().await?.last_round))),
            "eth_getBlockByNumber" if params[0] == "latest" => {
                let round = self.params().await?.last_round;
                let block = self.get(&format!("/v2/blocks/{round}?header-only=true")).await?;
                let time = block["block"]["ts"].as_u64();
                let time = time.ok_or_else(|| self.unavailable("its newest block has no time"))?;
                Ok(json!({ "number": U64::from(round), "timestamp": U64::from(time) }))
            }
            "algod_get" => self.get(params[0].as_str().unwrap_or_default()).await,
            "algod_send" => {
                let group = Bytes::deserialize(&params[0]).unwrap_or_default();
                let request = self.under(Method::POST, "/v2/transactions", TOKEN);
                self.rest(request.header(CONTENT_TYPE, "application/x-binary").body(group.0)).await
            }
            _ => Err(self.lacks(method)),
        }
    }

    async fn params(&self) -> Result<Params> {
        Params::deserialize(self.get(Params::PATH).await?)
            .map_err(|_| self.unavailable("it does not answer as algod does"))
    }

    async fn get(&self, target: &str) -> Result<Value> {
        self.rest(self.under(Method::GET, target, TOKEN)).await
    }

    /// What does not exist is null.
    async fn rest(&self, request: RequestBuilder) -> Result<Value> {
        let (status, answer) = self.exchange(request).await?;
        match (status, answer["message"].as_str()) {
            (StatusCode::OK, _) if answer.is_object() => Ok(answer),
            (StatusCode::NOT_FOUND, Some(_)) => Ok(Value::Null),
            (StatusCode::BAD_REQUEST, Some(message)) => {
                Err(RpcError::Refused { code: 400, message: message.into() })
            }
            (StatusCode::UNAUTHORIZED, _) => {
                Err(self.unavailable("it wants its API token, as in http://:TOKEN@HOST:PORT"))
            }
            _ => Err(self.unavailable(format!("HTTP {status} with no answer of algod's"))),
        }
    }
}
