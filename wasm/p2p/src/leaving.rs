//! Leaving a channel by its id, as a page must whose storage is lost.

use farthing_bridge::{Thrown, to_js};
use farthing_core::{
    Amount, AnyAddress,
    channel::{ChannelState, contract::ADDRESS, parse_channel_id},
    parse_address,
};
use farthing_link::Escrow;
use serde_json::json;
use wasm_bindgen::prelude::*;

use crate::{rpc, wallet::Signer};

/// Begins a channel's challenge period, or with `withdraws` takes the rest back after it. It gives
/// what the chain then shows.
#[wasm_bindgen]
pub async fn leave(
    id: String,
    rpc: JsValue,
    wallet: JsValue,
    withdraws: bool,
    to: Option<String>,
) -> Result<JsValue, Thrown> {
    let (id, wallet) = (parse_channel_id(&id)?, Signer::from_js(&wallet)?);
    let to = to.as_deref().map(parse_address).transpose()?.map(AnyAddress::Hex);
    let node = rpc::node(rpc).await?;
    let escrow: &dyn Escrow = &node;
    let found = match withdraws {
        true => escrow.withdraw(&wallet, ADDRESS, id, to).await?,
        false => escrow.request_exit(&wallet, ADDRESS, id).await?,
    };
    let state = match (found.isSettled, found.is_leaving()) {
        (true, _) => ChannelState::Settled,
        (false, true) => ChannelState::Closing,
        (false, false) => ChannelState::Active,
    };
    let deadline = Some(found.deadline).filter(|secs| *secs > 0);
    Ok(to_js(&json!({
        "id": id,
        "state": state,
        "deposit": Amount::from_u128(found.deposit),
        "spent": Amount::from_u128(found.payout),
        "refundDue": Amount::from_u128(found.refund_due()),
        "deadline": deadline,
    })))
}
