//! The transactions that a seller sends itself, and amounts as people write them.

use alloy_sol_types::{SolCall, SolEvent};
use farthing_bridge::Thrown;
use farthing_core::{
    Address, Amount, Bytes, Price, Token, U256, error,
    evm::Log,
    market::{
        Change, Market,
        contracts::{Identity, Marketplace, PurchaseLog},
    },
};
use serde::Deserialize;
use serde_json::json;
use wasm_bindgen::prelude::*;

use crate::read;

type Outcome = Result<String, Thrown>;

/// What an index would read.
const MAX_URI_BYTES: usize = 64 * 1024;

fn transaction(to: Address, data: Bytes) -> Outcome {
    Ok(json!({ "to": to.to_string(), "data": data }).to_string())
}

fn checked(uri: String) -> farthing_core::Result<String> {
    match uri.len() > MAX_URI_BYTES {
        true => Err(error!(InvalidOption, "the URI is over {MAX_URI_BYTES} bytes")),
        false => Ok(uri),
    }
}

/// Mints an agent for its sender.
#[wasm_bindgen(js_name = registerTransaction)]
pub fn register_transaction(uri: String, market: &str) -> Outcome {
    let (uri, identity) = (checked(uri)?, read::<Market>("market", market)?.identity);
    transaction(identity, Identity::registerCall { uri }.abi_encode().into())
}

/// Says where an agent's metadata is from now on.
#[wasm_bindgen(js_name = setUriTransaction)]
pub fn set_uri_transaction(agent_id: u32, uri: String, market: &str) -> Outcome {
    let call = Identity::setAgentURICall { agentId: U256::from(agent_id), uri: checked(uri)? };
    transaction(read::<Market>("market", market)?.identity, call.abi_encode().into())
}

/// Makes a change as the agent's owner.
#[wasm_bindgen(js_name = changeTransaction)]
pub fn change_transaction(change: &str, market: &str) -> Outcome {
    let marketplace = read::<Market>("market", market)?.marketplace;
    transaction(marketplace, read::<Change>("the change", change)?.calldata()?)
}

/// The id of the agent, listing or purchase that a transaction's events show it to have made.
#[wasm_bindgen(js_name = createdId)]
pub fn created_id(logs: &str, market: &str) -> Outcome {
    let (logs, market): (Vec<Log>, Market) = (read("the logs", logs)?, read("market", market)?);
    let events = [
        (market.identity, Identity::Registered::SIGNATURE_HASH),
        (market.marketplace, Marketplace::ListingCreated::SIGNATURE_HASH),
        (market.purchase_log, PurchaseLog::PurchaseLogged::SIGNATURE_HASH),
    ];
    let id = logs.iter().find_map(|log| match log.topics[..] {
        [event, id, ..] if events.contains(&(log.address, event)) => {
            u32::try_from(U256::from_be_bytes(id.0)).ok()
        }
        _ => None,
    });
    let none = || error!(NotFound, "the transaction made no agent, listing or purchase here");
    Ok(id.ok_or_else(none)?.to_string())
}

fn token(json: &str) -> farthing_core::Result<Token> {
    #[derive(Deserialize)]
    struct Unit {
        symbol: String,
        decimals: u8,
    }
    match read("the token", json)? {
        Unit { decimals, .. } if decimals > Token::MAX_DECIMALS => {
            Err(error!(InvalidOption, "a token has at most {} decimals", Token::MAX_DECIMALS))
        }
        Unit { symbol, decimals } => Ok(Token { symbol: symbol.into(), decimals, ..Token::ETHER }),
    }
}

/// A price such as `0.01 USDC`, in a token's smallest unit.
#[wasm_bindgen(js_name = parseAmount)]
pub fn parse_amount(price: &str, unit: &str) -> Outcome {
    Ok(json!(price.parse::<Price>()?.in_units(&token(unit)?)?).to_string())
}

/// The other way round.
#[wasm_bindgen(js_name = formatAmount)]
pub fn format_amount(amount: &str, unit: &str) -> Outcome {
    Ok(json!(token(unit)?.display(read::<Amount>("the amount", amount)?)).to_string())
}
