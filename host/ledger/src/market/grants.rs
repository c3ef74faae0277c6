//! What a seller signs for each paid call: one receipt, and one more feedback.

use alloy_primitives::B256;
use farthing_core::PaymentId;

use crate::{Ledger, Result};

/// What a payment's receipt and feedbackAuth say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grant {
    /// The listing.
    pub listing_id: u32,
    /// The buyer's agent, or 0.
    pub buyer_agent_id: u32,
    /// The payment's hash.
    pub payment_hash: B256,
    /// How much feedback its payer may give in all.
    pub index_limit: u64,
    /// Until when.
    pub expires_at_secs: u64,
}

from_row!(Grant { listing_id, buyer_agent_id, payment_hash, index_limit, expires_at_secs });

impl Ledger {
    /// A payment's grant. The first time, that is `wanted`, with an `index_limit` one above both
    /// its own and the last that `client` was given.
    pub async fn grant(
        &self,
        payment: PaymentId,
        client: String,
        wanted: Grant,
        keep_until_ms: u64,
    ) -> Result<Grant> {
        self.write(move |db| {
            let last: u64 =
                db.lock_or_create("market_credits", "index_limit", ("id", client.clone()))?;
            let select = "SELECT listing, buyer, payment_hash, index_limit, expires_at_secs \
                          FROM market_grants WHERE payment = ?1";
            if let Some(earlier) = db.first(select, params![payment])? {
                return Ok(earlier);
            }
            let g = Grant { index_limit: last.max(wanted.index_limit) + 1, ..wanted };
            db.execute(
                "UPDATE market_credits SET index_limit = ?2 WHERE id = ?1",
                params![client, g.index_limit],
            )?;
            db.execute(
                "INSERT INTO market_grants (payment, listing, buyer, payment_hash, index_limit, \
                 expires_at_secs, keep_until_ms) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)",
                params![
                    payment,
                    g.listing_id,
                    g.buyer_agent_id,
                    g.payment_hash,
                    g.index_limit,
                    g.expires_at_secs,
                    keep_until_ms
                ],
            )?;
            Ok(g)
        })
        .await
    }
}
