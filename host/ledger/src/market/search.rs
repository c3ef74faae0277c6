//! Searching the index.

use alloy_primitives::Address;
use farthing_core::{
    Amount,
    market::ranking::{Order, needles},
};

use super::{Agent, Catalogue, Listing, MarketKey, Profile};
use crate::{
    Error, Ledger, Result,
    store::{Connection, FromRow, Row},
};

/// Which active listings are wanted.
#[derive(Clone, Debug)]
pub struct Query {
    /// Words that the listing or its agent's profile must all have.
    pub text: String,
    /// Its category.
    pub category: Option<String>,
    /// Its agent.
    pub agent_id: Option<u32>,
    /// The token that prices are compared in. A listing in another comes last by price.
    pub token: Address,
    /// The most that it may cost in that.
    pub max_price: Option<Amount>,
    /// What comes first.
    pub order: Order,
    /// How many.
    pub limit: u32,
    /// How many to skip.
    pub offset: u32,
}

impl Default for Query {
    fn default() -> Self {
        let (text, order) = (String::new(), Order::Rank);
        Self {
            text,
            token: Address::ZERO,
            category: None,
            agent_id: None,
            max_price: None,
            order,
            limit: 20,
            offset: 0,
        }
    }
}

impl Query {
    const MAX_WORDS: usize = 8;
    const MAX_TEXT_BYTES: usize = 256;
    const MAX_LIMIT: u32 = 100;
    const MAX_OFFSET: u32 = 10_000;

    fn check(&self) -> Result<()> {
        let longest = self.text.len().max(self.category.as_ref().map_or(0, String::len));
        let why = if longest > Self::MAX_TEXT_BYTES || needles(&self.text).len() > Self::MAX_WORDS {
            format!(
                "a search has at most {} words and {} bytes",
                Self::MAX_WORDS,
                Self::MAX_TEXT_BYTES
            )
        } else if !(1..=Self::MAX_LIMIT).contains(&self.limit) || self.offset > Self::MAX_OFFSET {
            format!(
                "a search gives 1 to {} results, after at most {}",
                Self::MAX_LIMIT,
                Self::MAX_OFFSET
            )
        } else {
            return Ok(());
        };
        Err(Error::NotAllowed(why))
    }
}

/// A listing, with all that the index knows of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Found {
    /// The listing.
    pub listing: Listing,
    /// How many purchases of it are logged.
    pub purchases: u64,
    /// By how many agents. Anonymous buyers are not counted.
    pub buyers: u64,
    /// Its agent.
    pub agent: Agent,
    /// That one's profile, once its URI has been read.
    pub profile: Option<Profile>,
}

impl FromRow for Found {
    fn from_row(row: &mut Row) -> Result<Self> {
        let listing = Listing {
            id: row.take()?,
            agent_id: row.take()?,
            active: row.take()?,
            category: row.take()?,
            name: row.take()?,
            metadata_uri: row.take()?,
            endpoint: row.take()?,
            token: row.take()?,
            amount: row.take()?,
            created_at: row.take()?,
        };
        let (purchases, buyers) = (row.take()?, row.take()?);
        Ok(Self { listing, purchases, buyers, agent: Agent::from_row(row)?, profile: row.take()? })
    }
}

fn find(db: &mut dyn Connection, market: MarketKey, id: u32) -> Result<Option<Found>> {
    db.first(
        "SELECT l.id, agent, is_active, category, name, metadata_uri, endpoint, token, price, \
         created_at_secs, purchases, buyers, a.id, owner, uri, ratings, rating, profile \
         FROM market_listings l JOIN market_agents a ON a.market = l.market AND a.id = l.agent \
         WHERE l.market = ?1 AND l.id = ?2",
        params![market, id],
    )
}

impl Ledger {
    /// The listings that match. A query that is over a limit is [`Error::NotAllowed`].
    pub async fn search_listings(&self, catalogue: Catalogue, query: Query) -> Result<Vec<Found>> {
        query.check()?;
        self.read(move |db| {
            let (market, ids) = (catalogue.market, catalogue.ids(db, &query)?);
            ids.into_iter().filter_map(|id| find(db, market, id).transpose()).collect()
        })
        .await
    }

    /// The first agents of an owner.
    pub async fn agents_of(
        &self,
        market: MarketKey,
        owner: Address,
        limit: u32,
    ) -> Result<Vec<(Option<Profile>, Agent)>> {
        let select = "SELECT profile, id, owner, uri, ratings, rating FROM market_agents \
            WHERE market = ?1 AND owner = ?2 ORDER BY id LIMIT ?3";
        self.read(move |db| db.all(select, params![market, owner, limit])).await
    }

    /// An agent's listings: the active ones first, and the newest first.
    pub async fn listings_of(
        &self,
        market: MarketKey,
        agent: u32,
        limit: u32,
    ) -> Result<Vec<Found>> {
        let select = "SELECT id FROM market_listings WHERE market = ?1 AND agent = ?2 \
            ORDER BY is_active DESC, id + 0 DESC LIMIT ?3";
        self.read(move |db| {
            let ids: Vec<u32> = db.all(select, params![market, agent, limit])?;
            ids.into_iter().filter_map(|id| find(db, market, id).transpose()).collect()
        })
        .await
    }

    /// One listing, active or not.
    pub async fn indexed_listing(&self, market: MarketKey, id: u32) -> Result<Option<Found>> {
        self.read(move |db| find(db, market, id)).await
    }
}
