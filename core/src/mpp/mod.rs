//! MPP, the `Payment` scheme of HTTP authentication: its `evm` method's `charge` intent, paid by an
//! authorization for EIP-3009 or for Permit2. That is the `exact` rail in other headers.

mod challenge;
mod credential;
mod parameters;
mod time;

use alloc::string::String;

use base64::{
    Engine,
    alphabet::URL_SAFE,
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig},
};
pub use challenge::Challenge;
pub use credential::{Credential, Payload};
use serde_json::Value;

use crate::x402::{self, header::MAX_BYTES, lenient};

/// The protocol's name in the configuration.
pub const NAME: &str = "mpp";
/// The authentication scheme.
pub const SCHEME: &str = "Payment";
/// The one method that is spoken.
pub const METHOD: &str = "evm";
/// The one intent.
pub const INTENT: &str = "charge";
/// The type of a credential that the token takes itself.
pub const BY_EIP3009: &str = "authorization";
/// The type of one for Permit2.
pub const BY_PERMIT2: &str = "permit2";

/// The header of a challenge, which other schemes share.
pub const WWW_AUTHENTICATE: &str = "www-authenticate";
/// The usual header of a credential, which other schemes share.
pub const AUTHORIZATION: &str = "authorization";
/// The header of a credential, if the challenge asks for it.
pub const PAYMENT_AUTHORIZATION: &str = "payment-authorization";
/// The header of a receipt.
pub const PAYMENT_RECEIPT: &str = "payment-receipt";

/// The keys in the `_meta` of an MCP message.
pub mod meta {
    /// An object with `challenges`.
    pub const PAYMENT_REQUIRED: &str = "org.paymentauth/payment-required";
    /// A credential.
    pub const CREDENTIAL: &str = "org.paymentauth/credential";
    /// A receipt.
    pub const RECEIPT: &str = "org.paymentauth/receipt";
}

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &URL_SAFE,
    GeneralPurposeConfig::new()
        .with_encode_padding(false)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// JSON in unpadded base64url. Its members are in order, so it is canonical (RFC 8785) if its names
/// are ASCII and its numbers whole.
pub fn encode(mut json: Value) -> String {
    json.sort_all_objects();
    BASE64.encode(crate::json::write(&json))
}

/// The reverse, of up to 16 KiB.
pub fn decode(text: &[u8]) -> Option<Value> {
    lenient::parse(&BASE64.decode(Some(text).filter(|it| it.len() <= MAX_BYTES)?).ok()?).ok()
}

/// What follows the scheme in a header's value, if that is `Payment`.
pub fn after_scheme(value: &[u8]) -> Option<&[u8]> {
    let (scheme, rest) = value.trim_ascii().split_at_checked(SCHEME.len())?;
    let is_ours =
        scheme.eq_ignore_ascii_case(SCHEME.as_bytes()) && rest.first()?.is_ascii_whitespace();
    is_ours.then(|| rest.trim_ascii())
}

/// Reads a `Payment-Receipt`, as x402 would have put it.
pub(crate) fn read_receipt(value: &[u8]) -> Option<x402::Receipt> {
    let json = decode(value).filter(|it| it["status"] == "success")?;
    Some(x402::Receipt {
        success: true,
        transaction: json["reference"].as_str()?.into(),
        network: String::new(),
        payer: None,
        error_reason: None,
        extra: Value::Null,
    })
}
