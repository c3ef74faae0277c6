//! The agents that a node has heard of.

use std::pin::pin;

use farthing_bridge::{Thrown, to_js};
use farthing_core::{
    routing::Heard,
    wire::{AgentAnnounce, Capability},
};
use farthing_link::{Visit, listen};
use futures::{
    StreamExt,
    future::{Either, select},
};
use js_sys::{Function, Promise};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::socket::Browser;

fn whereabouts(agent: &AgentAnnounce) -> Value {
    json!({ "peer": agent.peer_id, "wallet": agent.eth_address.to_string(), "addresses": agent.addrs })
}

fn providers(sold: &[Capability]) -> Value {
    let describe = |it: &Capability| {
        json!({
            "name": it.service_type,
            "amount": it.price_per_call,
            "description": it.description,
            "network": format!("eip155:{}", it.chain_id),
            "token": it.token.to_string(),
        })
    };
    sold.iter().map(describe).collect()
}

/// The agents that the node at `peer` knows.
#[wasm_bindgen]
pub async fn agents(peer: &str) -> Result<Vec<JsValue>, Thrown> {
    let agents = Visit::begin(&Browser, &peer.parse()?).await?.agents().await?;
    let describe = |agent: &farthing_core::wire::Agent| {
        let mut json = whereabouts(&agent.announce);
        json["providers"] = providers(&agent.capabilities);
        to_js(&json)
    };
    Ok(agents.iter().map(describe).collect())
}

/// Calls `listener` with each announcement that the node passes on, until `stop` settles or the
/// connection ends.
#[wasm_bindgen]
pub async fn overhear(peer: &str, listener: Function, stop: Promise) -> Result<(), Thrown> {
    let (address, mut stop) = (peer.parse()?, JsFuture::from(stop));
    let Either::Left((news, _)) = select(pin!(listen(&Browser, &address)), &mut stop).await else {
        return Ok(());
    };
    let mut news = pin!(news?.take_until(stop));
    while let Some(heard) = news.next().await {
        let json = match heard {
            Heard::Agent(agent) => whereabouts(&agent),
            Heard::Capabilities(sold) => {
                json!({ "peer": sold.peer_id, "providers": providers(&sold.capabilities) })
            }
            _ => continue,
        };
        // What the listener throws is its own.
        let _ = listener.call1(&JsValue::UNDEFINED, &to_js(&json));
    }
    Ok(())
}
