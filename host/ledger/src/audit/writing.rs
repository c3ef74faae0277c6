//! Adding to the audit log.

use std::fmt::Display;

use super::transitions::{self, Transition};
use crate::{
    Error, Result,
    store::{Connection, Dialect, Value},
};

pub(crate) fn record(
    db: &mut dyn Connection,
    now_ms: u64,
    subject: impl Display,
    event: &str,
    detail: Option<String>,
) -> Result<()> {
    db.execute(
        "INSERT INTO audit (at_ms, subject, event, detail) VALUES (?1, ?2, ?3, ?4)",
        params![now_ms, subject.to_string(), event.to_owned(), detail],
    )
    .map(drop)
}

/// Entries that take places in a row, and are written together.
pub(crate) struct Entries {
    next_seq: u64,
    /// The last ones, which will share a row.
    packing: Vec<Transition>,
    rows: Vec<Vec<Value>>,
}

impl Entries {
    /// Takes the next `count` places. Nothing else may be recorded until these are written.
    pub fn begin(db: &mut dyn Connection, count: usize) -> Result<Self> {
        let last = match db.dialect() {
            Dialect::Sqlite => "SELECT COALESCE(MAX(seq), 0) + ?1 FROM audit",
            Dialect::Postgres => "SELECT take_audit_places(?1)",
        };
        let last: Option<u64> = db.first(last, params![count as u64])?;
        let last = last.ok_or_else(|| Error::Inconsistent("the audit log has no end".into()))?;
        Ok(Self::at(last + 1 - count as u64))
    }

    /// Entries whose places are theirs already.
    pub fn at(next_seq: u64) -> Self {
        Self { next_seq, packing: Vec::new(), rows: Vec::new() }
    }

    /// The place of the next one.
    pub fn next_seq(&self) -> u64 {
        self.next_seq
    }

    /// The place of the first entry that will share a row with the next transition.
    pub fn row_start(&self) -> u64 {
        self.next_seq - self.packing.len() as u64
    }

    /// Ends the row of transitions, and goes on at `seq`.
    pub fn skip_to(&mut self, seq: u64) -> Result<()> {
        if !self.packing.is_empty() {
            let [seq, at_ms, packed] = transitions::write(self.next_seq - 1, &self.packing)?;
            self.rows.push(vec![seq, at_ms, Value::Null, Value::Null, Value::Null, packed]);
            self.packing.clear();
        }
        self.next_seq = seq;
        Ok(())
    }

    pub fn push_transition(&mut self, transition: Transition) {
        self.packing.push(transition);
        self.next_seq += 1;
    }

    pub fn push(
        &mut self,
        at_ms: u64,
        subject: String,
        event: String,
        detail: Option<String>,
    ) -> Result<()> {
        let seq = self.next_seq;
        self.skip_to(seq + 1)?;
        self.rows.push(params![seq, at_ms, subject, event, detail, Value::Null].to_vec());
        Ok(())
    }

    pub fn write(mut self, db: &mut dyn Connection) -> Result<()> {
        self.skip_to(0)?;
        db.insert_all("audit (seq, at_ms, subject, event, detail, transitions)", self.rows, "")
    }
}
