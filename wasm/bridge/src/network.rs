//! The networks that a JavaScript caller allows.

use farthing_core::{Network, Quoted, Result, Token, error, json, parse_address};
use serde::Deserialize;
use wasm_bindgen::prelude::*;

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(catch, js_namespace = JSON)]
    fn stringify(value: &JsValue) -> std::result::Result<Option<String>, JsValue>;
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct CustomNetwork {
    chain_id: u64,
    token: CustomToken,
}

#[derive(Deserialize)]
struct CustomToken {
    address: String,
    symbol: String,
    decimals: u8,
    name: String,
    version: String,
}

/// Through JSON, so that a module that reads nothing else from JavaScript needs no second reader.
fn read(value: &JsValue) -> std::result::Result<CustomNetwork, String> {
    let parsed = stringify(value)
        .ok()
        .flatten()
        .and_then(|text| serde_json::from_slice(text.as_bytes()).ok());
    json::read(&parsed.ok_or("one has no JSON form; a chain's id is a number")?)
        .map_err(|why| why.to_string())
}

/// Reads a known network's name, or a description of another.
pub fn network(value: JsValue) -> Result<Network> {
    if let Some(name) = value.as_string() {
        return Network::known(&name).ok_or_else(|| {
            let known = Network::KNOWN.map(|network| network.name).join(", ");
            let name = Quoted(&name);
            error!(InvalidOption, "network {name} is none of {known}; pass {{ chainId, token }}")
        });
    }
    let CustomNetwork { chain_id, token } =
        read(&value).map_err(|why| error!(InvalidOption, "networks: {why}"))?;
    let CustomToken { address, symbol, decimals, name, version } = token;
    if decimals > Token::MAX_DECIMALS {
        let most = Token::MAX_DECIMALS;
        return Err(error!(InvalidOption, "a token has at most {most} decimals, not {decimals}"));
    }
    let token = Token {
        address: parse_address(&address)?,
        symbol: symbol.into(),
        decimals,
        name: name.into(),
        version: version.into(),
    };
    Ok(Network { name: format!("eip155:{chain_id}").into(), chain_id, token, confirmations: 1 })
}
