//! The networks that a JavaScript caller allows.

use alloc::{format, string::String};

use farthing_core::{Network, Quoted, Result, Token, error, parse_address};
use serde::Deserialize;
use wasm_bindgen::JsValue;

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

/// Reads a known network's name, or a description of another.
pub fn network(value: JsValue) -> Result<Network> {
    if let Some(name) = value.as_string() {
        return Network::known(&name).ok_or_else(|| {
            let known = Network::KNOWN.map(|network| network.name).join(", ");
            let name = Quoted(&name);
            error!(InvalidOption, "network {name} is none of {known}; pass {{ chainId, token }}")
        });
    }
    let CustomNetwork { chain_id, token } = crate::from_js("networks", value)?;
    let CustomToken { address, symbol, decimals, name, version } = token;
    if decimals > Token::MAX_DECIMALS {
        let most = Token::MAX_DECIMALS;
        return Err(error!(InvalidOption, "a token has at most {most} decimals, not {decimals}"));
    }
    farthing_core::Price::check_symbol(&symbol)?;
    let token = Token {
        address: parse_address(&address)?,
        symbol: symbol.into(),
        decimals,
        name: name.into(),
        version: version.into(),
    };
    Ok(Network { name: format!("eip155:{chain_id}").into(), chain_id, token, confirmations: 1 })
}
