//! What agents say of themselves.

use alloy_primitives::Address;
use serde::{Deserialize, Serialize};

use super::{MarketKey, indexing::derive_agent};
use crate::{Ledger, Result};

/// What was read at an agent's URI. All of it but `bridge` is the agent's own word.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Profile {
    /// Its name.
    pub name: String,
    /// What it does.
    pub description: String,
    /// Words to find it by.
    pub tags: Vec<String>,
    /// Where it can be reached.
    pub services: Vec<Service>,
    /// The peer and the wallet that have vouched for each other and for this agent.
    pub bridge: Option<Bridge>,
    /// Why it could not be read the last time.
    pub problem: Option<String>,
}

/// One way to reach an agent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Service {
    /// The protocol.
    pub name: String,
    /// The address.
    pub endpoint: String,
}

/// It holds for as long as the wallet owns the agent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bridge {
    /// The libp2p peer's id.
    pub peer: String,
    /// The wallet.
    #[serde(serialize_with = "farthing_core::checksummed")]
    pub wallet: Address,
}

impl Ledger {
    /// Takes a few agents whose URIs are due to be read. Each comes due again at `retry_at_ms`.
    pub async fn take_due_profiles(
        &self,
        market: MarketKey,
        limit: u32,
        retry_at_ms: u64,
        now_ms: u64,
    ) -> Result<Vec<(u32, String)>> {
        let due = "SELECT id, uri FROM market_agents WHERE market = ?1 AND fetch_at_ms <= ?2 \
                   ORDER BY fetch_at_ms LIMIT ?3 FOR UPDATE";
        let is_any = "SELECT id FROM market_agents WHERE market = ?1 AND fetch_at_ms <= ?2 LIMIT 1";
        if self.read(move |db| db.first::<u32>(is_any, params![market, now_ms])).await?.is_none() {
            return Ok(Vec::new());
        }
        self.write(move |db| {
            let agents: Vec<(u32, String)> = db.all(due, params![market, now_ms, limit])?;
            for (id, _) in &agents {
                let update =
                    "UPDATE market_agents SET fetch_at_ms = ?3 WHERE market = ?1 AND id = ?2";
                db.execute(update, params![market, *id, retry_at_ms])?;
            }
            Ok(agents)
        })
        .await
    }

    /// Stores what was read at `uri`, unless the agent has another by now. A failure leaves what
    /// was read before. With no `next_at_ms`, it is never read again.
    pub async fn save_profile(
        &self,
        market: MarketKey,
        (id, uri): (u32, String),
        read: std::result::Result<Profile, String>,
        next_at_ms: Option<u64>,
    ) -> Result<()> {
        self.write(move |db| {
            // As the indexer does, so that neither derives from what the other is changing.
            db.lock_or_create::<u64>("market_indexes", "revision", ("market", market))?;
            let select = "SELECT profile FROM market_agents WHERE market = ?1 AND id = ?2 AND uri = ?3";
            let Some(old) = db.first::<Option<Profile>>(select, params![market, id, uri])? else {
                return Ok(());
            };
            let failed = |why| Profile { problem: Some(why), ..old.unwrap_or_default() };
            db.execute(
                "UPDATE market_agents SET profile = ?3, fetch_at_ms = ?4 WHERE market = ?1 AND id = ?2",
                params![market, id, read.clone().unwrap_or_else(failed), next_at_ms],
            )?;
            derive_agent(db, market, id)
        })
        .await
    }
}
