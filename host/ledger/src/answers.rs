//! Answers kept for a payer who asks again with the same `payment-identifier`.

use std::sync::atomic::Ordering;

use alloy_primitives::{B256, Bytes};
use farthing_core::PaymentId;

use crate::{
    Ledger, Result,
    store::{FromRow, Row, Value},
    upkeep::ANSWER_OVERHEAD_BYTES,
};

/// Where answers are inserted.
pub(crate) const TABLE: &str =
    "answers (payment, request_head, request_body, head, body, expires_at_ms)";

/// Tells one request from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint {
    /// The hash of the method and the URL.
    pub head: B256,
    /// The hash of the body, unless the provider answered without reading all of it.
    pub body: Option<B256>,
}

/// A whole answer, and the request that it answers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredAnswer {
    /// The request.
    pub request: Fingerprint,
    /// The status and headers, in the gateway's encoding.
    pub head: String,
    /// The body.
    pub body: Bytes,
    /// When it is deleted.
    pub expires_at_ms: u64,
}

impl FromRow for StoredAnswer {
    fn from_row(row: &mut Row) -> Result<Self> {
        let request = Fingerprint { head: row.take()?, body: row.take()? };
        Ok(Self { request, head: row.take()?, body: row.take()?, expires_at_ms: row.take()? })
    }
}

impl StoredAnswer {
    pub(crate) fn stored_bytes(&self) -> u64 {
        (self.head.len() + self.body.len()) as u64 + ANSWER_OVERHEAD_BYTES
    }

    pub(crate) fn row(&self, id: PaymentId) -> Vec<Value> {
        let Self { request, head, body, expires_at_ms } = self;
        params![id, request.head, request.body, *head, *body, *expires_at_ms].to_vec()
    }
}

impl Ledger {
    pub(crate) fn count_answer(&self, bytes: u64) {
        self.upkeep.answer_bytes.fetch_add(bytes, Ordering::Relaxed);
    }

    /// Stores an answer that was still streaming when its payment was committed.
    pub async fn store_answer(&self, id: PaymentId, answer: StoredAnswer) -> Result<()> {
        self.count_answer(answer.stored_bytes());
        self.advance(move |db| db.insert_all(TABLE, vec![answer.row(id)], "ON CONFLICT DO NOTHING"))
            .await
    }

    /// A payment's answer, while it is kept.
    pub async fn answer(&self, id: PaymentId, now_ms: u64) -> Result<Option<StoredAnswer>> {
        self.read(move |db| {
            db.first(
                "SELECT request_head, request_body, head, body, expires_at_ms FROM answers \
                 WHERE payment = ?1 AND expires_at_ms > ?2",
                params![id, now_ms],
            )
        })
        .await
    }
}
