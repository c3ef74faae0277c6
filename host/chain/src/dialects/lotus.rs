//! Filecoin's null rounds: epochs with no block, whose state is that of the block before.

use alloy_primitives::U64;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Line, Result};
use crate::RpcError;

const NULL_ROUND: i64 = 12;
/// An hour of them in a row.
const MAX_NULL_ROUNDS: u64 = 120;

impl Line {
    /// Lotus answers for a null round with an error, with null or with the block before, by its
    /// version. The first two are turned into the third.
    pub(super) async fn lotus(&self, method: &str, params: &Value) -> Result<Value> {
        let place = usize::from(method != "eth_getBlockByNumber");
        let epoch = params[place].as_str().filter(|tag| tag.starts_with("0x"));
        let Some(epoch) = epoch.and_then(|tag| tag.parse::<U64>().ok()).map(|it| it.to::<u64>())
        else {
            return self.json_rpc(method, params).await;
        };
        let mut params = params.clone();
        for epoch in (epoch.saturating_sub(MAX_NULL_ROUNDS)..=epoch).rev() {
            params[place] = json!(U64::from(epoch));
            match self.json_rpc(method, &params).await {
                Err(RpcError::Refused { code, message })
                    if code == NULL_ROUND || message.contains("null round") => {}
                Ok(Value::Null) if self.is_past(epoch).await? => {}
                answer => return answer,
            }
        }
        Err(self
            .unavailable(format!("it has no block in the {MAX_NULL_ROUNDS} epochs up to {epoch}")))
    }

    /// A node that is behind has no block there either.
    async fn is_past(&self, epoch: u64) -> Result<bool> {
        let height = U64::deserialize(self.json_rpc("eth_blockNumber", &json!([])).await?);
        Ok(height.is_ok_and(|height| epoch < height.to()))
    }
}
