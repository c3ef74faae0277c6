//! What is kept about a channel to show to others: its receipts and its disputes.

use alloy_primitives::B256;
use farthing_core::{
    Amount,
    channel::{ChannelConfig, ReceiptChain, SignedReceipt},
    printable,
    trade::{Dispute, Grievance},
};

use super::Channel;
use crate::{
    Result, audit,
    store::{Connection, Value},
};

/// Where receipts are inserted.
pub const RECEIPTS: &str = "channel_receipts (channel, nonce, receipt)";

pub fn receipt_row(id: B256, receipt: &SignedReceipt) -> Vec<Value> {
    params![id, receipt.nonce, *receipt].to_vec()
}

pub fn last_receipts(
    db: &mut dyn Connection,
    id: B256,
    after: u64,
    limit: u32,
) -> Result<Vec<SignedReceipt>> {
    let select = "SELECT receipt FROM channel_receipts WHERE channel = ?1 AND nonce > ?2 \
                  ORDER BY nonce DESC LIMIT ?3";
    Ok(db.all(select, params![id, after, limit])?.into_iter().rev().collect())
}

/// Records a channel's first dispute of a kind. Without `evidence`, its last receipts serve.
pub fn insert_dispute(
    db: &mut dyn Connection,
    (config, owed): (ChannelConfig, Amount),
    (grievance, reason): (Grievance, &str),
    evidence: Option<Vec<SignedReceipt>>,
    now_ms: u64,
) -> Result<()> {
    let (id, reason) = (config.id(), printable(reason, Dispute::MAX_REASON));
    let receipts = evidence.map_or_else(|| last_receipts(db, id, 0, Dispute::MAX_RECEIPTS), Ok)?;
    let dispute =
        Dispute { grievance, reason, owed, evidence: ReceiptChain::new(config, receipts) };
    let added = db.execute(
        "INSERT INTO disputes (channel, grievance, dispute, created_at_ms) VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO NOTHING",
        params![id, grievance.to_string(), dispute, now_ms],
    )?;
    match added {
        0 => Ok(()),
        _ => audit::record(
            db,
            now_ms,
            id,
            "dispute",
            Some(format!("{grievance}: {}", dispute.reason)),
        ),
    }
}

/// Records why a channel that pays us has become disputed. The watchtower claims the rest.
pub fn note_underpaid(db: &mut dyn Connection, channel: &Channel, now_ms: u64) -> Result<()> {
    let complaint = (
        Grievance::UnderpaidClose,
        "the sender is leaving, and not all that it was charged is booked",
    );
    insert_dispute(db, (channel.config, channel.inflow.charged), complaint, None, now_ms)
}
