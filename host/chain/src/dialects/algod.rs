//! algod's REST API.

use farthing_core::algorand;
use reqwest::{Method, RequestBuilder, StatusCode, header::CONTENT_TYPE};
use serde::Deserialize;
use serde_json::Value;

use super::{Line, Result};
use crate::{
    RpcError,
    algorand::{Params, Query},
};

const TOKEN: &str = "x-algo-api-token";

impl Line {
    pub(super) async fn algod(&self, query: Query<'_>) -> Result<Value> {
        self.rest(match query {
            Query::Get(target) => self.under(Method::GET, target, TOKEN),
            Query::Send(group) => self
                .under(Method::POST, "/v2/transactions", TOKEN)
                .header(CONTENT_TYPE, "application/x-binary")
                .body(group.to_vec()),
        })
        .await
    }

    pub(super) async fn algod_chain_id(&self) -> Result<u64> {
        let params = Params::deserialize(self.algod(Query::Get(Params::PATH)).await?);
        let params = params.map_err(|_| self.unavailable("it does not answer as algod does"))?;
        Ok(algorand::chain_id(params.genesis_hash))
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
