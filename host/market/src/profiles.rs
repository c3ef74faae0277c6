//! Reading the metadata of the agents in the index.

use std::time::Duration;

use farthing_core::Result;
use farthing_ledger::now_ms;
use futures_util::future::try_join_all;
use tokio::time::timeout;

use crate::{Marketplace, unavailable};

const AT_ONCE: u32 = 16;
const BRIEFLY: Duration = Duration::from_secs(1);
const RETRY_MS: u64 = 10 * 60 * 1000;
const REFRESH_MS: u64 = 6 * 3600 * 1000;

impl Marketplace {
    /// Waits up to `patience` for profiles that were never read, and briefly for others that are
    /// due, so that a server which hangs holds up one search only.
    pub async fn await_profiles(&self, patience: Duration) -> Result<()> {
        timeout(patience, self.read_profiles(0)).await.unwrap_or(Ok(()))?;
        timeout(BRIEFLY, self.read_profiles(now_ms())).await.unwrap_or(Ok(()))
    }

    /// Reads every profile that is due by then. If it is cancelled, those in hand count as failed.
    pub(crate) async fn read_profiles(&self, due_by_ms: u64) -> Result<()> {
        let market = self.contracts().await?;
        let read = |(id, uri): (u32, String)| async move {
            let agent = (market.chain_id, market.identity, id.into());
            let read = self.settings.sources.profile(&self.clients, &uri, agent).await;
            // What a `data:` or an `ipfs:` URI names never changes.
            let next_at_ms = match read {
                Ok(_) => uri.starts_with("http").then_some(now_ms() + REFRESH_MS),
                Err(_) => (!uri.starts_with("data:")).then_some(now_ms() + RETRY_MS),
            };
            self.ledger.save_profile(self.key, (id, uri), read, next_at_ms).await
        };
        loop {
            let due =
                self.ledger.take_due_profiles(self.key, AT_ONCE, now_ms() + RETRY_MS, due_by_ms);
            let due = due.await.map_err(unavailable)?;
            if due.is_empty() {
                return Ok(());
            }
            try_join_all(due.into_iter().map(read)).await.map_err(unavailable)?;
        }
    }
}
