//! A session key's signatures, in the scheme of its channel's chain.

use alloc::format;

use alloy_primitives::Bytes;

use super::ChannelConfig;
use crate::{Result, SecretKey, Signature, algorand, eip191, error};

impl ChannelConfig {
    /// Signs `message` as it is on Algorand, and by EIP-191 elsewhere.
    pub(super) fn sign(&self, key: &SecretKey, message: &[u8]) -> Bytes {
        match self.algorand {
            Some(_) => algorand::Key::from(key).sign(message).into(),
            None => eip191::sign(key, message).to_bytes().into(),
        }
    }

    /// Checks that the signer signed `what`, and returns the one spelling that the chain takes.
    pub(super) fn verify(&self, what: &str, message: &[u8], signature: &Bytes) -> Result<Bytes> {
        let signer = match &self.algorand {
            Some(terms) if terms.signer.has_signed(message, signature) => {
                return Ok(signature.clone());
            }
            Some(terms) => format!("{}", terms.signer),
            None => {
                let signature = Signature::from_bytes(signature)?;
                if eip191::recover(message, signature)? == self.signer {
                    return Ok(signature.to_bytes().into());
                }
                format!("{}", self.signer)
            }
        };
        Err(error!(InvalidSignature, "the channel's signer {signer} did not sign {what}"))
    }
}
