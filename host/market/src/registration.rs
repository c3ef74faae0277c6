//! An agent's registration file, as ERC-8004 has it: writing ours, and reading anyone's.

use base64::{Engine, engine::general_purpose::STANDARD};
use farthing_core::{Result, decode_text, printable};
use farthing_ledger::market::{Profile, Service};
use serde_json::{Value, json};

use crate::{
    PeerKey, Seller,
    bridge::{self, AgentName},
};

const TYPE: &str = "https://eips.ethereum.org/EIPS/eip-8004#registration-v1";
const MAX_ITEMS: usize = 16;

/// One of a gateway's providers that has a listing.
pub struct Listed<'a> {
    /// Its seller.
    pub seller: &'a Seller,
    /// Its name.
    pub name: &'a str,
    /// Its description.
    pub description: &'a str,
    /// The URL that its routes are below.
    pub url: String,
    /// What those routes say of themselves.
    pub resources: Vec<Value>,
}

/// The file of the agent that `first` belongs to, with those of `all` that are the same agent's.
pub async fn registration(
    first: &Listed<'_>,
    all: &[Listed<'_>],
    peer: Option<&PeerKey>,
) -> Result<Value> {
    let agent @ (chain_id, registry, agent_id) = first.seller.agent();
    let own = all.iter().filter(|listed| listed.seller.agent() == agent);
    let sold = |Listed { url, seller, resources, .. }: &Listed<'_>| {
        let mut service =
            json!({ "name": "x402", "endpoint": url, "listingId": seller.listing_id });
        if !resources.is_empty() {
            service["resources"] = json!(resources);
        }
        service
    };
    let dialled = peer.iter().flat_map(|peer| &peer.addresses);
    let services: Vec<Value> = own
        .map(sold)
        .chain(dialled.map(|address| json!({ "name": "libp2p", "endpoint": address })))
        .collect();
    let mut file = json!({
        "type": TYPE,
        "name": first.name,
        "description": first.description,
        "services": services,
        "x402Support": true,
        "active": true,
        "registrations": [{ "agentId": agent_id, "agentRegistry": format!("eip155:{chain_id}:{registry}") }],
        "supportedTrust": ["reputation"],
    });
    if let Some(peer) = peer.filter(|_| first.seller.is_owner()) {
        file["identityBridge"] = first.seller.bridge(&peer.identity).await?.clone();
    }
    Ok(file)
}

/// A `data:` URI that holds a small file.
pub fn inline_registration(name: &str, description: &str, tags: &[String]) -> String {
    let file = json!({ "type": TYPE, "name": name, "description": description, "tags": tags, "x402Support": true });
    format!("data:application/json;base64,{}", STANDARD.encode(file.to_string()))
}

/// Takes what it can use of a file, and cuts each part to its limit.
pub(crate) fn read_profile(file: &[u8], agent: AgentName) -> std::result::Result<Profile, String> {
    let file = decode_text(file).map_err(|why| why.to_string())?;
    let json: Value =
        serde_json::from_str(&file).map_err(|why| format!("it is not JSON: {why}"))?;
    if !json.is_object() {
        return Err("it is no JSON object".into());
    }
    let text = |value: &Value, most| {
        printable(&value.as_str().unwrap_or_default().replace(['\n', '\r', '\t'], " "), most)
    };
    let items = |name: &str| json[name].as_array().into_iter().flatten();
    let service = |entry: &Value| Service {
        name: text(entry.get("name").unwrap_or(&entry["type"]), 64),
        endpoint: text(entry.get("endpoint").unwrap_or(&entry["url"]), 512),
    };
    // Older files say `endpoints`.
    let services = items("services").chain(items("endpoints")).map(service);
    let tags = items("tags").map(|tag| text(tag, 64));
    Ok(Profile {
        name: text(&json["name"], 128),
        description: text(&json["description"], 1000),
        tags: tags.filter(|tag| !tag.is_empty()).take(MAX_ITEMS).collect(),
        services: services.filter(|found| !found.endpoint.is_empty()).take(MAX_ITEMS).collect(),
        bridge: bridge::verify(agent, &json["identityBridge"]),
        problem: None,
    })
}
