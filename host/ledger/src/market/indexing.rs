//! Writing the index. Several processes may try at once, so each write names the revision that it
//! follows.

use std::collections::BTreeSet;

use alloy_primitives::B256;
use farthing_core::market::ranking;
use serde::{Deserialize, Serialize};

use super::{Agent, Listing, MarketKey, Profile};
use crate::{Ledger, Result, store::Connection};

/// How many listings a round has read again.
const ROUND: u64 = 100;

/// A block in which something was read: its number and its hash.
pub type Checkpoint = (u64, B256);

/// How far an index has come.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    /// The latest of those blocks, oldest first.
    pub checkpoints: Vec<Checkpoint>,
    /// The last block whose events need not be read again.
    pub cursor: u64,
    /// Whether it has all that the newest checkpoint shows.
    pub is_complete: bool,
    /// The agents up to this id have rows, whether or not they have listings.
    #[serde(default)]
    pub agents: u32,
}

/// What new blocks have put in doubt.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Follow {
    /// Whatever was read in this block or a later one.
    pub from_block: Option<u64>,
    /// These listings.
    pub listings: BTreeSet<u32>,
    /// These agents.
    pub agents: BTreeSet<u32>,
    /// Agents that may have no row yet.
    pub new_agents: BTreeSet<u32>,
    /// The page of listings whose turn this round is, and their agents.
    pub round: Option<u64>,
}

/// What an index lacks.
#[derive(Clone, Debug)]
pub struct Agenda {
    /// The highest listing that it has.
    pub listings: u32,
    /// The highest purchase.
    pub purchases: u64,
    /// The first of its stale listings.
    pub stale_listings: Vec<u32>,
    /// The first of its stale agents.
    pub stale_agents: Vec<u32>,
}

/// What one block showed.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// The block.
    pub block: u64,
    /// How many listings it has.
    pub listing_count: u32,
    /// Some of them.
    pub listings: Vec<Listing>,
    /// Some agents.
    pub agents: Vec<Agent>,
    /// Some purchases: each one's id, listing and buyer's agent.
    pub purchases: Vec<(u64, u32, u32)>,
}

struct Sources {
    name: String,
    category: String,
    ratings: u64,
    rating: u64,
    profile: Option<Profile>,
}

from_row!(Sources { name, category, ratings, rating, profile });

/// Works out again what a search knows of a listing.
fn derive(db: &mut dyn Connection, market: MarketKey, id: u32) -> Result<()> {
    let sources = "SELECT name, category, ratings, rating, profile FROM market_listings l \
        JOIN market_agents a ON a.market = l.market AND a.id = l.agent WHERE l.market = ?1 AND l.id = ?2";
    let Some(Sources { name, category, ratings, rating, profile }) =
        db.first(sources, params![market, id])?
    else {
        return Ok(());
    };
    let counts = "SELECT COUNT(*), COUNT(DISTINCT NULLIF(buyer, 0)) FROM market_purchases \
        WHERE market = ?1 AND listing = ?2";
    let (purchases, buyers) = db.first(counts, params![market, id])?.unwrap_or((0u64, 0u64));
    let profile = profile.unwrap_or_default();
    let texts = [&name, &category, &profile.name].into_iter().chain(&profile.tags);
    let words = ranking::words(texts.chain([&profile.description]).map(String::as_str));
    let reputation = ranking::reputation(ratings, rating);
    db.execute(
        "UPDATE market_listings SET words = ?3, purchases = ?4, buyers = ?5, reputation = ?6, \
         score = ?7, stamp = (SELECT stamp FROM market_indexes WHERE market = ?1) \
         WHERE market = ?1 AND id = ?2",
        params![
            market,
            id,
            words,
            purchases,
            buyers,
            reputation,
            ranking::rank(reputation, purchases, buyers)
        ],
    )
    .map(drop)
}

fn active_listings(db: &mut dyn Connection, market: MarketKey, agent: u32) -> Result<Vec<u32>> {
    let select =
        "SELECT id FROM market_listings WHERE market = ?1 AND agent = ?2 AND is_active = 1";
    db.all(select, params![market, agent])
}

pub(super) fn derive_agent(db: &mut dyn Connection, market: MarketKey, agent: u32) -> Result<()> {
    let ids = active_listings(db, market, agent)?;
    derive_all(db, market, ids)
}

/// The caller holds the index's row until it commits, so stamps become visible in order.
fn derive_all(
    db: &mut dyn Connection,
    market: MarketKey,
    ids: impl IntoIterator<Item = u32>,
) -> Result<()> {
    db.execute("UPDATE market_indexes SET stamp = stamp + 1 WHERE market = ?1", params![market])?;
    ids.into_iter().try_for_each(|id| derive(db, market, id))
}

fn add_agent(db: &mut dyn Connection, market: MarketKey, id: u32) -> Result<()> {
    let insert = "INSERT INTO market_agents (market, id) VALUES (?1, ?2) ON CONFLICT DO NOTHING";
    db.execute(insert, params![market, id]).map(drop)
}

fn doubt(db: &mut dyn Connection, market: MarketKey, follow: &Follow) -> Result<()> {
    follow.new_agents.iter().try_for_each(|id| add_agent(db, market, *id))?;
    for (table, ids) in [("market_listings", &follow.listings), ("market_agents", &follow.agents)] {
        let update = format!("UPDATE {table} SET is_stale = 1 WHERE market = ?1 AND");
        for id in ids {
            db.execute(&format!("{update} id = ?2"), params![market, *id])?;
        }
        if let Some(block) = follow.from_block {
            db.execute(&format!("{update} read_block >= ?2"), params![market, block])?;
        }
    }
    if let Some(round) = follow.round {
        let highest = "SELECT COALESCE(MAX(id), 0) FROM market_listings WHERE market = ?1";
        let highest: u64 = db.first(highest, params![market])?.unwrap_or(0);
        let after = round % highest.div_ceil(ROUND).max(1) * ROUND;
        let page = "market = ?1 AND id > ?2 AND id <= ?3";
        for update in [
            format!("UPDATE market_listings SET is_stale = 1 WHERE {page}"),
            format!(
                "UPDATE market_agents SET is_stale = 1 WHERE market = ?1 \
                 AND id IN (SELECT agent FROM market_listings WHERE {page})"
            ),
        ] {
            db.execute(&update, params![market, after, after + ROUND])?;
        }
    }
    let Some(block) = follow.from_block else { return Ok(()) };
    let undone = "FROM market_purchases WHERE market = ?1 AND read_block >= ?2";
    let update = format!(
        "UPDATE market_listings SET is_stale = 1 WHERE market = ?1 AND id IN (SELECT listing {undone})"
    );
    db.execute(&update, params![market, block])?;
    db.execute(&format!("DELETE {undone}"), params![market, block]).map(drop)
}

fn store(db: &mut dyn Connection, market: MarketKey, findings: &Findings) -> Result<()> {
    let (Findings { block, listing_count, .. }, mut changed) = (findings, BTreeSet::new());
    db.execute(
        "DELETE FROM market_listings WHERE market = ?1 AND id > ?2",
        params![market, *listing_count],
    )?;
    for l in &findings.listings {
        db.execute(
            "DELETE FROM market_listings WHERE market = ?1 AND id = ?2",
            params![market, l.id],
        )?;
        db.execute(
            "INSERT INTO market_listings (market, id, agent, is_active, category, name, metadata_uri, \
             endpoint, token, price, created_at_secs, read_block, is_stale) \
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, 0)",
            params![market, l.id, l.agent_id, l.active, l.category, l.name, l.metadata_uri, l.endpoint, l.token, l.amount, l.created_at, *block],
        )?;
        add_agent(db, market, l.agent_id)?;
        // Only the URI of an agent with a listing is fetched.
        db.execute(
            "UPDATE market_agents SET fetch_at_ms = 0 WHERE market = ?1 AND id = ?2 AND uri <> '' \
             AND profile IS NULL AND fetch_at_ms IS NULL",
            params![market, l.agent_id],
        )?;
        changed.insert(l.id);
    }
    for agent in &findings.agents {
        db.execute(
            "UPDATE market_agents SET profile = NULL, \
             fetch_at_ms = (SELECT 0 FROM market_listings WHERE market = ?1 AND agent = ?2 LIMIT 1) \
             WHERE market = ?1 AND id = ?2 AND uri <> ?3",
            params![market, agent.id, agent.uri],
        )?;
        db.execute(
            "UPDATE market_agents SET owner = ?3, uri = ?4, ratings = ?5, rating = ?6, read_block = ?7, \
             is_stale = 0 WHERE market = ?1 AND id = ?2",
            params![market, agent.id, agent.owner, agent.uri, agent.ratings, agent.rating, *block],
        )?;
        changed.extend(active_listings(db, market, agent.id)?);
    }
    for &(id, listing, buyer) in &findings.purchases {
        db.execute(
            "INSERT INTO market_purchases (market, id, listing, buyer, read_block) VALUES (?1, ?2, ?3, ?4, ?5)",
            params![market, id, listing, buyer, *block],
        )?;
        changed.insert(listing);
    }
    derive_all(db, market, changed)
}

impl Ledger {
    /// An index's revision, and how far it has come.
    pub async fn index_progress(&self, market: MarketKey) -> Result<(u64, Progress)> {
        let select = "SELECT revision, progress FROM market_indexes WHERE market = ?1";
        let found = self.read(move |db| db.first(select, params![market])).await?;
        let (revision, progress): (u64, Option<Progress>) = found.unwrap_or_default();
        Ok((revision, progress.unwrap_or_default()))
    }

    /// What an index lacks, with up to `limit` of each kind of stale row.
    pub async fn index_agenda(&self, market: MarketKey, limit: u32) -> Result<Agenda> {
        self.read(move |db| {
            let highest =
                |table| format!("SELECT COALESCE(MAX(id), 0) FROM {table} WHERE market = ?1");
            let stale = |table| {
                format!(
                    "SELECT id FROM {table} WHERE market = ?1 AND is_stale = 1 ORDER BY id LIMIT ?2"
                )
            };
            Ok(Agenda {
                listings: db.first(&highest("market_listings"), params![market])?.unwrap_or(0),
                purchases: db.first(&highest("market_purchases"), params![market])?.unwrap_or(0),
                stale_listings: db.all(&stale("market_listings"), params![market, limit])?,
                stale_agents: db.all(&stale("market_agents"), params![market, limit])?,
            })
        })
        .await
    }

    /// Marks rows as stale, stores findings and notes the progress. Returns false, and does
    /// nothing, if another has followed `revision` already.
    pub async fn write_index(
        &self,
        market: MarketKey,
        revision: u64,
        progress: Progress,
        follow: Follow,
        findings: Option<Findings>,
    ) -> Result<bool> {
        self.write(move |db| {
            if db.lock_or_create::<u64>("market_indexes", "revision", ("market", market))? != revision {
                return Ok(false);
            }
            doubt(db, market, &follow)?;
            findings.iter().try_for_each(|findings| store(db, market, findings))?;
            let update = "UPDATE market_indexes SET revision = revision + 1, progress = ?2 WHERE market = ?1";
            db.execute(update, params![market, progress]).map(|_| true)
        })
        .await
    }
}
