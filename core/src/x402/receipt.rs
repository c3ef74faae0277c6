//! What a seller says became of a payment.

use alloc::string::String;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The content of `PAYMENT-RESPONSE` and `X-PAYMENT-RESPONSE`. It is the seller's unsigned word.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Receipt {
    /// Whether the call was charged.
    pub success: bool,
    /// The transaction's hash, empty while nothing is on the chain.
    #[serde(default)]
    pub transaction: String,
    /// The chain, as the version names it.
    #[serde(default)]
    pub network: String,
    /// The payer's address.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payer: Option<String>,
    /// Why the call was not charged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error_reason: Option<String>,
    /// A Farthing gateway puts `paymentId` and `status` here.
    #[serde(default, skip_serializing_if = "Value::is_null")]
    pub extra: Value,
}

impl Receipt {
    /// Reads a header. Only `success` must be there, and a member of the wrong type is left out.
    pub fn decode(value: &[u8]) -> Option<Self> {
        let json = super::header::decode_json(value).ok()?;
        let text = |name| json[name].as_str().map(String::from);
        Some(Self {
            success: json["success"].as_bool()?,
            transaction: text("transaction").unwrap_or_default(),
            network: text("network").unwrap_or_default(),
            payer: text("payer"),
            error_reason: text("errorReason"),
            extra: json["extra"].clone(),
        })
    }
}
