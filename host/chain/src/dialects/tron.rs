//! java-tron's HTTP API. It keeps only the newest state, so a read at any block sees that.

use alloy_primitives::{Address, B256, Bytes, U64, hex};
use reqwest::{Method, header::CONTENT_TYPE};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Line, Result};
use crate::RpcError;

const API_KEY: &str = "tron-pro-api-key";

/// An address of JSON-RPC's as TRON's API takes it. None is the zero address.
fn address(value: &Value) -> String {
    hex::encode(farthing_core::tron_bytes(Address::deserialize(value).unwrap_or_default()))
}

fn bare(value: &Value) -> &str {
    value.as_str().unwrap_or_default().trim_start_matches("0x")
}

fn with_0x(value: &Value) -> Value {
    format!("0x{}", bare(value)).into()
}

/// The API leaves out a number that is zero.
fn quantity(value: &Value) -> Value {
    json!(U64::from(value.as_u64().unwrap_or_default()))
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// A transaction's events. One that failed has none.
fn logs(info: &Value) -> impl Iterator<Item = Value> {
    items(&info["log"]).filter(|_| info["result"] != "FAILED").map(|log| {
        json!({
            "address": with_0x(&log["address"]),
            "topics": items(&log["topics"]).map(with_0x).collect::<Value>(),
            "data": with_0x(&log["data"]),
            "transactionHash": with_0x(&info["id"]),
        })
    })
}

fn fits(log: &Value, filter: &Value) -> bool {
    let same = |one: &Value, other: &Value| bare(one).eq_ignore_ascii_case(bare(other));
    let mut contracts = items(&filter["address"]).chain([&filter["address"]]);
    contracts.any(|contract| same(contract, &log["address"]))
        && items(&filter["topics"]).enumerate().all(|(at, topic)| same(topic, &log["topics"][at]))
}

impl Line {
    pub(super) async fn tron(&self, method: &str, params: &Value) -> Result<Value> {
        let first = &params[0];
        Ok(match method {
            "eth_chainId" => {
                let genesis = B256::deserialize(&self.tron_block(&json!("0x0")).await?["hash"]);
                let genesis = genesis.map_err(|_| self.unavailable("it has no first block"))?;
                json!(U64::from_be_slice(&genesis[28..]))
            }
            "eth_blockNumber" => self.tron_block(&Value::Null).await?["number"].take(),
            "eth_getBlockByNumber" => self.tron_block(first).await?,
            "eth_call" => with_0x(&self.try_call(first).await?["constant_result"][0]),
            "eth_estimateGas" => quantity(&self.try_call(first).await?["energy_used"]),
            "eth_gasPrice" => {
                let all = self.wallet("getchainparameters", json!({})).await?;
                let fee = items(&all["chainParameter"]).find(|it| it["key"] == "getEnergyFee");
                quantity(
                    &fee.ok_or_else(|| self.unavailable("it names no price for energy"))?["value"],
                )
            }
            "eth_getCode" => with_0x(
                &self.wallet("getcontractinfo", json!({ "value": address(first) })).await?["runtimecode"],
            ),
            "eth_getBalance" => quantity(
                &self.wallet("getaccount", json!({ "address": address(first) })).await?["balance"],
            ),
            "eth_getTransactionReceipt" | "eth_getTransactionByHash" => {
                self.tron_receipt(first).await?
            }
            "eth_getLogs" => self.tron_logs(first).await?,
            "eth_sendRawTransaction" => {
                let answer =
                    self.wallet("broadcasthex", json!({ "transaction": bare(first) })).await?;
                if answer["result"] != true {
                    let [code, why] =
                        ["code", "message"].map(|key| answer[key].as_str().unwrap_or_default());
                    return Err(RpcError::Refused { code: 0, message: format!("{code}: {why}") });
                }
                with_0x(&answer["txid"])
            }
            _ => return Err(self.lacks(method)),
        })
    }

    async fn wallet(&self, name: &str, body: Value) -> Result<Value> {
        let request = self.under(Method::POST, &format!("/wallet/{name}"), API_KEY);
        let request = request.header(CONTENT_TYPE, "application/json").body(body.to_string());
        match self.exchange(request).await? {
            (status, answer) if !status.is_success() || answer.is_null() => {
                Err(self.unavailable(format!(
                    "HTTP {status} for /wallet/{name}; the URL must be the root of TRON's HTTP API"
                )))
            }
            (_, answer) => match answer["Error"].as_str() {
                Some(message) => Err(RpcError::Refused { code: 0, message: message.into() }),
                None => Ok(answer),
            },
        }
    }

    async fn tron_block(&self, tag: &Value) -> Result<Value> {
        let mut asked = json!({ "detail": false });
        if let Ok(number) = U64::deserialize(tag) {
            asked["id_or_num"] = number.to_string().into();
        }
        let block = self.wallet("getblock", asked).await?;
        let header = &block["block_header"]["raw_data"];
        let secs = header["timestamp"].as_u64().unwrap_or_default() / 1000;
        Ok(block.get("blockID").map_or(Value::Null, |id| {
            json!({
                "number": quantity(&header["number"]),
                "hash": with_0x(id),
                "parentHash": with_0x(&header["parentHash"]),
                "timestamp": U64::from(secs),
            })
        }))
    }

    /// Runs a call, or with no `to` a creation, without a transaction.
    async fn try_call(&self, call: &Value) -> Result<Value> {
        let mut asked =
            json!({ "owner_address": address(&call["from"]), "data": bare(&call["data"]) });
        if !call["to"].is_null() {
            asked["contract_address"] = address(&call["to"]).into();
        }
        let answer = self.wallet("triggerconstantcontract", asked).await?;
        let message = Bytes::deserialize(&answer["result"]["message"]).unwrap_or_default();
        let message = String::from_utf8_lossy(&message).into_owned();
        match answer["result"]["result"] == true {
            // A call that reverted still has `result: true`.
            true if answer["transaction"]["ret"][0]["ret"] == "FAILED" || !message.is_empty() => {
                let selector = bare(&answer["constant_result"][0]).get(..8).unwrap_or_default();
                Err(RpcError::Reverted(format!("{message}: 0x{selector}")))
            }
            true => Ok(answer),
            false if message.contains("contract is not exist") => Ok(json!({})),
            false => Err(RpcError::from_node(0, message)),
        }
    }

    async fn tron_receipt(&self, id: &Value) -> Result<Value> {
        let info = self.wallet("gettransactioninfobyid", json!({ "value": bare(id) })).await?;
        Ok(info.get("blockNumber").map_or(Value::Null, |block| {
            json!({
                "transactionHash": id,
                "blockNumber": quantity(block),
                "status": U64::from(info["receipt"]["result"] == "SUCCESS"),
                "logs": logs(&info).collect::<Value>(),
            })
        }))
    }

    /// The API has no filter, and gives all of one block's events.
    async fn tron_logs(&self, filter: &Value) -> Result<Value> {
        let block = U64::deserialize(&filter["fromBlock"]).ok();
        let Some(block) = block.filter(|_| filter["fromBlock"] == filter["toBlock"]) else {
            return Err(self.lacks("range of blocks"));
        };
        let infos = self
            .wallet("gettransactioninfobyblocknum", json!({ "num": block.to::<u64>() }))
            .await?;
        Ok(items(&infos).flat_map(logs).filter(|log| fits(log, filter)).collect())
    }
}
