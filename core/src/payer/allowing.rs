//! Allowing Permit2 with no gas, once a seller has refused a payment for want of that.

use alloc::{format, string::String};

use alloy_primitives::{Address, B256, U256};
use serde_json::Value;

use super::SignedPayment;
use crate::{
    Amount, Code, Network, Result, Signature, error,
    invoice::Permit,
    permit2::{self, sponsoring},
    x402::{Challenge, header},
};

/// An EIP-2612 permit that a seller would send for its buyer. It moves nothing: Permit2 still needs
/// a signature for each payment.
#[derive(Clone, Debug)]
pub struct WantedPermit {
    permit: Permit,
    has_nonce: bool,
    network: Network,
    declared: Value,
}

impl WantedPermit {
    /// The permit that `payment` lacks, if its seller has said so and would send one.
    pub(super) fn by(payment: &SignedPayment, owner: Address) -> Option<Self> {
        let challenge = Challenge::read(Some(payment.fresh_challenge()?), &[]).ok()?;
        let (offer, declared) = (payment.offer(), challenge.extensions.get(sponsoring::NAME)?);
        if challenge.error? != Code::AllowanceRequired.as_str() || !declared["info"].is_object() {
            return None;
        }
        let told =
            |entry: &Value| entry["extra"][sponsoring::NONCE].as_str()?.parse::<Amount>().ok();
        let nonce = challenge.accepts.iter().find_map(told);
        let payments = nonce.map_or(1, |_| sponsoring::STANDING_PAYMENTS);
        let permit = Permit {
            owner,
            spender: permit2::ADDRESS,
            value: offer.terms.amount.units().saturating_mul(U256::from(payments)),
            nonce: nonce.unwrap_or_default().units(),
            deadline: U256::from(payment.expires_at_secs()),
        };
        let (network, declared) = (offer.terms.network.clone(), declared.clone());
        Some(Self { permit, has_nonce: nonce.is_some(), network, declared })
    }

    /// Whether the seller has told the token's next nonce. Otherwise a node must.
    pub fn has_nonce(&self) -> bool {
        self.has_nonce
    }

    pub(super) fn set_nonce(&mut self, nonce: U256) {
        (self.permit.nonce, self.has_nonce) = (nonce, true);
    }

    /// What a key must sign.
    pub fn digest(&self) -> B256 {
        self.permit.clone().typed(&self.network).digest()
    }

    /// What a wallet must sign: the argument of `eth_signTypedData_v4`.
    pub fn typed_json(&self) -> Value {
        self.permit.clone().typed(&self.network).to_json()
    }

    /// A payment's header, with this permit and the wallet's `signature` of it.
    pub(super) fn add_to(&self, payment: &str, signature: &[u8]) -> Result<String> {
        let (signature, owner) = (Signature::from_bytes(signature)?, self.permit.owner);
        if signature.recover(&self.digest())? != owner {
            return Err(error!(
                InvalidSignature,
                "the permit's signature is not by the key of {owner}"
            ));
        }
        let mut envelope: Value = header::decode(payment.as_bytes()).unwrap_or_default();
        envelope["extensions"][sponsoring::NAME] = sponsoring::answer(
            &self.declared,
            &self.permit,
            &self.network,
            &signature.to_bytes().into(),
        );
        Ok(header::encode(&envelope))
    }
}
