//! A payment that waits for its signature.

use alloc::string::String;

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use serde_json::{Value, json};

use super::{
    Offer, SignedPayment,
    envelope::{seal, seal_for_mpp},
    offer::Method,
    rails::Commitment,
};
use crate::{
    PaymentId, Result, SecretKey,
    eip712::TypedData,
    evm::{Call, token},
    exact::{Payload, TransferWithAuthorization},
    permit2,
    x402::{Challenge, identifier},
};

/// A chosen offer on `exact` or `upto`, and the message that would pay it.
#[derive(Debug)]
pub struct Draft {
    offer: Offer,
    /// An offer by MPP needs none.
    challenge: Option<Challenge>,
    transfer: TransferWithAuthorization,
    identifier: String,
}

impl Draft {
    pub(super) fn new(
        payer: Address,
        offer: Offer,
        challenge: Option<Challenge>,
        now_secs: u64,
        entropy: B256,
    ) -> Self {
        // The nonce becomes public, so the identifier must not follow from it.
        let identifier = identifier::derive(entropy);
        let transfer = TransferWithAuthorization {
            from: payer,
            to: offer.terms.pay_to,
            value: offer.terms.amount.units(),
            // Zero cannot be in the future of any clock.
            validAfter: U256::ZERO,
            validBefore: U256::from(now_secs.saturating_add(offer.validity_secs)),
            nonce: match &offer.mpp {
                Some(challenge) => challenge.nonce(),
                None => keccak256([entropy.as_slice(), b"nonce"].concat()),
            },
        };
        Self { offer, challenge, transfer, identifier }
    }

    /// What will be paid.
    pub fn offer(&self) -> &Offer {
        &self.offer
    }

    /// The id that it will have.
    pub fn id(&self) -> PaymentId {
        self.transfer.id(&self.offer.terms.network)
    }

    fn by_permit2(&self) -> Option<permit2::Authorization> {
        let Method::Permit2(facilitator) = self.offer.method else { return None };
        let token = self.offer.terms.network.token.address;
        let direct = self.offer.mpp.as_ref().map(|it| it.direct(self.transfer.to));
        Some(permit2::Authorization { transfer: self.transfer.clone(), token, facilitator, direct })
    }

    pub(super) fn commitment(&self) -> Commitment {
        let TransferWithAuthorization { from: authorizer, nonce, .. } = self.transfer;
        let state = token::authorizationStateCall { authorizer, nonce };
        let (lookup, last_secs) = match self.offer.method {
            Method::Direct => (Call::new(self.offer.terms.network.token.address, &state), 0),
            // Permit2 takes a payment in the very second of its deadline.
            Method::Permit2(_) => (permit2::contract::use_query(authorizer, nonce), 1),
        };
        Commitment {
            id: self.id(),
            offer: self.offer.clone(),
            nonce,
            expires_at_secs: self.transfer.expires_at_secs().saturating_add(last_secs),
            lookup: Some(lookup),
        }
    }

    /// What a key must sign.
    pub fn digest(&self) -> B256 {
        let network = &self.offer.terms.network;
        match self.by_permit2() {
            Some(authorization) => authorization.digest(network.chain_id),
            None => self.transfer.typed(network).digest(),
        }
    }

    /// What a wallet must sign: the argument of `eth_signTypedData_v4`.
    pub fn typed_json(&self) -> Value {
        let network = &self.offer.terms.network;
        match self.by_permit2() {
            Some(authorization) => authorization.typed_json(network.chain_id),
            None => self.transfer.typed(network).to_json(),
        }
    }

    /// Signs with the payer's key.
    pub fn sign(&self, key: &SecretKey) -> Result<SignedPayment> {
        let signature = key.sign(&self.digest()).to_bytes();
        match key.address() == self.transfer.from {
            true => Ok(self.seal(signature.into())),
            false => self.with_signature(&signature),
        }
    }

    /// Takes a wallet's signature, after checking that it is the payer's over this message.
    pub fn with_signature(&self, signature: &[u8]) -> Result<SignedPayment> {
        let (network, signature) = (&self.offer.terms.network, signature.to_vec().into());
        let signature = match self.by_permit2() {
            Some(authorization) => {
                permit2::Payload { authorization, signature }.verify(network.chain_id)
            }
            None => Payload { authorization: self.transfer.clone(), signature }.verify(network),
        };
        Ok(self.seal(signature?.to_bytes().into()))
    }

    fn seal(&self, signature: Bytes) -> SignedPayment {
        let Self { offer, challenge, transfer, identifier } = self;
        let payload = match self.by_permit2() {
            Some(authorization) => authorization.payload(&signature),
            None => json!(Payload { authorization: transfer.clone(), signature }),
        };
        let Some(challenge) = challenge.as_ref().filter(|_| offer.mpp.is_none()) else {
            return seal_for_mpp(self.id(), offer, payload, transfer);
        };
        let signed =
            seal(self.id(), offer, challenge, payload, identifier, transfer.expires_at_secs());
        signed.allowed_by((offer.method != Method::Direct).then_some(transfer.from))
    }
}

/// A [`Draft`] of an EIP-3009 authorization, whose message has a type of its own.
#[derive(Debug)]
pub struct UnsignedPayment(pub(super) Draft);

impl UnsignedPayment {
    /// What will be paid.
    pub fn offer(&self) -> &Offer {
        self.0.offer()
    }

    /// The id that it will have.
    pub fn id(&self) -> PaymentId {
        self.0.id()
    }

    /// What a wallet must sign.
    pub fn typed_data(&self) -> TypedData<TransferWithAuthorization> {
        self.0.transfer.typed(&self.offer().terms.network)
    }

    /// Signs with the payer's key.
    pub fn sign(&self, key: &SecretKey) -> Result<SignedPayment> {
        self.0.sign(key)
    }

    /// Takes a wallet's signature, after checking that it is the payer's over this message.
    pub fn with_signature(&self, signature: &[u8]) -> Result<SignedPayment> {
        self.0.with_signature(signature)
    }
}
