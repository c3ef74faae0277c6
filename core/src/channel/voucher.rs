//! The sender's promise of up to a sum, over a channel's whole life.

use alloc::format;

use alloy_primitives::{B256, Bytes, U256, keccak256};
use alloy_sol_types::SolValue;
use serde::{Deserialize, Serialize};

use super::ChannelConfig;
use crate::{Amount, Result, SecretKey, Signature, eip191, error};

/// A voucher. Each replaces the one before.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Voucher {
    /// The channel.
    pub channel_id: B256,
    /// Higher than that of every earlier one.
    pub nonce: u64,
    /// The ceiling.
    pub amount: Amount,
    /// Unix seconds.
    pub timestamp: u64,
    /// The signer's, over [`Voucher::hash`] by EIP-191.
    pub signature: Bytes,
}

impl Voucher {
    /// Makes one.
    pub fn sign(
        key: &SecretKey,
        channel_id: B256,
        nonce: u64,
        amount: Amount,
        timestamp: u64,
    ) -> Self {
        let unsigned = Self { channel_id, nonce, amount, timestamp, signature: Bytes::new() };
        let signature = eip191::sign(key, unsigned.hash().as_slice()).to_bytes().into();
        Self { signature, ..unsigned }
    }

    /// `keccak256(abi.encodePacked(channelId, nonce, amount, timestamp))`, each as 32 bytes.
    pub fn hash(&self) -> B256 {
        let (nonce, timestamp) = (U256::from(self.nonce), U256::from(self.timestamp));
        keccak256((self.channel_id, nonce, self.amount.units(), timestamp).abi_encode_packed())
    }

    /// Checks that it is `config`'s, and returns it in the one spelling that the contract takes.
    pub fn verify(self, config: &ChannelConfig) -> Result<Self> {
        let (id, signer) = (config.id(), config.signer);
        if self.channel_id != id {
            return Err(error!(InvalidVoucher, "the voucher is not for channel {id}"));
        }
        let signature = Signature::from_bytes(&self.signature)?;
        if eip191::recover(self.hash().as_slice(), signature)? != signer {
            return Err(error!(
                InvalidSignature,
                "the channel's signer {signer} did not sign this voucher"
            ));
        }
        Ok(Self { signature: signature.to_bytes().into(), ..self })
    }
}
