//! What peers and buyers have done for us, and whom the operator deals with.

use alloy_primitives::Address;
use farthing_core::{
    Amount,
    routing::{History, Trust},
    trade::Policy,
};

use crate::{Error, Ledger, Record, Result, audit, store::Connection};

const PEERS: (&str, &str) = ("peer_histories", "peer");
const BUYERS: (&str, &str) = ("buyer_histories", "wallet");

fn note(
    db: &mut dyn Connection,
    (table, key): (&str, &str),
    name: String,
    success: Option<(Amount, u64)>,
    now_ms: u64,
) -> Result<History> {
    let known: Option<History> = db.lock_or_create(table, "history", (key, name.clone()))?;
    let mut history = known.unwrap_or_default();
    history.note(success, now_ms);
    let update = format!("UPDATE {table} SET history = ?2 WHERE {key} = ?1");
    db.execute(&update, params![name, history]).map(|_| history)
}

impl Ledger {
    async fn history(&self, (table, key): (&str, &str), name: String) -> Result<Option<History>> {
        let select = format!("SELECT history FROM {table} WHERE {key} = ?1");
        self.read(move |db| db.first(&select, params![name])).await
    }

    /// Adds to a peer's record a success, with its volume and its milliseconds, or else a failure.
    pub async fn note_outcome(
        &self,
        peer: String,
        success: Option<(Amount, u64)>,
        now_ms: u64,
    ) -> Result<History> {
        self.write(move |db| note(db, PEERS, peer.clone(), success, now_ms)).await
    }

    /// A peer's record, if we have paid it.
    pub async fn peer_history(&self, peer: String) -> Result<Option<History>> {
        self.history(PEERS, peer).await
    }

    /// The records of all such peers.
    pub async fn peer_histories(&self) -> Result<Vec<(String, History)>> {
        self.read(|db| db.all("SELECT peer, history FROM peer_histories ORDER BY peer", &[])).await
    }

    /// Adds a charged call to a wallet's record.
    pub async fn note_buyer(
        &self,
        wallet: Address,
        volume: Amount,
        now_ms: u64,
    ) -> Result<History> {
        self.write(move |db| note(db, BUYERS, format!("{wallet:#x}"), Some((volume, 0)), now_ms))
            .await
    }

    /// The trust in a wallet as a buyer.
    pub async fn buyer_trust(&self, wallet: Address, now_ms: u64) -> Result<Trust> {
        Ok(self.history(BUYERS, format!("{wallet:#x}")).await?.unwrap_or_default().trust(now_ms))
    }

    /// The operator's policy.
    pub async fn policy(&self) -> Result<Policy> {
        let Some(json) = self.record(Record::Policy).await? else { return Ok(Policy::default()) };
        serde_json::from_str(&json)
            .map_err(|why| Error::Inconsistent(format!("the policy cannot be read: {why}")))
    }

    /// Replaces it with one that is checked.
    pub async fn set_policy(&self, policy: &Policy, now_ms: u64) -> Result<()> {
        let json = serde_json::json!(policy).to_string();
        let upsert = "INSERT INTO records (name, content) VALUES (?1, ?2) ON CONFLICT (name) DO UPDATE SET content = ?2";
        self.write(move |db| {
            db.execute(upsert, params![Record::Policy.name(), json])?;
            audit::record(db, now_ms, "operator", "policy", Some(json.clone()))
        })
        .await
    }
}
