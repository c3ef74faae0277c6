//! The checks that ask a chain who owns an agent.

use farthing_bridge::Thrown;
use farthing_core::{
    Address, Bytes, Result, error,
    market::{FeedbackAuth, ListingOrder, Market, Reader, Sale, Signed, payment_hash},
};
use js_sys::{Function, Promise};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::{read, statements::Kind};

type Outcome = std::result::Result<String, Thrown>;

/// It takes an address and calldata, and gives the output in hex, or `null` for a revert.
struct EthCall(Function);

impl Reader for EthCall {
    async fn call(&self, to: Address, data: Bytes) -> Result<Option<Bytes>> {
        let failed =
            || error!(ChainUnavailable, "eth_call failed; check rpc and that the node is running");
        let asking = self.0.call2(&JsValue::NULL, &to.to_string().into(), &data.to_string().into());
        let asking: Promise = asking.map_err(|_| failed())?.unchecked_into();
        let output = JsFuture::from(asking).await.map_err(|_| failed())?;
        let parse = |hex: String| hex.parse().map_err(|_| failed());
        output.as_string().map(parse).transpose()
    }
}

/// Checks one part of a sale, whose payment was sent as the text `payment`.
#[wasm_bindgen(js_name = checkSale)]
pub async fn check_sale(
    kind: &str,
    sale: &str,
    payment: &str,
    market: &str,
    call: Function,
    now_secs: u32,
) -> Outcome {
    let mut sale: Value = read("the purchase", sale)?;
    sale["paymentHash"] = json!(payment_hash(payment.as_bytes()));
    let (sale, market): (Sale, Market) =
        (read("the purchase", &sale.to_string())?, read("market", market)?);
    let chain = EthCall(call);
    Ok(match kind {
        "sellerReceipt" => json!(sale.receipt(&market, &chain).await?),
        _ => FeedbackAuth::show(&sale.feedback_auth(&market, &chain, now_secs.into()).await?),
    }
    .to_string())
}

/// Checks that the marketplace would take an order now.
#[wasm_bindgen(js_name = checkListing)]
pub async fn check_listing(signed: &str, market: &str, call: Function, now_secs: u32) -> Outcome {
    let (order, market) = (Signed::<ListingOrder>::parse(signed)?, read("market", market)?);
    Ok(json!(order.check(&market, &EthCall(call), now_secs.into()).await?).to_string())
}

/// The order that would make a change next, and count until `deadline`.
#[wasm_bindgen(js_name = prepareListing)]
pub async fn prepare_listing(change: &str, market: &str, call: Function, deadline: u32) -> Outcome {
    let (change, market, chain) =
        (read("the change", change)?, read("market", market)?, EthCall(call));
    Ok(json!(ListingOrder::next(change, &market, &chain, deadline.into()).await?).to_string())
}

/// How much feedback a client has given an agent.
#[wasm_bindgen(js_name = feedbackCount)]
pub async fn feedback_count(agent_id: u32, client: &str, market: &str, call: Function) -> Outcome {
    let (client, market) =
        (farthing_core::parse_address(client)?, read::<Market>("market", market)?);
    Ok(market.feedback_count(agent_id, client, &EthCall(call)).await?.to_string())
}
