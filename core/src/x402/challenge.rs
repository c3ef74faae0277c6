//! A 402's list of the ways to pay.

use alloc::{format, string::String, vec::Vec};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Version, header, lenient};
use crate::{Amount, Error, Result, error};

/// One way to pay, in either version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Requirements {
    /// The rail, such as `exact`.
    pub scheme: String,
    /// The chain, as the version names it.
    pub network: String,
    /// The price.
    #[serde(alias = "maxAmountRequired")]
    pub amount: Amount,
    /// The token. It is text, since other chains have other addresses.
    pub asset: String,
    /// The seller's wallet.
    pub pay_to: String,
    /// How long a payment should stay valid.
    pub max_timeout_seconds: u64,
    /// What the scheme adds.
    #[serde(default)]
    pub extra: Value,
}

impl Requirements {
    /// Reads an entry of either version.
    pub fn from_json(json: &Value) -> Result<Self> {
        Self::read(json).map_err(|why| error!(InvalidRequest, "`paymentRequirements` {why}"))
    }

    /// The error completes a sentence about the entry.
    pub(crate) fn read(json: &Value) -> core::result::Result<Self, String> {
        let lacks =
            |name: &str, what: &str| format!("has the wrong shape: `{name}` must be {what}");
        let text = |name| json[name].as_str().map(String::from).ok_or_else(|| lacks(name, "text"));
        let whole = |name| lenient::whole(&json[name]).ok_or_else(|| lacks(name, "a whole number"));
        let (scheme, network) = (text("scheme")?, text("network")?);
        let amount = match [&json["amount"], &json["maxAmountRequired"]] {
            [_, Value::Null] => whole("amount")?,
            [Value::Null, _] => whole("maxAmountRequired")?,
            _ if whole("amount")? == whole("maxAmountRequired")? => whole("amount")?,
            _ => return Err("has an `amount` and a `maxAmountRequired` that differ".into()),
        };
        Ok(Self {
            scheme,
            network,
            amount,
            asset: text("asset")?,
            pay_to: text("payTo")?,
            max_timeout_seconds: whole("maxTimeoutSeconds")?.units().saturating_to(),
            extra: json["extra"].clone(),
        })
    }

    /// The entry for a v1 `accepts`, which repeats the resource.
    pub fn to_v1<'a>(&'a self, resource: &'a Resource) -> impl Serialize + 'a {
        #[derive(Serialize)]
        #[serde(rename_all = "camelCase")]
        struct Entry<'a> {
            scheme: &'a str,
            network: &'a str,
            max_amount_required: Amount,
            asset: &'a str,
            pay_to: &'a str,
            max_timeout_seconds: u64,
            extra: &'a Value,
            resource: &'a str,
            description: &'a str,
            mime_type: &'a str,
        }
        Entry {
            scheme: &self.scheme,
            network: &self.network,
            max_amount_required: self.amount,
            asset: &self.asset,
            pay_to: &self.pay_to,
            max_timeout_seconds: self.max_timeout_seconds,
            extra: &self.extra,
            resource: &resource.url,
            description: &resource.description,
            mime_type: "",
        }
    }
}

/// What is for sale.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Resource {
    /// Its absolute URL.
    pub url: String,
    /// A line for people.
    pub description: String,
}

/// A challenge as a payer receives it. Its entries stay JSON, since a v2 payment must echo one
/// whole, and an entry that we cannot read must not hide the others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Challenge {
    /// The version to answer in.
    pub version: Version,
    /// The ways to pay.
    pub accepts: Vec<Value>,
    /// What is for sale, in v2.
    pub resource: Value,
    /// The extensions that the seller supports, in v2.
    pub extensions: Value,
    /// The seller's reason for the 402.
    pub error: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Wire {
    x402_version: u64,
    accepts: Vec<Value>,
    #[serde(default)]
    resource: Value,
    #[serde(default)]
    extensions: Value,
    #[serde(default)]
    error: Value,
}

impl Challenge {
    /// The most of a refusal's body that a payer reads.
    pub const MAX_BODY_BYTES: usize = 64 * 1024;

    /// Reads a 402 from its `PAYMENT-REQUIRED` header, or from its body if it has none.
    pub fn read(payment_required: Option<&str>, body: &[u8]) -> Result<Self> {
        let wire: Wire = match payment_required.filter(|value| !value.is_empty()) {
            Some(value) => header::decode(value.as_bytes())
                .map_err(|why| error!(MalformedChallenge, "the PAYMENT-REQUIRED header {why}"))?,
            None if body.len() > Self::MAX_BODY_BYTES => {
                return Err(not_x402(&format!("is over {} bytes", Self::MAX_BODY_BYTES)));
            }
            None => lenient::parse(body)
                .and_then(|json| header::from_value(&json))
                .map_err(|why| not_x402(&why))?,
        };
        let number = wire.x402_version;
        let version = Version::from_number(number).ok_or_else(|| {
            error!(MalformedChallenge, "the seller speaks x402 version {number}; we speak 1 and 2")
        })?;
        let Wire { accepts, resource, extensions, error, .. } = wire;
        Ok(Self { version, accepts, resource, extensions, error: error.as_str().map(String::from) })
    }
}

fn not_x402(why: &str) -> Error {
    error!(
        MalformedChallenge,
        "the 402 shows no PAYMENT-REQUIRED header (across origins, CORS must expose it) and its body {why}"
    )
}
