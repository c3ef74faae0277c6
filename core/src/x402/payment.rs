//! The envelope of a payment, as a seller receives it.

use alloc::{format, string::String};

use serde::{Deserialize, de::IgnoredAny};
use serde_json::Value;

use super::{Version, header, lenient};
use crate::{Amount, Network, Quoted, Result, error};

/// A payment whose scheme has not read it yet. Nothing in the envelope is signed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payment {
    /// The version that the payer spoke.
    pub version: Version,
    /// The rail.
    pub scheme: String,
    /// The chain, as the version names it.
    pub network: String,
    /// The token, which only v2 names.
    pub asset: Option<String>,
    /// The price that the payer accepted, likewise.
    pub amount: Option<Amount>,
    /// What the scheme defines.
    pub payload: Value,
    /// The extensions that the payer uses.
    pub extensions: Value,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Wire {
    x402_version: u64,
    #[serde(rename = "payload")]
    _payload: IgnoredAny,
}

#[derive(Deserialize)]
struct Choice {
    scheme: String,
    network: String,
    asset: Option<String>,
}

impl Payment {
    /// Reads the value of a payment header.
    pub fn decode(value: &[u8]) -> Result<Self> {
        let json = header::decode_json(value);
        Self::take(json.map_err(|why| error!(MalformedPayment, "the payment header {why}"))?)
    }

    /// Reads a decoded payment of either version.
    pub fn from_json(json: &Value) -> Result<Self> {
        Self::take(json.clone())
    }

    fn take(mut json: Value) -> Result<Self> {
        let malformed = |why| error!(MalformedPayment, "the payment {why}");
        let Wire { x402_version, .. } = header::from_value(&json).map_err(malformed)?;
        let version = Version::from_number(x402_version).ok_or_else(|| {
            error!(UnsupportedScheme, "x402 version {x402_version} is unknown; send 1 or 2")
        })?;
        let choice = match version {
            Version::V1 => &json,
            Version::V2 => {
                json.get("accepted").ok_or_else(|| malformed("lacks `accepted`".into()))?
            }
        };
        let Choice { scheme, network, asset } = header::from_value(choice).map_err(malformed)?;
        let amount = lenient::whole(&choice["amount"]);
        let mut take = |name| json.get_mut(name).map(Value::take).unwrap_or_default();
        let (payload, extensions) = (take("payload"), take("extensions"));
        Ok(Self { version, scheme, network, asset, amount, payload, extensions })
    }

    /// Checks that the envelope names `network` and its token. The signature settles both anyway;
    /// this tells an honest payer what went wrong.
    pub fn check_network(&self, network: &Network) -> Result<()> {
        let named = |version: Version| version.network_id(network.chain_id);
        if ![Version::V1, Version::V2].into_iter().filter_map(named).any(|id| id == self.network) {
            return Err(error!(
                WrongNetwork,
                "the payment is for network {}, but this route is paid on {} ({})",
                Quoted(&self.network),
                network.name,
                network.caip2()
            ));
        }
        let token = &network.token;
        match &self.asset {
            Some(asset) if !token.is_at(asset) => {
                let (asset, symbol) = (Quoted(asset), &token.symbol);
                // A mint's key would mean nothing to its reader.
                let at = if network.is_on_solana() {
                    String::new()
                } else {
                    format!(" at {}", token.address)
                };
                Err(error!(
                    WrongToken,
                    "the payment is in token {asset}, but this route is paid in {symbol}{at}"
                ))
            }
            _ => Ok(()),
        }
    }
}
