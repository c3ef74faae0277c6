//! An authorization with its signature.

use alloc::format;

use alloy_primitives::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::TransferWithAuthorization;
use crate::{Network, Result, Signature, error, x402::header};

/// The `payload` of an `exact` payment.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Payload {
    /// What was signed.
    pub authorization: TransferWithAuthorization,
    /// The signature, as the payer spelled it.
    pub signature: Bytes,
}

impl Payload {
    /// Reads the payload of an x402 payment.
    pub fn from_json(json: &Value) -> Result<Self> {
        header::from_value(json).map_err(|why| error!(MalformedPayment, "the payload {why}"))
    }

    /// Checks that the payer's own key signed, and returns the signature as the token wants it.
    pub fn verify(&self, network: &Network) -> Result<Signature> {
        let signature = Signature::from_bytes(&self.signature)?;
        let payer = self.authorization.from;
        if signature.recover(&self.authorization.typed(network).digest())? != payer {
            let token = &network.token;
            return Err(error!(
                InvalidSignature,
                "{payer} did not sign this authorization in the domain \"{}\" version {}, chain {}, contract {}",
                token.name,
                token.version,
                network.chain_id,
                token.address
            ));
        }
        Ok(signature)
    }
}
