//! Checking a channel's receipt chain, for a page that has no need of libp2p.

use farthing_bridge::Thrown;
use farthing_core::channel::ReceiptChain;
use serde_json::json;
use wasm_bindgen::prelude::*;

/// Checks every signature and link, and says what was signed for.
#[wasm_bindgen(js_name = verifyReceiptChain)]
pub fn verify_receipt_chain(json: &str) -> Result<String, Thrown> {
    let chain = ReceiptChain::parse(json)?;
    let (missing, config) = (chain.verify()?, &chain.channel);
    Ok(json!({
        "channelId": config.id(),
        "network": farthing_core::caip2(config.chain_id),
        "token": config.token.to_string(),
        "sender": config.sender.to_string(),
        "receiver": config.receiver.to_string(),
        "amount": chain.receipts.last().map(|last| last.amount).unwrap_or_default(),
        "receipts": chain.receipts.len(),
        "missing": missing,
    })
    .to_string())
}
