//! Writing payments to their rows, many to a statement.

use farthing_core::{Amount, Family, InvoiceState, JobState, solana::Cluster};

use super::{
    Delivery, Payment, References,
    codes::{UNATTESTED, UNLISTED},
    notes,
};
use crate::{
    Proof, Result,
    packing::{distances, pack, pack_text},
    store::{Binary, Changes, Column, Connection, Dialect, Value},
};

/// A table that has at most one row for each payment. Its first column is the payment's number.
struct Table {
    name: &'static str,
    columns: &'static [&'static str],
}

const PAYMENTS: Table = Table {
    name: "payments",
    columns: &[
        "number",
        "id",
        "account",
        "route",
        "provider",
        "created_at_ms",
        "effort_ms",
        "amount",
        "authorized",
        "updated_after_ms",
        "expires_at_secs",
        "state",
        "job",
        "delivery",
        "identifier",
        "place",
        "settlement",
        "wallet_block",
        "history",
        "proof",
        "notes",
        "attester",
        "receipt",
    ],
};

const JOBS: Table = Table {
    name: "jobs",
    columns: &[
        "payment",
        "chain_id",
        "account",
        "state",
        "job",
        "expires_at_secs",
        "lease_until_ms",
        "queued_at_ms",
        "next_try_ms",
        "batch",
        "stream_until_ms",
        "unknown_since_ms",
        "voucher",
    ],
};

const DEBTS: Table = Table {
    name: "debts",
    columns: &[
        "payment",
        "chain_id",
        "payer",
        "created_at_ms",
        "state",
        "due_ms",
        "credit_used",
        "payout",
    ],
};

/// What a row may take from its settlement. It needs its own once it has left that.
const INHERITED: [&str; 3] = ["updated_after_ms", "history", "notes"];

/// How many bytes a row gains from its capture to its receipt, on a channel and on another rail.
const CHANNEL_GROWTH: usize = 68;
const OTHER_GROWTH: usize = 124;
/// And from its hold to its capture.
const CAPTURE_GROWTH: usize = 6;

/// SQLite fills each page as rows are added, and splits one whose rows then grow. So until a payment
/// is being settled, its `receipt` holds zeros in the place of all that is to come.
fn room(payment: &Payment) -> Option<Vec<u8>> {
    let growth = if payment.charge.channel().is_some() { CHANNEL_GROWTH } else { OTHER_GROWTH };
    match payment.state {
        InvoiceState::Pending => Some(vec![0; growth + CAPTURE_GROWTH]),
        InvoiceState::Validated => Some(vec![0; growth]),
        _ => None,
    }
}

fn blob(bytes: Option<Vec<u8>>) -> Value {
    bytes.map_or(Value::Null, Value::Blob)
}

impl Payment {
    /// Whether a receipt is signed for it once it has settled.
    pub(crate) fn earns_receipt(&self) -> bool {
        let chain = &self.charge.chain;
        // On Solana a payout's id does not follow from its transaction, as a receipt's must.
        let is_provable = chain.family().is_some_and(Family::has_relayer)
            || (Cluster::of(chain.key()).is_some() && self.delivery != Some(Delivery::Payout));
        is_provable && self.delivery != Some(Delivery::Collection) && !self.is_delegated
    }

    /// The `attester` and the `receipt`. One that is given is never written again.
    fn receipt_columns(
        &self,
        db: &mut dyn Connection,
        known: &mut References,
    ) -> Result<[Value; 2]> {
        let Some(receipt) = &self.receipt else {
            let is_due = self.state == InvoiceState::Settled && self.earns_receipt();
            let room = room(self).filter(|_| db.dialect() == Dialect::Sqlite);
            return Ok([is_due.then_some(UNATTESTED).to_value(), blob(room)]);
        };
        let attester = receipt.signer().map(|key| known.attester(db, key)).transpose()?.flatten();
        let (attester, packed) = match attester {
            Some(number) => (number.to_value(), receipt.write(self)?),
            None => (UNLISTED.to_value(), super::Receipt::Text(receipt.json(self)).write(self)?),
        };
        Ok([attester, Value::Blob(packed)])
    }

    fn row(
        &self,
        proof: Value,
        db: &mut dyn Connection,
        known: &mut References,
    ) -> Result<Vec<Value>> {
        let Self { charge, stored, .. } = self;
        let later = distances(stored.number, stored.history.iter().copied());
        let [attester, receipt] = self.receipt_columns(db, known)?;
        Ok(vec![
            stored.number.to_value(),
            Binary(charge.id).to_value(),
            stored.account.to_value(),
            stored.route.to_value(),
            stored.provider.to_value(),
            self.created_at_ms.to_value(),
            charge.effort_ms.to_value(),
            Binary(charge.amount).to_value(),
            self.authorized.map(Binary).to_value(),
            (self.updated_at_ms.wrapping_sub(self.created_at_ms) as i64).to_value(),
            charge.expires_at_secs.to_value(),
            self.state.to_value(),
            self.job.to_value(),
            self.delivery.to_value(),
            self.identifier.map(Binary).to_value(),
            self.place.to_value(),
            stored.settlement.to_value(),
            self.block.filter(|_| charge.channel().is_none()).to_value(),
            blob((!later.is_empty()).then(|| pack(&later)).transpose()?),
            proof,
            blob(notes::write(self)?),
            attester,
            receipt,
        ])
    }

    /// A bearer's voucher matters only until the capture, so it is the job's.
    fn kept_proof(&self) -> Value {
        match &self.charge.proof {
            Proof::None | Proof::Voucher(_) => Value::Null,
            proof => Value::Blob(pack_text(&proof.text())),
        }
    }

    fn job_row(&self) -> Option<Vec<Value>> {
        let Self { charge, stored, state, job, .. } = self;
        let is_pending = *state == InvoiceState::Pending;
        let is_open = is_pending
            || *job == Some(JobState::Included)
            || self.batch.is_some()
            || [
                self.lease_until_ms,
                self.queued_at_ms,
                self.stream_until_ms,
                self.unknown_since_ms,
            ]
            .iter()
            .any(Option::is_some);
        let has_voucher = is_pending && matches!(charge.proof, Proof::Voucher(_));
        is_open.then(|| {
            params![
                stored.number,
                charge.chain.key(),
                stored.account,
                *state,
                *job,
                charge.expires_at_secs,
                self.lease_until_ms,
                self.queued_at_ms,
                self.next_try_ms,
                self.batch,
                self.stream_until_ms,
                self.unknown_since_ms,
                has_voucher.then(|| charge.proof.text())
            ]
            .to_vec()
        })
    }

    fn debt_row(&self) -> Option<Vec<Value>> {
        let Self { charge, debt, credit_used, payout, .. } = self;
        (debt.is_some() || payout.is_some() || *credit_used > Amount::ZERO).then(|| {
            params![
                self.stored.number,
                charge.chain.key(),
                Binary(charge.payer.key()),
                self.created_at_ms,
                *debt,
                self.next_try_ms,
                *credit_used,
                *payout
            ]
            .to_vec()
        })
    }
}

/// What is to be done to one table.
struct Edits {
    table: Table,
    inserted: Vec<Vec<Value>>,
    updated: Vec<Changes>,
    deleted: Vec<Value>,
}

impl Edits {
    fn of(table: Table) -> Self {
        Self { table, inserted: Vec::new(), updated: Vec::new(), deleted: Vec::new() }
    }

    /// Of a row that stays, only the columns that differ are written, and those that are `forced`.
    fn note(&mut self, before: Option<Vec<Value>>, after: Option<Vec<Value>>, forced: &[&str]) {
        match (before, after) {
            (None, after) => self.inserted.extend(after),
            (Some(before), None) => self.deleted.extend(before.into_iter().next()),
            (Some(before), Some(after)) => {
                let mut changes = Changes::to(self.table.columns[0], &after[0]);
                for (column, (was, is)) in self.table.columns.iter().zip(before.iter().zip(&after))
                {
                    if was != is || forced.contains(column) {
                        changes.set(column, is);
                    }
                }
                self.updated.push(changes);
            }
        }
    }

    /// An update can free an identifier that an insert takes.
    fn apply(self, db: &mut dyn Connection) -> Result<()> {
        let Table { name, columns } = self.table;
        db.execute_in(&format!("DELETE FROM {name} WHERE {} IN (?*)", columns[0]), &self.deleted)?;
        db.update_all(name, self.updated)?;
        db.insert_all(&format!("{name} ({})", columns.join(", ")), self.inserted, "")
    }
}

/// Stores payments, each with the state that its rows have, if it has any. A new one needs its
/// number first.
pub(crate) fn write(
    db: &mut dyn Connection,
    known: &mut References,
    mut payments: Vec<(Option<&Payment>, &mut Payment)>,
    now_ms: impl Fn(&Payment) -> u64,
) -> Result<()> {
    let mut new: Vec<&mut Payment> = payments
        .iter_mut()
        .filter(|(before, _)| before.is_none())
        .map(|(_, new)| &mut **new)
        .collect();
    known.resolve(db, &mut new)?;
    let [mut rows, mut jobs, mut debts] = [PAYMENTS, JOBS, DEBTS].map(Edits::of);
    for (before, after) in payments {
        let paid_in = |payment: &Payment| payment.tx_hash().zip(payment.block);
        let has_moved = before.and_then(paid_in) != paid_in(after);
        if has_moved {
            after.stored.settlement = known.settlement(db, after, now_ms(after))?;
        }
        let (old_proof, new_proof) = match before {
            Some(before) if before.charge.proof == after.charge.proof => (Value::Null, Value::Null),
            _ => (before.map_or(Value::Null, Payment::kept_proof), after.kept_proof()),
        };
        let old_row = before.map(|before| before.row(old_proof, db, known)).transpose()?;
        let forced: &[&str] = if has_moved { &INHERITED } else { &[] };
        rows.note(old_row, Some(after.row(new_proof, db, known)?), forced);
        jobs.note(before.and_then(Payment::job_row), after.job_row(), &[]);
        debts.note(before.and_then(Payment::debt_row), after.debt_row(), &[]);
    }
    [rows, jobs, debts].into_iter().try_for_each(|edits| edits.apply(db))
}

/// Deletes payments, with their jobs and debts.
pub(crate) fn delete(db: &mut dyn Connection, payments: &[Payment]) -> Result<()> {
    let [mut rows, mut jobs, mut debts] = [PAYMENTS, JOBS, DEBTS].map(Edits::of);
    for payment in payments {
        rows.deleted.push(payment.stored.number.to_value());
        jobs.note(payment.job_row(), None, &[]);
        debts.note(payment.debt_row(), None, &[]);
    }
    [rows, jobs, debts].into_iter().try_for_each(|edits| edits.apply(db))
}
