//! The checks that ask a chain who owns an agent.

use farthing_bridge::{Thrown, node::NodeAccess};
use farthing_core::{
    evm::Node,
    market::{FeedbackAuth, ListingOrder, Market, Sale, Signed, payment_hash},
};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;

use crate::{read, statements::Kind};

type Outcome = std::result::Result<String, Thrown>;

/// The SDK has checked that the node is on the market's chain.
fn on(market: &Market, rpc: NodeAccess) -> Node<NodeAccess> {
    Node { rpc, chain_id: market.chain_id }
}

/// Checks one part of a sale, whose payment was sent as the text `payment`.
#[wasm_bindgen(js_name = checkSale)]
pub async fn check_sale(
    kind: &str,
    sale: &str,
    payment: &str,
    market: &str,
    rpc: NodeAccess,
    now_secs: u32,
) -> Outcome {
    let mut sale: Value = read("the purchase", sale)?;
    sale["paymentHash"] = json!(payment_hash(payment.as_bytes()));
    let (sale, market): (Sale, Market) =
        (read("the purchase", &sale.to_string())?, read("market", market)?);
    let chain = on(&market, rpc);
    Ok(match kind {
        "sellerReceipt" => json!(sale.receipt(&market, &chain).await?),
        _ => FeedbackAuth::show(&sale.feedback_auth(&market, &chain, now_secs.into()).await?),
    }
    .to_string())
}

/// Checks that the marketplace would take an order now.
#[wasm_bindgen(js_name = checkListing)]
pub async fn check_listing(signed: &str, market: &str, rpc: NodeAccess, now_secs: u32) -> Outcome {
    let (order, market) = (Signed::<ListingOrder>::parse(signed)?, read("market", market)?);
    Ok(json!(order.check(&market, &on(&market, rpc), now_secs.into()).await?).to_string())
}

/// The order that would make a change next, and count until `deadline`.
#[wasm_bindgen(js_name = prepareListing)]
pub async fn prepare_listing(
    change: &str,
    market: &str,
    rpc: NodeAccess,
    deadline: u32,
) -> Outcome {
    let (change, market) = (read("the change", change)?, read("market", market)?);
    let chain = on(&market, rpc);
    Ok(json!(ListingOrder::next(change, &market, &chain, deadline.into()).await?).to_string())
}

/// How much feedback a client has given an agent.
#[wasm_bindgen(js_name = feedbackCount)]
pub async fn feedback_count(agent_id: u32, client: &str, market: &str, rpc: NodeAccess) -> Outcome {
    let (client, market) =
        (farthing_core::parse_address(client)?, read::<Market>("market", market)?);
    Ok(market.feedback_count(agent_id, client, &on(&market, rpc)).await?.to_string())
}
