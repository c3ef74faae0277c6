//! Payments through Permit2: the `upto` rail, and `exact` in a token that lacks EIP-3009.

mod authorization;
pub mod charges;
pub mod contract;
mod payload;
pub mod sponsoring;

use alloy_primitives::{Address, address};
pub use authorization::{Authorization, Direct};
pub use contract::is_in;
pub use payload::Payload;
use serde_json::Value;

use crate::{Token, exact};

/// Where Permit2 is on every chain.
pub const ADDRESS: Address = address!("0x000000000022D473030F116dDEE9F6B43aC78BA3");
/// The spender of an `upto` payment.
pub const UPTO_PROXY: Address = address!("0x4020A4f3b7b90ccA423B9fabCc0CE57C6C240002");
/// The spender of an `exact` payment.
pub const EXACT_PROXY: Address = address!("0x402085c248EeA27D92E8b30b2C58ed07f9E20001");

/// The `extra` of an offer. One on `upto` names the only `facilitator` that may settle it.
pub fn extra(token: &Token, facilitator: Option<Address>) -> Value {
    let mut extra = exact::extra(token);
    extra["assetTransferMethod"] = "permit2".into();
    if let Some(facilitator) = facilitator {
        extra["facilitatorAddress"] = alloc::format!("{facilitator}").into();
    }
    extra
}
