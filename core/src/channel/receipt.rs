//! The sender's signed, hash-chained record of every voucher.

use alloc::{format, string::ToString, vec::Vec};

use alloy_primitives::{B128, B256, Bytes};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::ChannelConfig;
use crate::{Amount, Result, SecretKey, error, x402::header};

/// One link. Its channel's id and parties are part of its hash.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedReceipt {
    /// Random.
    pub receipt_id: B128,
    /// Its voucher's nonce.
    pub nonce: u64,
    /// Its voucher's amount.
    pub amount: Amount,
    /// Unix milliseconds.
    pub timestamp_ms: u64,
    /// The hash of the one before, or zero.
    pub previous_receipt_hash: B256,
    /// The signer's, over the hash: by EIP-191, or on Algorand after `farthing-receipt-v1`.
    pub signature: Bytes,
}

impl SignedReceipt {
    /// Its hash on a channel between these parties.
    pub fn hash(&self, channel_id: B256, sender: crate::Address, receiver: crate::Address) -> B256 {
        let hasher = Sha256::new()
            .chain_update(self.receipt_id)
            .chain_update(channel_id)
            .chain_update(self.nonce.to_be_bytes())
            .chain_update(self.amount.units().to_be_bytes::<32>())
            .chain_update(self.timestamp_ms.to_be_bytes())
            .chain_update(sender.to_string())
            .chain_update(receiver.to_string())
            .chain_update(self.previous_receipt_hash);
        B256::new(hasher.finalize().into())
    }

    pub(crate) fn hash_on(&self, config: &ChannelConfig) -> B256 {
        self.hash(config.id(), config.sender, config.receiver)
    }

    /// Replaces its signature.
    #[must_use]
    pub fn signed(self, key: &SecretKey, config: &ChannelConfig) -> Self {
        Self { signature: config.sign(key, &message(config, self.hash_on(config))), ..self }
    }

    /// Checks that `config`'s signer signed it, and returns its hash.
    pub fn verify(&self, config: &ChannelConfig) -> Result<B256> {
        let (hash, what) = (self.hash_on(config), format!("receipt {}", self.nonce));
        config.verify(&what, &message(config, hash), &self.signature).map(|_| hash)
    }
}

fn message(config: &ChannelConfig, hash: B256) -> Vec<u8> {
    [config.algorand.map_or(&b""[..], |_| b"farthing-receipt-v1"), hash.as_slice()].concat()
}

/// A channel's receipts, with all that a stranger needs to check them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReceiptChain {
    version: u32,
    /// The channel. Its id, which the chain knows, is the hash of this.
    pub channel: ChannelConfig,
    /// In order of nonce.
    pub receipts: Vec<SignedReceipt>,
}

impl ReceiptChain {
    const VERSION: u32 = 1;
    /// The longest JSON that is read.
    pub const MAX_BYTES: usize = 256 << 20;

    /// Wraps a channel's receipts.
    pub fn new(channel: ChannelConfig, receipts: Vec<SignedReceipt>) -> Self {
        Self { version: Self::VERSION, channel, receipts }
    }

    /// Reads its JSON.
    pub fn parse(json: &str) -> Result<Self> {
        let invalid = |why| error!(InvalidAttestation, "the receipt chain {why}");
        if json.len() > Self::MAX_BYTES {
            return Err(invalid(format!("is over {} bytes", Self::MAX_BYTES)));
        }
        header::from_versioned(json, Self::VERSION).map_err(invalid)
    }

    /// Checks every signature, and every link between neighbours. Returns how many receipts are
    /// missing: a receiver lacks those of vouchers that never reached it.
    pub fn verify(&self) -> Result<u64> {
        if !self.channel.is_consistent() {
            return Err(error!(InvalidAttestation, "the channel's terms contradict each other"));
        }
        let (mut nonce, mut amount, mut hash, mut missing) = (0, Amount::ZERO, B256::ZERO, 0);
        for receipt in &self.receipts {
            let next_hash = receipt
                .verify(&self.channel)
                .map_err(|why| error!(InvalidAttestation, "{why}; it was altered or forged"))?;
            let broken = |why| error!(InvalidAttestation, "receipt {} {why}", receipt.nonce);
            if receipt.nonce <= nonce || receipt.amount <= amount {
                return Err(broken("is not above the one before it"));
            }
            if receipt.nonce == nonce + 1 && receipt.previous_receipt_hash != hash {
                return Err(broken("does not follow the one before it: the chain has forked"));
            }
            missing += receipt.nonce - nonce - 1;
            (nonce, amount, hash) = (receipt.nonce, receipt.amount, next_hash);
        }
        Ok(missing)
    }
}
