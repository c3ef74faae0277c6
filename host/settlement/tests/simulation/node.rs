//! The model chain behind JSON-RPC, as one process sees it: late, lossy, and moving meanwhile.

use std::sync::{Arc, Weak};

use alloy_consensus::{SignableTransaction, Signed, TxEip1559};
use alloy_eips::eip2718::Decodable2718;
use alloy_primitives::{Address, B256, Bytes, U64, U128, U256, keccak256};
use async_trait::async_trait;
use farthing_chain::{Call, Priority, RpcError, Transport, contracts::MULTICALL3};
use farthing_core::{Signature, batch};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::{
    chain::{Block, Transaction},
    contracts::payments,
    disk::Process,
    world::{Shared, World},
};

pub struct Node {
    pub world: Weak<World>,
    pub process: Arc<Process>,
}

fn parse<T: DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

fn refused(message: &str) -> RpcError {
    RpcError::from_node(-32000, message.into())
}

#[async_trait]
impl Transport for Node {
    fn chain_id(&self) -> u64 {
        crate::contracts::NETWORK.chain_id
    }

    async fn request(
        &self,
        method: &'static str,
        params: Value,
        _: Priority,
    ) -> Result<Value, RpcError> {
        let lost = || Err(RpcError::Unavailable("the connection broke".into()));
        let world = self.world.upgrade().unwrap();
        if self.process.is_dead() {
            return lost();
        }
        world.meanwhile().await;
        let mut shared = world.shared();
        if shared.strikes("rpc request lost", 30) {
            return lost();
        }
        if shared.strikes("rate limited", 20) {
            return Err(refused("request limit reached"));
        }
        if shared.suffers("long outage") || shared.strikes("outage in an error", 20) {
            return Err(refused("no backend is currently healthy to serve traffic"));
        }
        check_limits(&mut shared, method, &params)?;
        let answer = match method {
            "eth_getBalance" => Ok(json!(U256::from(shared.gas_wei()))),
            "eth_sendRawTransaction" => accept(&mut shared, &parse(&params[0])),
            _ => {
                let lag =
                    if shared.strikes("node lagged", 30) { shared.rng.usize(1..=2) } else { 0 };
                read(&shared.chain.blocks[..shared.chain.blocks.len() - lag], method, &params)
            }
        };
        if shared
            .strikes("rpc answer lost", if method == "eth_sendRawTransaction" { 200 } else { 20 })
        {
            lost()
        } else {
            answer
        }
    }
}

/// A third of the schedules have a node that gives few logs, and a third one that gives none. Half of
/// each keep few states. A node that does neither is replaced once the storm is over.
fn check_limits(shared: &mut Shared, method: &str, params: &Value) -> Result<(), RpcError> {
    let (logs, is_pruned) = (shared.plan.seed % 3, shared.plan.seed % 5 < 2);
    let number =
        |tag: &Value| serde_json::from_value::<U64>(tag.clone()).ok().map(|it| it.to::<usize>());
    let (event, message) = match method {
        "eth_getLogs"
            if logs == 1
                && number(&params[0]["toBlock"])
                    > number(&params[0]["fromBlock"]).map(|it| it + 1) =>
        {
            ("logs limited", "the range is too wide")
        }
        "eth_getLogs" if logs == 2 && (shared.is_storming || !is_pruned) => {
            ("logs refused", "request limit reached")
        }
        "eth_call"
            if is_pruned
                && number(&params[1]).is_some_and(|it| it + 6 < shared.chain.blocks.len()) =>
        {
            ("state pruned", "missing trie node")
        }
        _ => return Ok(()),
    };
    shared.note(event);
    Err(refused(message))
}

fn read(blocks: &[Block], method: &str, params: &Value) -> Result<Value, RpcError> {
    let at = |tag: &Value| match tag.as_str() {
        Some("latest" | "pending") => Ok(blocks.last().unwrap()),
        _ => blocks.get(parse::<U64>(tag).to::<usize>()).ok_or(refused("header not found")),
    };
    let call = || Call { to: parse(&params[0]["to"]), data: parse(&params[0]["data"]) };
    let mined = || {
        blocks
            .iter()
            .enumerate()
            .flat_map(|(number, block)| block.transactions.iter().map(move |entry| (number, entry)))
    };
    Ok(match method {
        "eth_getBlockByNumber" => {
            let Block { time_secs, base_fee, .. } = at(&params[0])?;
            let number =
                serde_json::from_value(params[0].clone()).unwrap_or(U64::from(blocks.len() - 1));
            json!({ "number": number, "timestamp": U64::from(*time_secs), "baseFeePerGas": U128::from(*base_fee) })
        }
        "eth_getCode" => {
            let has_code =
                [MULTICALL3, batch::contract::ADDRESS].contains(&parse::<Address>(&params[0]));
            json!(if has_code { "0x01" } else { "0x" })
        }
        "web3_clientVersion" => json!("model"),
        "eth_maxPriorityFeePerGas" => json!("0x1"),
        "eth_getTransactionCount" => {
            json!(U64::from(at(&params[1])?.state.nonce(parse(&params[0]))))
        }
        "eth_estimateGas" if params[0]["to"].is_null() => json!(U64::from(55_000)),
        "eth_estimateGas" => {
            let block = at(&params[1])?;
            let logs = block
                .state
                .clone()
                .run(&call(), block.time_secs)
                .ok_or(refused("execution reverted"))?;
            json!(U64::from(21_000 + 25_000 * logs.len()))
        }
        "eth_call" => {
            let block = at(&params[1])?;
            json!(block.state.output(&call(), block.time_secs))
        }
        "eth_getBlockReceipts" => {
            let receipt = |(transaction, logs): &(Transaction, Vec<Value>)| json!({ "transactionHash": transaction.hash, "blockNumber": params[0], "logs": logs });
            at(&params[0])?.transactions.iter().map(receipt).collect()
        }
        "eth_getTransactionReceipt" => {
            let hash: B256 = parse(&params[0]);
            let found = mined().find(|(_, (transaction, _))| transaction.hash == hash);
            json!(found.map(|(number, (_, logs))| json!({ "transactionHash": hash, "blockNumber": U64::from(number), "logs": logs })))
        }
        "eth_getLogs" => {
            let range = parse::<U64>(&params[0]["fromBlock"]).to()
                ..=parse::<U64>(&params[0]["toBlock"]).to();
            let logs = mined()
                .filter(|(number, _)| range.contains(number))
                .flat_map(|(_, (_, logs))| logs);
            let topics = |holder: &Value| parse::<Vec<B256>>(&holder["topics"]);
            logs.filter(|log| topics(log).starts_with(&topics(&params[0]))).cloned().collect()
        }
        _ => panic!("the model has no {method}"),
    })
}

/// Takes a transaction into the pool, by geth's rules.
fn accept(shared: &mut Shared, raw: &Bytes) -> Result<Value, RpcError> {
    let (hash, signed) = (keccak256(raw), Signed::<TxEip1559>::decode_2718(&mut &raw[..]).unwrap());
    let body = signed.tx();
    let sender = *shared.senders.entry(hash).or_insert_with(|| {
        Signature::from_bytes(&signed.signature().as_bytes())
            .unwrap()
            .recover(&body.signature_hash())
            .unwrap()
    });
    let call = Call { to: *body.to.to().unwrap(), data: body.input.clone() };
    let transaction =
        Transaction { hash, sender, nonce: body.nonce, max_fee: body.max_fee_per_gas, call };
    crate::promises::check_broadcast(shared, &transaction);
    if payments(&transaction.call).len() > 1 {
        shared.note("batched");
    }

    if u128::from(body.gas_limit) * body.max_fee_per_gas > shared.gas_wei() {
        return Err(refused("insufficient funds for gas * price + value"));
    }
    if transaction.nonce < shared.chain.head().state.nonce(sender) {
        return Err(refused("nonce too low"));
    }
    match shared.chain.pool.get(&(sender, transaction.nonce)) {
        Some(pooled) if pooled.hash == hash => return Err(refused("already known")),
        Some(pooled) if transaction.max_fee < pooled.max_fee + pooled.max_fee / 10 => {
            return Err(refused("replacement transaction underpriced"));
        }
        Some(_) => shared.note("transaction replaced"),
        None => {}
    }
    shared.chain.pool.insert((sender, transaction.nonce), transaction);
    Ok(json!(hash))
}
