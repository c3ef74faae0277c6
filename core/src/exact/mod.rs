//! The `exact` rail: one EIP-3009 authorization a call.

mod authorization;
mod events;
mod payload;

use alloc::string::ToString;

pub use authorization::{TransferWithAuthorization, Window};
pub use events::{Transfer, abi::Transfer as TransferEvent};
pub use payload::Payload;
use serde_json::json;

use crate::{
    Terms,
    x402::{Requirements, Version},
};

/// The rail's name, which is also its x402 scheme.
pub const NAME: &str = crate::Rail::Exact.as_str();

/// The offer for `terms`, unless `version` has no name for their network.
pub fn offer(terms: &Terms, version: Version, validity_secs: u64) -> Option<Requirements> {
    let token = &terms.network.token;
    Some(Requirements {
        scheme: NAME.into(),
        network: version.network_id(terms.network.chain_id)?,
        amount: terms.amount,
        asset: token.address.to_string(),
        pay_to: terms.pay_to.to_string(),
        max_timeout_seconds: validity_secs,
        extra: extra(token),
    })
}

/// The `extra` of an offer: the token's EIP-712 domain.
pub fn extra(token: &crate::Token) -> serde_json::Value {
    json!({ "name": token.name, "version": token.version })
}
