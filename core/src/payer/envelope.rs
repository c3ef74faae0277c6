//! Wrapping a scheme's payload as an x402 payment, or as an MPP credential.

use serde_json::{Value, json};

use super::{Offer, SignedPayment};
use crate::{
    PaymentId,
    exact::TransferWithAuthorization,
    mpp,
    x402::{Challenge, Version, header, identifier},
};

/// The payment of `offer`, which is one of `challenge`'s.
pub(super) fn seal(
    id: PaymentId,
    offer: &Offer,
    challenge: &Challenge,
    payload: Value,
    secret: &str,
    expires_at_secs: u64,
) -> SignedPayment {
    let Challenge { version, resource, extensions, .. } = challenge;
    let mut envelope = json!({ "x402Version": version.number(), "payload": payload });
    let mut is_repeatable = false;
    match version {
        Version::V1 => {
            envelope["scheme"] = offer.rail_name.as_str().into();
            envelope["network"] = offer.entry["network"].clone();
        }
        Version::V2 => {
            envelope["accepted"] = offer.entry.clone();
            if let Value::Object(_) = resource {
                envelope["resource"] = resource.clone();
            }
            if let Value::Object(_) = extensions {
                envelope["extensions"] = extensions.clone();
                is_repeatable = identifier::answer(&mut envelope["extensions"], secret);
            }
        }
    }
    let headers = (version.payment_header(), version.receipt_header());
    let value = header::encode(&envelope);
    SignedPayment::new(id, offer.clone(), headers, value, is_repeatable, expires_at_secs)
}

/// The payment of an offer that came by MPP. That has no way to ask for a stored answer.
pub(super) fn seal_for_mpp(
    id: PaymentId,
    offer: &Offer,
    payload: Value,
    transfer: &TransferWithAuthorization,
) -> SignedPayment {
    let (challenge, expires_at_secs) =
        (offer.mpp.clone().unwrap_or_default(), transfer.expires_at_secs());
    let name = challenge.credential_header().unwrap_or(mpp::PAYMENT_AUTHORIZATION);
    let value = challenge.answer(payload, offer.terms.network.chain_id, transfer.from);
    SignedPayment::new(
        id,
        offer.clone(),
        (name, mpp::PAYMENT_RECEIPT),
        value,
        false,
        expires_at_secs,
    )
}
