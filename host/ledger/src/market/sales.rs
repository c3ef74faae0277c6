//! What sellers have signed for our own payments, and what we did with it.

use alloy_primitives::B256;
use farthing_core::{PaymentId, market::Sale};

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
    /// The last transaction that was signed to log it.
    pub log_tx: Option<B256>,
    /// The same, to rate it.
    pub rate_tx: Option<B256>,
}

from_row!(Kept { payment_id, created_at_ms, sale, log_tx, rate_tx });

/// What a buyer does once with a sale.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deed {
    /// Logs the purchase.
    Log,
    /// Gives feedback.
    Rate,
}

const SELECT: &str = "SELECT payment, created_at_ms, sale, log_tx, rate_tx FROM market_sales \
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

    /// Notes a transaction that is about to be broadcast, in place of `last`. Returns false if
    /// another has taken that place.
    pub async fn note_deed(
        &self,
        payment: PaymentId,
        deed: Deed,
        last: Option<B256>,
        tx_hash: B256,
    ) -> Result<bool> {
        let column = if deed == Deed::Log { "log_tx" } else { "rate_tx" };
        let update = format!(
            "UPDATE market_sales SET {column} = ?2 WHERE payment = ?1 AND COALESCE({column}, ?4) = ?3"
        );
        let last = last.unwrap_or_default();
        self.write(move |db| {
            Ok(db.execute(&update, params![payment, tx_hash, last, B256::ZERO])? == 1)
        })
        .await
    }
}
