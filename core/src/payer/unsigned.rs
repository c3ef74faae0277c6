//! A payment that waits for its signature.

use alloc::string::String;

use alloy_primitives::{Address, B256, U256, keccak256};
use serde_json::json;

use super::{Offer, SignedPayment, envelope::seal, rails::Commitment};
use crate::{
    PaymentId, Result, SecretKey,
    eip712::TypedData,
    evm::{Call, token},
    exact::{Payload, TransferWithAuthorization},
    x402::{Challenge, identifier},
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
        let identifier = identifier::derive(entropy);
        let authorization = TransferWithAuthorization {
            from: payer,
            to: offer.terms.pay_to,
            value: offer.terms.amount.units(),
            // Zero cannot be in the future of any clock.
            validAfter: U256::ZERO,
            validBefore: U256::from(now_secs.saturating_add(offer.validity_secs)),
            nonce: keccak256([entropy.as_slice(), b"nonce"].concat()),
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

    pub(super) fn commitment(&self) -> Commitment {
        let TransferWithAuthorization { from: authorizer, nonce, .. } = self.authorization;
        let lookup = token::authorizationStateCall { authorizer, nonce };
        Commitment {
            id: self.id(),
            offer: self.offer.clone(),
            nonce,
            expires_at_secs: self.authorization.expires_at_secs(),
            lookup: Some(Call::new(self.offer.terms.network.token.address, &lookup)),
        }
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
        let Self { offer, challenge, authorization, identifier } = self;
        seal(
            self.id(),
            offer,
            challenge,
            json!(payload),
            identifier,
            authorization.expires_at_secs(),
        )
    }
}
