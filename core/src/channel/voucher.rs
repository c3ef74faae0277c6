//! The sender's promise of up to a sum, over a channel's whole life.

use alloc::{format, vec::Vec};

use alloy_primitives::{B256, Bytes, U256, keccak256};
use alloy_sol_types::SolValue;
use serde::{Deserialize, Serialize};

use super::ChannelConfig;
use crate::{Amount, Result, SecretKey, algorand, error};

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
    /// The signer's, over [`Voucher::hash`] by EIP-191, or on Algorand over [`algorand::voucher_message`].
    pub signature: Bytes,
}

impl Voucher {
    /// Makes one.
    pub fn sign(
        key: &SecretKey,
        config: &ChannelConfig,
        nonce: u64,
        amount: Amount,
        timestamp: u64,
    ) -> Self {
        let channel_id = config.id();
        let unsigned = Self { channel_id, nonce, amount, timestamp, signature: Bytes::new() };
        // An amount that no deposit on the chain can reach stays unsigned.
        let signature = unsigned.message(config).map(|message| config.sign(key, &message));
        Self { signature: signature.unwrap_or_default(), ..unsigned }
    }

    fn message(&self, config: &ChannelConfig) -> Result<Vec<u8>> {
        config
            .algorand
            .map_or_else(|| Ok(self.hash().to_vec()), |_| algorand::voucher_message(self))
    }

    /// `keccak256(abi.encodePacked(channelId, nonce, amount, timestamp))`, each as 32 bytes.
    pub fn hash(&self) -> B256 {
        let (nonce, timestamp) = (U256::from(self.nonce), U256::from(self.timestamp));
        keccak256((self.channel_id, nonce, self.amount.units(), timestamp).abi_encode_packed())
    }

    /// Checks that it is `config`'s, and returns it in the one spelling that the contract takes.
    pub fn verify(self, config: &ChannelConfig) -> Result<Self> {
        let id = config.id();
        if self.channel_id != id {
            return Err(error!(InvalidVoucher, "the voucher is not for channel {id}"));
        }
        let signature = config.verify("this voucher", &self.message(config)?, &self.signature)?;
        Ok(Self { signature, ..self })
    }
}
