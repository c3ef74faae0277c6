//! A connection that holds a transaction's writes back, to make them a few set-based statements.
//! Any statement that is run through it comes after all of them, so nothing reads a stale row.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::B128;
use farthing_core::{Amount, InvoiceState, PaymentId};

use crate::{
    Error, Payment, Result,
    audit::{Entries, Transition},
    payment::{self, References},
    revenue_changes,
    store::{Access, Connection, Dialect, FromRow, Row, Value},
};

struct Known {
    /// What its rows say, if it has any.
    written: Option<Payment>,
    now: Payment,
}

/// A change of state that is not in the audit log yet.
struct Unlogged {
    id: PaymentId,
    state: InvoiceState,
    at_ms: u64,
    detail: Option<String>,
}

pub(crate) struct Buffer<'a> {
    db: &'a mut dyn Connection,
    /// The payments that have been read ahead or changed. Those that were not found are `None`.
    payments: BTreeMap<PaymentId, Option<Known>>,
    /// The same for identifiers.
    identifiers: BTreeMap<B128, Option<PaymentId>>,
    changed: BTreeSet<PaymentId>,
    unlogged: Vec<Unlogged>,
    /// Other rows, by their table and its columns.
    inserts: BTreeMap<&'static str, Vec<Vec<Value>>>,
    references: References,
    now_ms: u64,
}

impl<'a> Buffer<'a> {
    pub fn over(db: &'a mut dyn Connection, now_ms: u64) -> Self {
        let (payments, identifiers, changed, unlogged, inserts, references) = Default::default();
        Self { db, payments, identifiers, changed, unlogged, inserts, references, now_ms }
    }

    /// The connection itself, for a statement that nothing held back could affect.
    pub fn direct(&mut self) -> &mut (dyn Connection + 'a) {
        self.db
    }

    pub fn first<T: FromRow>(&mut self, sql: &str, params: &[Value]) -> Result<Option<T>> {
        (self as &mut dyn Connection).first(sql, params)
    }

    /// Reads the payments that have these ids or identifiers, so that finding one costs nothing.
    /// Those that will be changed must be locked first.
    pub fn read_ahead(&mut self, ids: &[PaymentId], identifiers: &[B128]) -> Result<()> {
        self.flush()?;
        self.payments.extend(ids.iter().map(|id| (*id, None)));
        self.identifiers.extend(identifiers.iter().map(|identifier| (*identifier, None)));
        let mut found = Payment::find_all(self.db, ids)?;
        found.append(&mut Payment::identified(self.db, identifiers)?);
        for payment in found {
            let id = payment.charge.id;
            self.identifiers.extend(payment.identifier.map(|identifier| (identifier, Some(id))));
            self.payments.insert(id, Some(Known { written: Some(payment.clone()), now: payment }));
        }
        Ok(())
    }

    pub fn find(&mut self, id: PaymentId) -> Result<Option<Payment>> {
        match self.payments.get(&id) {
            Some(known) => Ok(known.as_ref().map(|known| known.now.clone())),
            None => Payment::find(self.db, id),
        }
    }

    pub fn find_identified(&mut self, identifier: B128) -> Result<Option<Payment>> {
        match self.identifiers.get(&identifier) {
            Some(id) => id.map_or(Ok(None), |id| self.find(id)),
            None => Ok(Payment::identified(self, &[identifier])?.pop()),
        }
    }

    /// Notes that a payment has changed from `before`, or is new. With a new state, `detail` goes
    /// in the audit log.
    pub fn put(
        &mut self,
        before: Option<&Payment>,
        after: &Payment,
        at_ms: u64,
        detail: Option<String>,
    ) {
        let (id, state) = (after.charge.id, after.state);
        if before.is_none_or(|before| before.state != state) {
            self.unlogged.push(Unlogged { id, state, at_ms, detail });
        }
        self.identifiers.extend(before.and_then(|it| it.identifier).map(|freed| (freed, None)));
        self.identifiers.extend(after.identifier.map(|taken| (taken, Some(id))));
        match self.payments.entry(id).or_default() {
            Some(Known { now, .. }) => {
                // The caller's copy may be from before the last flush.
                *now = Payment { stored: std::mem::take(&mut now.stored), ..after.clone() };
            }
            unknown => *unknown = Some(Known { written: before.cloned(), now: after.clone() }),
        }
        self.changed.insert(id);
    }

    /// Drops its copies of payments that have just been read afresh.
    pub fn forget(&mut self, payments: &[Payment]) {
        payments.iter().for_each(|payment| drop(self.payments.remove(&payment.charge.id)));
    }

    /// Deletes payments that are locked, and unchanged since they were read.
    pub fn delete(&mut self, payments: &[Payment]) -> Result<()> {
        self.flush()?;
        self.payments.extend(payments.iter().map(|payment| (payment.charge.id, None)));
        payment::delete(self.db, payments)
    }

    /// Inserts a row `into` a table and its columns, unless its key is taken.
    pub fn insert_later(&mut self, into: &'static str, row: Vec<Value>) {
        self.inserts.entry(into).or_default().push(row);
    }

    /// Writes the audit entries, and tells their payments where they are.
    fn log(&mut self) -> Result<()> {
        if self.unlogged.is_empty() {
            return Ok(());
        }
        let mut entries = Entries::begin(self.db, self.unlogged.len())?;
        for Unlogged { id, state, at_ms, detail } in self.unlogged.drain(..) {
            let known = self.payments.get_mut(&id).and_then(Option::as_mut);
            let payment = &mut known.ok_or_else(|| payment::missing(id))?.now;
            if payment.stored.number == 0 {
                payment.stored.number = entries.next_seq();
            }
            // The ledger's own jobs have no amount. They are deleted, and their entries stay.
            if payment.charge.amount == Amount::ZERO {
                entries.push(at_ms, id.to_string(), state.to_string(), detail)?;
                continue;
            }
            let stored = &mut payment.stored;
            if stored.history.last().unwrap_or(&stored.number) < &entries.row_start() {
                stored.history.push(entries.next_seq());
            }
            entries.push_transition(Transition { payment: stored.number, state, at_ms, detail });
        }
        entries.write(self.db)
    }

    pub fn flush(&mut self) -> Result<()> {
        for (into, rows) in std::mem::take(&mut self.inserts) {
            self.db.insert_all(into, rows, "ON CONFLICT DO NOTHING")?;
        }
        if self.changed.is_empty() {
            return Ok(());
        }
        self.log()?;
        let take = |id| self.payments.get_mut(&id)?.take();
        let mut changed: Vec<Known> =
            std::mem::take(&mut self.changed).into_iter().filter_map(take).collect();
        changed.sort_by_key(|known| known.now.stored.number);
        let pairs = changed.iter_mut().map(|Known { written, now }| (written.as_ref(), now));
        payment::write(self.db, &mut self.references, pairs.collect(), |_| self.now_ms)?;
        revenue_changes::append(self.db, changed.iter().map(|it| (it.written.as_ref(), &it.now)))?;
        for Known { now, .. } in changed {
            self.payments.insert(now.charge.id, Some(Known { written: Some(now.clone()), now }));
        }
        Ok(())
    }
}

fn nested() -> Error {
    Error::Inconsistent("a transaction is open already".into())
}

impl Connection for Buffer<'_> {
    fn dialect(&self) -> Dialect {
        self.db.dialect()
    }

    fn begin(&mut self, _: Access) -> Result<()> {
        Err(nested())
    }

    fn commit(&mut self) -> Result<()> {
        Err(nested())
    }

    fn rollback(&mut self) {
        self.db.rollback();
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        self.flush()?;
        self.db.script(sql)
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64> {
        self.flush()?;
        self.db.execute(sql, params)
    }

    fn query(&mut self, sql: &str, params: &[Value]) -> Result<Vec<Row>> {
        self.flush()?;
        self.db.query(sql, params)
    }
}
