//! The `eip2612GasSponsoring` extension: a payer with no gas allows Permit2 by a signature, which the
//! seller sends to the token.

use alloc::{format, string::ToString};

use alloy_primitives::{Bytes, U256};
use serde_json::{Value, json};

use crate::{
    Amount, Network, Result, error,
    invoice::{Permit, SignedPermit},
    x402::header,
};

/// The extension's key.
pub const NAME: &str = "eip2612GasSponsoring";
/// Where a gateway's refusal puts the payer's next nonce, in its offer's `extra`. Such a gateway
/// also takes a standing permit: one for more than the payment.
pub const NONCE: &str = "permitNonce";
/// How many payments of its size a standing permit is for.
pub const STANDING_PAYMENTS: u64 = 200;

/// What a seller that supports it puts under [`NAME`] in its challenge.
pub fn declaration() -> Value {
    const FIELDS: [&str; 8] =
        ["from", "asset", "spender", "amount", "nonce", "deadline", "signature", "version"];
    let properties = Value::from_iter(FIELDS.map(|name| (name, json!({ "type": "string" }))));
    json!({
        "info": { "version": "1" },
        "schema": { "type": "object", "properties": properties, "required": FIELDS },
    })
}

/// The permit in a payment's extensions, if it has one. Only its signature says whose it is.
pub fn read(extensions: &Value) -> Result<Option<SignedPermit>> {
    let info = &extensions[NAME]["info"];
    // A client that signs none may still echo the declaration.
    if info["signature"].is_null() {
        return Ok(None);
    }
    let (value, deadline, signature): (Amount, Amount, Bytes) =
        header::from_value(&json!([info["amount"], info["deadline"], info["signature"]])).map_err(
            |_| error!(MalformedPayment, "{NAME} needs `amount`, `deadline` and `signature`"),
        )?;
    Ok(Some(SignedPermit { value, deadline: deadline.units(), signature }))
}

/// What a payer puts under [`NAME`], given what the seller has `declared` there.
pub(crate) fn answer(
    declared: &Value,
    permit: &Permit,
    network: &Network,
    signature: &Bytes,
) -> Value {
    let number = |number: U256| Amount::new(number).to_string();
    let mut extension = declared.clone();
    for (name, text) in [
        ("from", permit.owner.to_string()),
        ("asset", network.token.address.to_string()),
        ("spender", permit.spender.to_string()),
        ("amount", number(permit.value)),
        ("nonce", number(permit.nonce)),
        ("deadline", number(permit.deadline)),
        ("signature", signature.to_string()),
        ("version", "1".into()),
    ] {
        extension["info"][name] = text.into();
    }
    extension
}
