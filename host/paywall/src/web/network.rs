//! A network, as a page is told of it.

use farthing_core::Network;
use serde_json::{Value, json};

/// Its name, with the `chainId` and the `token` that the SDK takes.
pub fn describe_network(Network { name, chain_id, token, .. }: &Network) -> Value {
    let token = json!({
        "address": token.address.to_string(),
        "symbol": token.symbol,
        "decimals": token.decimals,
        "name": token.name,
        "version": token.version,
    });
    json!({ "name": name, "chainId": chain_id, "token": token })
}
