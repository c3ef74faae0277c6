//! A payment that waits for its signature.

use alloc::{format, string::String};

use alloy_primitives::{Address, B256, U256, hex, keccak256};
use serde_json::{Value, json};

use super::{Offer, SignedPayment};
use crate::{
    PaymentId, Result, SecretKey,
    eip712::TypedData,
    exact::{self, Payload, TransferWithAuthorization},
    x402::{Challenge, Version, header, identifier},
};

/// A chosen offer and the message that would pay it.
#[derive(Debug)]
pub struct UnsignedPayment {
    offer: Offer,
    challenge: Challenge,
    authorization: TransferWithAuthorization,
    identifier: String,
}

impl UnsignedPayment {
    pub(super) fn new(
        payer: Address,
        offer: Offer,
        challenge: Challenge,
        now_secs: u64,
        entropy: B256,
    ) -> Self {
        // The nonce becomes public, so the identifier must not follow from it.
        let derive = |purpose: &[u8]| keccak256([entropy.as_slice(), purpose].concat());
        let identifier = format!("pay_{}", hex::encode(&derive(b"identifier")[..16]));
        let authorization = TransferWithAuthorization {
            from: payer,
            to: offer.terms.pay_to,
            value: offer.terms.amount.units(),
            // Zero cannot be in the future of any clock.
            validAfter: U256::ZERO,
            validBefore: U256::from(now_secs.saturating_add(offer.validity_secs)),
            nonce: derive(b"nonce"),
        };
        Self { offer, challenge, authorization, identifier }
    }

    /// What will be paid.
    pub fn offer(&self) -> &Offer {
        &self.offer
    }

    /// The id that it will have.
    pub fn id(&self) -> PaymentId {
        self.authorization.id(&self.offer.terms.network)
    }

    /// What a wallet must sign.
    pub fn typed_data(&self) -> TypedData<TransferWithAuthorization> {
        self.authorization.typed(&self.offer.terms.network)
    }

    /// Signs with the payer's key.
    pub fn sign(&self, key: &SecretKey) -> Result<SignedPayment> {
        let signature = key.sign(&self.typed_data().digest()).to_bytes();
        match key.address() == self.authorization.from {
            true => Ok(self.seal(self.payload(&signature))),
            false => self.with_signature(&signature),
        }
    }

    /// Takes a wallet's signature, after checking that it is the payer's over this message.
    pub fn with_signature(&self, signature: &[u8]) -> Result<SignedPayment> {
        let signature = self.payload(signature).verify(&self.offer.terms.network)?;
        Ok(self.seal(self.payload(&signature.to_bytes())))
    }

    fn payload(&self, signature: &[u8]) -> Payload {
        Payload { authorization: self.authorization.clone(), signature: signature.to_vec().into() }
    }

    fn seal(&self, payload: Payload) -> SignedPayment {
        let Challenge { version, resource, extensions, .. } = &self.challenge;
        let mut envelope = json!({ "x402Version": version.number(), "payload": payload });
        match version {
            Version::V1 => {
                envelope["scheme"] = exact::NAME.into();
                envelope["network"] = self.offer.entry["network"].clone();
            }
            Version::V2 => {
                envelope["accepted"] = self.offer.entry.clone();
                if let Value::Object(_) = resource {
                    envelope["resource"] = resource.clone();
                }
                if let Some(extensions) = identifier::answer(extensions, &self.identifier) {
                    envelope["extensions"] = extensions;
                }
            }
        }
        let id = self.id();
        SignedPayment::new(
            id,
            self.offer.clone(),
            *version,
            header::encode(&envelope),
            envelope.get("extensions").is_some(),
        )
    }
}
