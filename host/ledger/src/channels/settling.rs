//! Settling a channel's payments by watermark.
//!
//! They are charged in the order of their places, so what the chain has booked covers all of them
//! up to some place. One statement settles that run, and its payments share one settlement.

use alloy_primitives::B256;
use farthing_core::{Amount, InvoiceState, PaymentId};

use crate::{
    AccountId, Channel, Error, GasCost, Ledger, Result,
    audit::{Entries, Transition},
    payment::{
        ACCOUNT,
        codes::{CONFIRMED, QUEUED, SETTLED, UNATTESTED, VALIDATED},
    },
    steps::{confirm, include},
    store::{Binary, Connection},
    transaction::Transaction,
};

/// The longest run in one transaction, which holds up the others that want to write.
const RUN: u32 = 1024;

/// A payment that was charged and is not settled.
struct Secured {
    number: u64,
    place: u64,
    amount: Binary<Amount>,
    /// Present if there is more to settling it: it has a job or a debt, or has settled before.
    unusual: Option<u64>,
    id: Binary<PaymentId>,
}

from_row!(Secured { number, place, amount, unusual, id });

/// A transaction in a block, and the gas that payments of this sum share.
struct Settlement {
    tx_hash: B256,
    block: u64,
    amount: Amount,
    gas: GasCost,
}

fn secured() -> String {
    format!("account = {ACCOUNT} AND job = {QUEUED} AND place IS NOT NULL")
}

/// The first of a channel's payments that its collections cover.
fn covered(db: &mut dyn Connection, channel: &Channel) -> Result<Vec<Secured>> {
    let select = format!(
        "SELECT number, place, amount, CASE WHEN state <> {VALIDATED} \
         OR EXISTS (SELECT 1 FROM jobs WHERE payment = number) \
         OR EXISTS (SELECT 1 FROM debts WHERE payment = number) THEN number END, id \
         FROM payments WHERE {} ORDER BY place LIMIT ?2",
        secured()
    );
    let (first, mut sum) =
        (db.all(&select, params![AccountId::Channel(channel.id), RUN])?, channel.settled);
    let is_covered = |payment: &Secured| {
        sum = sum.saturating_add(payment.amount.0);
        sum <= channel.collected
    };
    Ok(first.into_iter().take_while(is_covered).collect())
}

fn settle(txn: &mut Transaction<'_>, id: B256) -> Result<()> {
    let channel = txn.channel(id)?.clone();
    let Some((tx_hash, block)) = channel.tx_hash.zip(channel.block) else { return Ok(()) };
    let mut run = covered(&mut txn.db, &channel)?;
    let Some(largest) = run.iter().max_by_key(|it| it.amount).map(|it| it.number) else {
        return Ok(());
    };
    let sum =
        |run: &[Secured]| run.iter().fold(Amount::ZERO, |sum, it| sum.saturating_add(it.amount.0));
    let (amount, unsettled) = (sum(&run), channel.collected.saturating_sub(channel.settled));
    let gas = txn.channel(id)?.gas.take_share(amount.units(), unsettled.units());

    // Shares are rounded down, and the largest payment takes what that leaves.
    let rest = run.iter().fold(gas, |rest, it| rest.minus(gas.share(it.amount.0, amount)));
    for single in run.extract_if(.., |it| it.unusual.is_some() || it.number == largest) {
        let (mut payment, share) = (txn.get(single.id.0)?, gas.share(single.amount.0, amount));
        let share = if single.number == largest { share.plus(rest) } else { share };
        txn.change(&mut payment, |payment| payment.gas = share)?;
        include(txn, &mut payment, tx_hash.into(), block)?;
        confirm(txn, &mut payment)?;
    }
    let settled = &mut txn.channel(id)?.settled;
    *settled = settled.saturating_add(sum(&run));
    settle_run(&mut txn.db, &channel, &run, &Settlement { tx_hash, block, amount, gas }, txn.now_ms)
}

fn settle_run(
    db: &mut dyn Connection,
    channel: &Channel,
    run: &[Secured],
    &Settlement { tx_hash, block, amount, gas }: &Settlement,
    at_ms: u64,
) -> Result<()> {
    let Some(watermark) = run.last().map(|last| last.place) else { return Ok(()) };
    let (mut entries, detail) = (Entries::begin(db, 2 * run.len())?, Some(tx_hash.to_string()));
    let audit_seq = entries.next_seq();
    for state in [InvoiceState::Settling, InvoiceState::Settled] {
        for Secured { number: payment, .. } in run {
            entries.push_transition(Transition {
                payment: *payment,
                state,
                at_ms,
                detail: detail.clone(),
            });
        }
    }
    entries.write(db)?;
    let settlement: Option<u64> = db.first(
        "INSERT INTO settlements (tx_hash, block, at_ms, amount, gas_wei, gas_cost, audit_seq) \
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) RETURNING number",
        params![Binary(tx_hash), block, at_ms, amount, gas.wei, gas.value, audit_seq],
    )?;
    let update = format!(
        "UPDATE payments SET state = {SETTLED}, job = {CONFIRMED}, settlement = ?3, attester = ?4, \
         receipt = NULL WHERE {} AND place <= ?2",
        secured()
    );
    let is_attested = farthing_core::Family::of(channel.config.chain_id).has_relayer();
    let (account, attester) = (AccountId::Channel(channel.id), is_attested.then_some(UNATTESTED));
    match db.execute(&update, params![account, watermark, settlement, attester])? {
        count if count == run.len() as u64 => Ok(()),
        count => Err(Error::Inconsistent(format!(
            "{account} has {count} payments up to place {watermark}"
        ))),
    }
}

impl Ledger {
    /// Marks as settled some of the payments that have been collected.
    pub async fn settle_collected(&self, id: B256, now_ms: u64) -> Result<Channel> {
        self.change_channel(id, now_ms, move |txn| settle(txn, id)).await
    }
}
