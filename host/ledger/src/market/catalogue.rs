//! What a search compares, in memory. A database takes 100 ms to pass over 100,000 rows, and no one
//! index serves every mix of words, filters and orders.

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
};

use alloy_primitives::Address;
use farthing_core::{
    Amount,
    market::ranking::{Order, needles, other_form},
};

use super::{MarketKey, Query};
use crate::{Result, store::Connection};

const PAGE: usize = 5000;

struct Entry {
    stamp: u64,
    id: u32,
    agent: u32,
    is_active: bool,
    category: String,
    token: Address,
    price: Amount,
    words: String,
    purchases: u64,
    buyers: u64,
    reputation: u64,
    score: u64,
}

from_row!(Entry {
    stamp,
    id,
    agent,
    is_active,
    category,
    token,
    price,
    words,
    purchases,
    buyers,
    reputation,
    score
});

#[derive(Default)]
struct Shelf {
    active: BTreeMap<u32, Entry>,
    /// The stamp and the id of the last row that was read.
    cursor: (u64, u32),
}

/// One process's copy of a marketplace's active listings. Each search first reads what has changed.
#[derive(Clone)]
pub struct Catalogue {
    pub(super) market: MarketKey,
    shelf: Arc<Mutex<Shelf>>,
}

impl Shelf {
    fn refresh(&mut self, db: &mut dyn Connection, market: MarketKey) -> Result<()> {
        let select = "SELECT stamp, id, agent, is_active, category, token, price, words, purchases, buyers, \
            reputation, score FROM market_listings WHERE market = ?1 AND (stamp, id) > (?2, ?3) \
            ORDER BY stamp, id LIMIT ?4";
        loop {
            let page: Vec<Entry> =
                db.all(select, params![market, self.cursor.0, self.cursor.1, PAGE as u64])?;
            let is_last = page.len() < PAGE;
            for entry in page {
                self.cursor = (entry.stamp, entry.id);
                match entry.is_active {
                    true => self.active.insert(entry.id, entry),
                    false => self.active.remove(&entry.id),
                };
            }
            if is_last {
                break;
            }
        }
        // A reorganisation deletes only the newest.
        let highest = "SELECT COALESCE(MAX(id), 0) FROM market_listings WHERE market = ?1";
        let highest: u32 = db.first(highest, params![market])?.unwrap_or(0);
        while self.active.last_key_value().is_some_and(|(id, _)| *id > highest) {
            self.active.pop_last();
        }
        Ok(())
    }
}

impl Entry {
    fn matches(&self, query: &Query, needles: &[Vec<String>]) -> bool {
        query.agent_id.is_none_or(|agent| agent == self.agent)
            && query.max_price.is_none_or(|most| self.token == query.token && self.price <= most)
            && query.category.as_ref().is_none_or(|category| *category == self.category)
            && needles.iter().all(|forms| forms.iter().any(|form| self.words.contains(form)))
    }

    /// The lowest comes first.
    fn place(&self, query: &Query) -> (bool, u128, Reverse<u64>, u32) {
        let highest = |count: u64| (false, u128::from(!count));
        let (is_foreign, lead) = match query.order {
            Order::Rank => (false, 0),
            Order::Reputation => highest(self.reputation),
            Order::Purchases => highest(self.purchases),
            Order::Buyers => highest(self.buyers),
            Order::Newest => highest(self.id.into()),
            Order::Price => (self.token != query.token, self.price.units().saturating_to()),
        };
        (is_foreign, lead, Reverse(self.score), self.id)
    }
}

impl Catalogue {
    /// It is empty until its first search.
    pub fn new(market: MarketKey) -> Self {
        Self { market, shelf: Arc::default() }
    }

    /// The ids of the page that `query` asks for.
    pub(super) fn ids(&self, db: &mut dyn Connection, query: &Query) -> Result<Vec<u32>> {
        let mut shelf = self.shelf.lock().unwrap_or_else(PoisonError::into_inner);
        shelf.refresh(db, self.market)?;
        let forms =
            |needle: String| Vec::from_iter(other_form(&needle).into_iter().chain([needle]));
        let needles = Vec::from_iter(needles(&query.text).into_iter().map(forms));
        let end = (query.offset + query.limit) as usize;
        let matching = shelf.active.values().filter(|entry| entry.matches(query, &needles));
        let mut places: Vec<_> = matching.map(|entry| entry.place(query)).collect();
        if end < places.len() {
            places.select_nth_unstable(end);
            places.truncate(end);
        }
        places.sort_unstable();
        Ok(places.into_iter().skip(query.offset as usize).map(|(.., id)| id).collect())
    }
}
