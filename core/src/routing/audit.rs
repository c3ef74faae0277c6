//! Following a stranger's receipt chain, with memory for its last receipt alone.

use crate::{
    Result,
    channel::{ChannelConfig, SignedReceipt},
    wire::{Audit, Receipt, ReceiptLink},
};

impl From<&SignedReceipt> for Receipt {
    fn from(receipt: &SignedReceipt) -> Self {
        Self { nonce: receipt.nonce, amount: receipt.amount, link: receipt.into() }
    }
}

impl From<&Receipt> for SignedReceipt {
    fn from(Receipt { nonce, amount, link }: &Receipt) -> Self {
        let ReceiptLink { receipt_id, timestamp_ms, previous_receipt_hash, signature } =
            link.clone();
        let (nonce, amount) = (*nonce, *amount);
        Self { receipt_id, nonce, amount, timestamp_ms, previous_receipt_hash, signature }
    }
}

impl Receipt {
    /// Checks that the channel's signer signed it.
    pub fn verify(&self, config: &ChannelConfig) -> Result<()> {
        SignedReceipt::from(self).verify(config).map(drop)
    }

    /// Whether no one chain can have both this and `other`.
    pub fn forks_from(&self, other: &Self, config: &ChannelConfig) -> bool {
        let (low, high) = if self.nonce <= other.nonce { (self, other) } else { (other, self) };
        let hash = |receipt| SignedReceipt::from(receipt).hash_on(config);
        match high.nonce - low.nonce {
            0 => hash(low) != hash(high),
            1 if high.link.previous_receipt_hash != hash(low) => true,
            _ => high.amount <= low.amount,
        }
    }
}

impl Audit {
    /// Takes in a verified receipt. Returns whether it was news.
    pub fn take(&mut self, receipt: &Receipt, config: &ChannelConfig) -> bool {
        if let Some(last) = self.last.as_ref().filter(|last| last.forks_from(receipt, config)) {
            let is_first = self.fork.is_none();
            self.fork.get_or_insert_with(|| (last.clone(), receipt.clone()));
            return is_first;
        }
        let known = self.last.as_ref().map_or(0, |last| last.nonce);
        if receipt.nonce > known {
            (self.missing, self.last) =
                (self.missing + (receipt.nonce - known - 1), Some(receipt.clone()));
        }
        receipt.nonce > known
    }
}
