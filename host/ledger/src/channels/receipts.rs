//! The receipt chains of the channels in both directions.

use alloy_primitives::B256;
use farthing_core::channel::{ReceiptChain, SignedReceipt};

use crate::{Ledger, Result, channel::evidence::last_receipts};

impl Ledger {
    /// The receipt of one of a channel's vouchers.
    pub async fn channel_receipt(&self, id: B256, nonce: u64) -> Result<Option<SignedReceipt>> {
        let select = "SELECT receipt FROM channel_receipts WHERE channel = ?1 AND nonce = ?2";
        self.read(move |db| db.first(select, params![id, nonce])).await
    }

    /// The last of a channel's receipts after a nonce, in order.
    pub async fn last_receipts(
        &self,
        id: B256,
        after: u64,
        limit: u32,
    ) -> Result<Vec<SignedReceipt>> {
        self.read(move |db| last_receipts(db, id, after, limit)).await
    }

    /// The receipt chain of a channel in either direction.
    pub async fn receipt_chain(&self, id: B256) -> Result<Option<ReceiptChain>> {
        let config = match self.tab(id).await? {
            Some((_, tab)) => Some(tab.config),
            None => self.channel(id).await?.map(|channel| channel.config),
        };
        let Some(config) = config else { return Ok(None) };
        Ok(Some(ReceiptChain::new(config, self.channel_receipts(id).await?)))
    }

    /// A channel's receipts, in order.
    pub async fn channel_receipts(&self, id: B256) -> Result<Vec<SignedReceipt>> {
        let select = "SELECT receipt FROM channel_receipts WHERE channel = ?1 ORDER BY nonce";
        self.read(move |db| db.all(select, params![id])).await
    }
}
