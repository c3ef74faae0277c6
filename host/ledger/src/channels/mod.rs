//! What is done with payment channels: opening, paying, collecting and disputing them.

mod batch;
mod collections;
mod disputes;
mod locks;
mod opening;
mod paying;
mod receipts;
mod settling;
mod tabs;
mod watching;

use alloy_primitives::B256;
pub use batch::RefundRequest;
pub use collections::Collection;
pub use disputes::DisputeCase;
pub use locks::Staked;
pub(crate) use locks::admit_stake;
pub use opening::Claimant;
pub(crate) use paying::{admit, note_pledge, secure};

use crate::{Channel, Ledger, Result, transaction::Transaction};

impl Ledger {
    /// One channel that pays us.
    pub async fn channel(&self, id: B256) -> Result<Option<Channel>> {
        self.read(move |db| Ok(Channel::select(db, "id = ?1", params![id])?.pop())).await
    }

    /// The channels that pay us: those that are not settled first, and the newest first.
    pub async fn channels(&self, limit: u32) -> Result<Vec<Channel>> {
        let latest = "1 = 1 ORDER BY (state = 'settled'), created_at_ms DESC LIMIT ?1";
        self.read(move |db| Channel::select(db, latest, params![limit])).await
    }

    /// Runs `change` with a channel locked, and returns the channel as it then stands.
    async fn change_channel(
        &self,
        id: B256,
        now_ms: u64,
        change: impl Fn(&mut Transaction<'_>) -> Result<()> + Send + 'static,
    ) -> Result<Channel> {
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                txn.channel(id)?;
                change(txn)?;
                Ok(txn.channel(id)?.clone())
            })
        })
        .await
    }
}
