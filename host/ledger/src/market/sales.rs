//! What sellers have signed for our own payments, and what we did with it.

use alloy_primitives::B256;
use farthing_core::{PaymentId, market::Sale};
use serde::{Deserialize, Serialize};

use super::MarketKey;
use crate::{Ledger, Result};

/// A sale that a buyer has kept.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Kept {
    /// Its payment.
    pub payment_id: PaymentId,
    /// When it was made.
    pub created_at_ms: u64,
    /// What was paid and signed.
    pub sale: Sale,
    /// What was sent to log it.
    pub logging: Attempts,
    /// The same, to rate it.
    pub rating: Attempts,
}

from_row!(Kept { payment_id, created_at_ms, sale, logging, rating });

/// The transactions that were signed for a deed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Attempts {
    /// The latest of them, oldest first.
    pub signed: Vec<B256>,
    /// The one that was seen to succeed.
    pub mined: Option<B256>,
}

/// What a buyer does once with a sale.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deed {
    /// Logs the purchase.
    Log,
    /// Gives feedback.
    Rate,
}

const SELECT: &str = "SELECT payment, created_at_ms, sale, logging, rating FROM market_sales \
                      WHERE spender = ?1 AND market = ?2";

impl Ledger {
    /// Keeps a sale of `spender`'s.
    pub async fn keep_sale(
        &self,
        (spender, market): (String, MarketKey),
        payment: PaymentId,
        sale: Sale,
        now_ms: u64,
    ) -> Result<()> {
        let insert = "INSERT INTO market_sales (payment, spender, market, created_at_ms, sale) \
                      VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO NOTHING";
        self.write(move |db| {
            db.execute(insert, params![payment, spender, market, now_ms, sale]).map(drop)
        })
        .await
    }

    /// One of those. Another spender's is not found.
    pub async fn kept_sale(
        &self,
        (spender, market): (String, MarketKey),
        payment: PaymentId,
    ) -> Result<Option<Kept>> {
        let select = format!("{SELECT} AND payment = ?3");
        self.read(move |db| db.first(&select, params![spender, market, payment])).await
    }

    /// The latest of them.
    pub async fn kept_sales(
        &self,
        (spender, market): (String, MarketKey),
        limit: u32,
    ) -> Result<Vec<Kept>> {
        let select = format!("{SELECT} ORDER BY created_at_ms DESC LIMIT ?3");
        self.read(move |db| db.all(&select, params![spender, market, limit])).await
    }

    /// The latest sales that were rated, whoever made them.
    pub async fn rated_sales(&self, market: MarketKey, limit: u32) -> Result<Vec<Sale>> {
        let select = "SELECT sale FROM market_sales WHERE market = ?1 AND rating <> '{}' \
                      ORDER BY created_at_ms DESC LIMIT ?2";
        self.read(move |db| db.all(select, params![market, limit])).await
    }

    /// Puts `next` in the place of `last`. Returns false if another has taken that place.
    pub async fn note_deed(
        &self,
        payment: PaymentId,
        deed: Deed,
        last: Attempts,
        next: Attempts,
    ) -> Result<bool> {
        self.change_deed(payment, deed, move |found| (found == last).then(|| next.clone())).await
    }

    /// Notes the transaction that did it, whatever else was tried.
    pub async fn note_mined(&self, payment: PaymentId, deed: Deed, hash: B256) -> Result<()> {
        self.change_deed(payment, deed, move |found| Some(Attempts { mined: Some(hash), ..found }))
            .await
            .map(drop)
    }

    async fn change_deed(
        &self,
        payment: PaymentId,
        deed: Deed,
        change: impl Fn(Attempts) -> Option<Attempts> + Send + 'static,
    ) -> Result<bool> {
        let column = if deed == Deed::Log { "logging" } else { "rating" };
        self.write(move |db| {
            let select = format!("SELECT {column} FROM market_sales WHERE payment = ?1 FOR UPDATE");
            let Some(next) = db.first(&select, params![payment])?.and_then(&change) else {
                return Ok(false);
            };
            let update = format!("UPDATE market_sales SET {column} = ?2 WHERE payment = ?1");
            db.execute(&update, params![payment, next]).map(|_| true)
        })
        .await
    }
}
