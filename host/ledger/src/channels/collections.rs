//! Collecting a channel. One job, which the relayer sends like any other, settles every payment
//! that was charged before it. The job's row lasts only while it is under way.

use alloy_primitives::B256;
use farthing_core::{Amount, InvoiceState, JobState, PaymentId, channel::ChannelState};

use crate::{
    AccountId, AlertKind, Channel, Debt, Delivery, Ledger, Payment, Proof, Result, alerts,
    payment::{ACCOUNT, Among, codes::QUEUED},
    transaction::Transaction,
};

/// How many payments change in one transaction, which holds up the others that want to write.
const PAGE: u32 = 128;
const PAUSE_AFTER_FAILURE_MS: u64 = 30_000;

/// A claim that is ready to send.
#[derive(Clone, Debug)]
pub struct Collection {
    /// What the channel had charged when it was made.
    pub owed: Amount,
    /// What it books in all.
    pub amount: Amount,
    /// Whether it settles the channel.
    pub closes: bool,
    /// What the rail needs to send it.
    pub proof: String,
    /// When it is of no more use.
    pub expires_at_secs: u64,
}

/// The first of a channel's charged payments that are not settled.
fn secured(txn: &mut Transaction<'_>, id: B256) -> Result<Vec<Payment>> {
    let first = format!(
        "p.account = {ACCOUNT} AND p.job = {QUEUED} AND p.place IS NOT NULL ORDER BY p.place LIMIT ?2"
    );
    Payment::select(&mut txn.db, Among::All, &first, params![AccountId::Channel(id), PAGE])
}

fn begin(txn: &mut Transaction<'_>, id: B256, claim: &Collection) -> Result<()> {
    let now_ms = txn.now_ms;
    let channel = txn.channel(id)?;
    let inflow = &channel.inflow;
    let is_last = inflow.state >= ChannelState::Closing
        && (inflow.charged, inflow.held) == (claim.owed, Amount::ZERO);
    // A stream may have broken off, and its charge been taken back, since the claim was made.
    if channel.collection.is_some() || claim.owed > inflow.charged || (claim.closes && !is_last) {
        return Ok(());
    }
    channel.collections += 1;
    // Not as a payment's id is made, or a sender could take it first.
    let number = channel.collections.to_be_bytes();
    let job = PaymentId::derive(&[b"collection", id.as_slice(), &number]);
    (channel.collection, channel.collection_amount) = (Some(job), claim.amount);
    // Its payments carry the amounts, so it adds nothing to any total.
    let operation = if claim.closes { "close" } else { "collect" };
    let mut row = Payment::pending(channel.charge(job, Amount::ZERO, operation), now_ms);
    (row.charge.proof, row.charge.expires_at_secs) =
        (Proof::Settlement(claim.proof.clone()), claim.expires_at_secs);
    txn.insert(&row)?;
    txn.change(&mut row, |row| {
        (row.job, row.delivery) = (Some(JobState::Queued), Some(Delivery::Collection));
    })
}

fn postpone(txn: &mut Transaction<'_>, id: B256, reason: &str) -> Result<()> {
    let (now_ms, message) =
        (txn.now_ms, format!("the channel was not collected, and is tried again: {reason}"));
    txn.channel(id)?.next_try_ms = now_ms + PAUSE_AFTER_FAILURE_MS;
    alerts::raise(&mut txn.db, now_ms, AlertKind::SettlementFailed, id, message)
}

impl Ledger {
    /// Records that `amount` is booked in all, on a chain whose claims need no relayer. A
    /// transaction that is not known is zero.
    pub async fn note_booked(
        &self,
        id: B256,
        amount: Amount,
        (tx_hash, block): (B256, u64),
        now_ms: u64,
    ) -> Result<Channel> {
        self.change_channel(id, now_ms, move |txn| {
            let channel = txn.channel(id)?;
            if amount > channel.collected {
                (channel.collected, channel.tx_hash, channel.block) =
                    (amount, Some(tx_hash), Some(block));
                channel.owed_since_ms = (channel.inflow.charged > amount).then_some(now_ms);
            }
            Ok(())
        })
        .await
    }

    /// Records that such a claim has failed.
    pub async fn postpone_collection(&self, id: B256, reason: String, now_ms: u64) -> Result<()> {
        self.change_channel(id, now_ms, move |txn| postpone(txn, id, &reason)).await.map(drop)
    }

    /// Queues collections, in order of their channels' ids. One is left out if another is under
    /// way or its channel has moved on, and its claim must then never be sent.
    pub async fn begin_collections(
        &self,
        claims: Vec<(B256, Collection)>,
        now_ms: u64,
    ) -> Result<()> {
        let begin_all = move |txn: &mut Transaction<'_>| {
            // Every channel is locked before the totals of their token are.
            claims.iter().try_for_each(|(id, _)| txn.channel(*id).map(drop))?;
            claims.iter().try_for_each(|(id, claim)| begin(txn, *id, claim))
        };
        let begun = self.write(move |db| Transaction::run(db, now_ms, &begin_all)).await;
        begun.map(|()| self.queued.send_replace(()))
    }

    /// Takes the result of a channel's collection, if that has ended.
    pub async fn end_collection(&self, id: B256, now_ms: u64) -> Result<Channel> {
        self.change_channel(id, now_ms, move |txn| {
            let Some(job) = txn.channel(id)?.collection else { return Ok(()) };
            let row = txn.get(job)?;
            let channel = txn.channel(id)?;
            match row.state {
                InvoiceState::Settled => {
                    (channel.collected, channel.tx_hash, channel.block) =
                        (channel.collection_amount, row.tx_hash(), row.block);
                    let is_owed = channel.inflow.charged > channel.collected;
                    channel.owed_since_ms = is_owed.then_some(row.created_at_ms);
                    (channel.collection, channel.next_try_ms) = (None, 0);
                }
                InvoiceState::Released => {
                    channel.collection = None;
                    postpone(txn, id, row.reason.as_deref().unwrap_or_default())?;
                }
                _ => return Ok(()),
            }
            let channel = txn.channel(id)?;
            channel.gas = channel.gas.plus(row.gas);
            txn.db.delete(&[row])
        })
        .await
    }

    /// On a channel that the chain has decided, fails some of the payments that were not collected.
    /// Once none is left, the channel is settled. `unsent` is what the contract still holds for us.
    pub async fn finish_channel(&self, id: B256, unsent: Amount, now_ms: u64) -> Result<Channel> {
        self.change_channel(id, now_ms, move |txn| finish(txn, id, unsent)).await
    }
}

pub(super) fn finish(txn: &mut Transaction<'_>, id: B256, unsent: Amount) -> Result<()> {
    let now_ms = txn.now_ms;
    let mut lost = secured(txn, id)?;
    let channel = txn.channel(id)?;
    let next = lost.first().map(|next| channel.settled.saturating_add(next.charge.amount));
    // Another watchtower may be in the middle of collecting or settling it.
    if channel.collection.is_some() || next.is_some_and(|sum| sum <= channel.collected) {
        return Ok(());
    }
    if lost.is_empty() {
        channel.inflow.state = channel.inflow.state.advanced_to(ChannelState::Settled);
        let (unpaid, payee) =
            (channel.inflow.charged.saturating_sub(channel.collected), channel.config.receiver);
        if unpaid > Amount::ZERO {
            let message = format!(
                "{payee} is owed {unpaid} units: the challenge period ended before they were claimed"
            );
            alerts::raise(&mut txn.db, now_ms, AlertKind::SettlementFailed, id, message)?;
        }
        if unsent > Amount::ZERO {
            let message = format!(
                "the contract still holds {unsent} units for {payee}; run `farthing channel withdraw {id}`, \
                         with --to if that address cannot receive them"
            );
            alerts::raise(&mut txn.db, now_ms, AlertKind::SettlementFailed, id, message)?;
        }
    }
    lost.iter_mut().try_for_each(|payment| {
        txn.change(payment, |payment| {
            // A buyer whose answer broke off has now paid nothing for it.
            let is_untouched = payment.payout.is_none() && payment.credit_used == Amount::ZERO;
            payment.debt = match payment.is_served() {
                true => Some(Debt::Open),
                false => payment.debt.filter(|_| !is_untouched),
            };
            payment.job = Some(JobState::Failed);
            payment.reason = Some("its channel was settled without it".into());
        })
    })
}
