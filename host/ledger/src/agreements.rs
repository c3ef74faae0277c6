//! The agreements that we buy or sell under, each with its record of service.

use alloy_primitives::B128;
use farthing_core::{
    trade::{Outcome, ServiceRecord},
    wire::Agreement,
};

use crate::{Ledger, Result, audit, store::Connection};

/// How long one is kept after its end.
const KEPT_SECS: u64 = 30 * 24 * 3600;
const SELECT: &str =
    "SELECT peer, route, terms, record, created_at_ms, ends_at_secs FROM agreements";

/// An agreement, as one side keeps it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deal {
    /// The seller, or nothing if that is us.
    pub peer: String,
    /// The calls that we buy under it.
    pub route: String,
    /// Its terms.
    pub terms: Agreement,
    /// How they were kept.
    pub record: ServiceRecord,
    /// When it was first recorded.
    pub created_at_ms: u64,
    /// Its last second. A buyer can bring that forward.
    pub ends_at_secs: u64,
}

from_row!(Deal { peer, route, terms, record, created_at_ms, ends_at_secs });

impl Deal {
    /// One with no calls yet.
    pub fn new(peer: String, route: String, terms: Agreement, now_ms: u64) -> Self {
        let (ends_at_secs, record) = (terms.expires_at, ServiceRecord::default());
        Self { peer, route, terms, record, created_at_ms: now_ms, ends_at_secs }
    }

    fn find(db: &mut dyn Connection, id: B128, peer: &str, locking: &str) -> Result<Option<Self>> {
        db.first(
            &format!("{SELECT} WHERE id = ?1 AND peer = ?2 {locking}"),
            params![id.to_string(), peer.to_owned()],
        )
    }

    /// Says whether it was new.
    fn insert(&self, db: &mut dyn Connection) -> Result<bool> {
        let Self { peer, route, terms, record, created_at_ms, ends_at_secs } = self;
        let added = db.execute(
            "INSERT INTO agreements (id, peer, route, terms, record, created_at_ms, ends_at_secs) \
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT DO NOTHING",
            params![
                terms.id.to_string(),
                *peer,
                *route,
                *terms,
                *record,
                *created_at_ms,
                *ends_at_secs
            ],
        )?;
        if added == 1 {
            let old_secs = (created_at_ms / 1000).saturating_sub(KEPT_SECS);
            db.execute("DELETE FROM agreements WHERE ends_at_secs < ?1", params![old_secs])?;
            let detail = format!("{} units for {}", terms.price, terms.provider);
            audit::record(db, *created_at_ms, terms.id, "agreed", Some(detail))?;
        }
        Ok(added == 1)
    }

    fn save(&self, db: &mut dyn Connection) -> Result<()> {
        let update = "UPDATE agreements SET record = ?3 WHERE id = ?1 AND peer = ?2";
        db.execute(update, params![self.terms.id.to_string(), self.peer, self.record]).map(drop)
    }

    fn note(&mut self, db: &mut dyn Connection, outcome: Outcome, now_ms: u64) -> Result<()> {
        if self.record.note(self.terms.service, outcome) {
            let detail = match outcome {
                Outcome::Served(ms) => format!("an answer took {ms} ms"),
                Outcome::Failed => "a call failed".into(),
            };
            audit::record(db, now_ms, self.terms.id, "violation", Some(detail))?;
        }
        Ok(())
    }
}

impl Ledger {
    /// Stores one that we buy under, and ends any other for the same calls. Says whether it was new.
    pub async fn add_deal(&self, deal: Deal) -> Result<bool> {
        let end = "UPDATE agreements SET ends_at_secs = ?3 WHERE peer = ?1 AND route = ?2 AND ends_at_secs > ?3 AND id <> ?4";
        self.write(move |db| {
            let past_secs = deal.created_at_ms / 1000 - 1;
            let is_new = deal.insert(db)?;
            if is_new {
                db.execute(
                    end,
                    params![deal.peer, deal.route, past_secs, deal.terms.id.to_string()],
                )?;
            }
            Ok(is_new)
        })
        .await
    }

    /// Stops buying under one. Says whether it still held.
    pub async fn end_deal(&self, id: B128, now_ms: u64) -> Result<bool> {
        let end = "UPDATE agreements SET ends_at_secs = ?2 WHERE id = ?1 AND peer <> '' AND ends_at_secs > ?2";
        self.write(move |db| Ok(db.execute(end, params![id.to_string(), now_ms / 1000 - 1])? > 0))
            .await
    }

    /// The one that holds for a peer's route.
    pub async fn deal_for(&self, peer: String, route: String, now_ms: u64) -> Result<Option<Deal>> {
        let select = format!("{SELECT} WHERE peer = ?1 AND route = ?2 AND ends_at_secs >= ?3");
        self.read(move |db| db.first(&select, params![peer, route, now_ms / 1000])).await
    }

    /// The newest, of both sides.
    pub async fn deals(&self, limit: u32) -> Result<Vec<Deal>> {
        let select = format!("{SELECT} ORDER BY created_at_ms DESC LIMIT ?1");
        self.read(move |db| db.all(&select, params![limit])).await
    }

    /// Adds a call that we bought, for `paid` if it was charged.
    pub async fn note_bought(
        &self,
        (id, peer): (B128, String),
        outcome: Outcome,
        paid: Option<farthing_core::Amount>,
        now_ms: u64,
    ) -> Result<()> {
        self.write(move |db| {
            let Some(mut deal) = Deal::find(db, id, &peer, "FOR UPDATE")? else { return Ok(()) };
            deal.record.penalties += u64::from(paid.is_some_and(|paid| paid < deal.terms.price));
            deal.note(db, outcome, now_ms).and_then(|()| deal.save(db))
        })
        .await
    }

    /// The record of one that we sell under.
    pub async fn sold_record(&self, id: B128) -> Result<ServiceRecord> {
        let deal = self.read(move |db| Deal::find(db, id, "", "")).await?;
        Ok(deal.map(|deal| deal.record).unwrap_or_default())
    }

    /// Uses up a penalty that we owe, and says whether there was one.
    pub async fn take_penalty(&self, id: B128) -> Result<bool> {
        self.write(move |db| {
            let owing = Deal::find(db, id, "", "FOR UPDATE")?
                .filter(|deal| deal.record.owed(deal.terms.service) > 0);
            let Some(mut deal) = owing else { return Ok(false) };
            deal.record.penalties += 1;
            deal.save(db).map(|()| true)
        })
        .await
    }

    /// Adds a call that we ran, and gives back a penalty that it took and was not charged for.
    pub async fn note_sold(
        &self,
        terms: Agreement,
        outcome: Option<Outcome>,
        returns_penalty: bool,
        now_ms: u64,
    ) -> Result<ServiceRecord> {
        self.write(move |db| {
            let fresh = Deal::new(String::new(), terms.operation.clone(), terms.clone(), now_ms);
            fresh.insert(db)?;
            let mut deal = Deal::find(db, terms.id, "", "FOR UPDATE")?.unwrap_or(fresh);
            deal.record.penalties = deal.record.penalties.saturating_sub(returns_penalty.into());
            outcome.map(|outcome| deal.note(db, outcome, now_ms)).transpose()?;
            deal.save(db).map(|()| deal.record)
        })
        .await
    }
}
