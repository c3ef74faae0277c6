//! The channels that we pay over. Several processes may share one, so each write names the
//! revision that it follows.

use alloy_primitives::B256;
use farthing_core::channel::{SignedReceipt, Tab};

use crate::{
    Error, Ledger, Result,
    channel::evidence::{RECEIPTS, receipt_row},
};

fn parse(json: &str) -> Result<Tab> {
    Tab::parse(json).map_err(|why| Error::Inconsistent(why.message))
}

impl Ledger {
    /// One tab, and its revision.
    pub async fn tab(&self, id: B256) -> Result<Option<(u64, Tab)>> {
        let select = "SELECT revision, content FROM tabs WHERE id = ?1";
        let found = self.read(move |db| db.first::<(u64, String)>(select, params![id])).await?;
        found.map(|(revision, json)| Ok((revision, parse(&json)?))).transpose()
    }

    /// Every tab, newest first.
    pub async fn tabs(&self) -> Result<Vec<Tab>> {
        let select = "SELECT content FROM tabs ORDER BY created_at_ms DESC";
        let found = self.read(move |db| db.all::<String>(select, &[])).await?;
        found.iter().map(|json| parse(json)).collect()
    }

    /// Stores the tab that follows `revision`, which is 0 for a new one, with its new receipt.
    /// Returns false, and stores nothing, if another has followed that revision already.
    pub async fn save_tab(
        &self,
        revision: u64,
        tab: &Tab,
        receipt: Option<SignedReceipt>,
        now_ms: u64,
    ) -> Result<bool> {
        let (id, json) = (tab.config.id(), tab.to_json());
        self.write(move |db| {
            let saved = match revision {
                0 => db.execute(
                    "INSERT INTO tabs (id, content, created_at_ms, revision) VALUES (?1, ?2, ?3, 1) \
                     ON CONFLICT DO NOTHING",
                    params![id, *json, now_ms],
                ),
                _ => db.execute(
                    "UPDATE tabs SET content = ?2, revision = revision + 1 WHERE id = ?1 AND revision = ?3",
                    params![id, *json, revision],
                ),
            }? == 1;
            let new = receipt.iter().filter(|_| saved);
            let rows = new.map(|receipt| receipt_row(id, receipt)).collect();
            db.insert_all(RECEIPTS, rows, "ON CONFLICT DO NOTHING").map(|()| saved)
        })
        .await
    }
}
