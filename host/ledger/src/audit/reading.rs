//! Reading the audit log, in its order or about some payments.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::Bytes;
use farthing_core::PaymentId;
use serde::Serialize;

use super::transitions::{self, Transition};
use crate::{
    Payment, Result,
    store::{Binary, Connection, FromRow, Row, keys},
};

const SELECT: &str = "SELECT seq, at_ms, subject, event, detail, transitions FROM audit";
/// A row can hold two thousand entries.
const ROWS_PER_READ: u32 = 64;

/// One thing that happened.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct AuditEntry {
    /// Its place in the log.
    pub seq: u64,
    /// When.
    pub at_ms: u64,
    /// A payment id, a transaction hash, a chain, or `operator`.
    pub subject: String,
    /// A payment's new state, or another event's name.
    pub event: String,
    /// The transaction, reason or message.
    pub detail: Option<String>,
}

impl AuditEntry {
    fn of(id: PaymentId, (seq, transition): (u64, Transition)) -> Self {
        let Transition { state, at_ms, detail, .. } = transition;
        Self { seq, at_ms, subject: id.to_string(), event: state.to_string(), detail }
    }
}

/// A row of the log.
pub(crate) struct Line {
    /// The place of its last entry.
    pub seq: u64,
    /// The time of its latest.
    pub at_ms: u64,
    pub entry: Option<AuditEntry>,
    pub transitions: Vec<(u64, Transition)>,
}

impl FromRow for Line {
    fn from_row(row: &mut Row) -> Result<Self> {
        let (seq, at_ms) = (row.take()?, row.take()?);
        let (subject, event): (Option<String>, Option<String>) = (row.take()?, row.take()?);
        let (detail, packed) = (row.take()?, row.take::<Option<Bytes>>()?);
        let entry = subject.zip(event).map(|(subject, event)| AuditEntry {
            seq,
            at_ms,
            subject,
            event,
            detail,
        });
        let transitions = packed.map(|it| transitions::read(seq, at_ms, &it)).transpose()?;
        Ok(Self { seq, at_ms, entry, transitions: transitions.unwrap_or_default() })
    }
}

/// The first rows that have an entry after `after_seq`.
pub(crate) fn lines(db: &mut dyn Connection, after_seq: u64, limit: u32) -> Result<Vec<Line>> {
    db.all(&format!("{SELECT} WHERE seq > ?1 ORDER BY seq LIMIT ?2"), params![after_seq, limit])
}

/// The ids of those of these payments that the ledger still has, by their numbers.
pub(crate) fn ids<'a>(
    db: &mut dyn Connection,
    transitions: impl Iterator<Item = &'a (u64, Transition)>,
) -> Result<BTreeMap<u64, Binary<PaymentId>>> {
    let numbers: BTreeSet<u64> = transitions.map(|(_, it)| it.payment).collect();
    let select = "SELECT number, id FROM payments WHERE number IN (?*)";
    Ok(db.all_in(select, &keys(&numbers))?.into_iter().collect())
}

/// The transitions of an archived payment are left out, since they went with it.
pub(crate) fn after(
    db: &mut dyn Connection,
    mut seq: u64,
    limit: usize,
) -> Result<Vec<AuditEntry>> {
    let mut found = Vec::new();
    while found.len() < limit {
        let (mut entries, mut transitions, first) = (Vec::new(), Vec::new(), seq);
        for line in lines(db, seq, ROWS_PER_READ)? {
            entries.extend(line.entry);
            transitions.extend(line.transitions.into_iter().filter(|(place, _)| *place > first));
            seq = line.seq;
            if found.len() + entries.len() + transitions.len() >= limit {
                break;
            }
        }
        if seq == first {
            break;
        }
        let ids = ids(db, transitions.iter())?;
        let named = |it: (u64, Transition)| Some(AuditEntry::of(ids.get(&it.1.payment)?.0, it));
        found.extend(entries.into_iter().chain(transitions.into_iter().filter_map(named)));
    }
    found.sort_by_key(|entry| entry.seq);
    found.truncate(limit);
    Ok(found)
}

/// The first entries about a subject that is no payment in the ledger.
pub(crate) fn about(
    db: &mut dyn Connection,
    subject: String,
    after_seq: u64,
    limit: u32,
) -> Result<Vec<AuditEntry>> {
    // Asked for the order of `seq` alone, a planner may walk the whole log.
    let select = format!("{SELECT} WHERE subject = ?1 AND seq + 0 > ?2 ORDER BY seq + 0 LIMIT ?3");
    let lines: Vec<Line> = db.all(&select, params![subject, after_seq, limit])?;
    Ok(lines.into_iter().filter_map(|line| line.entry).collect())
}

/// Every entry about each of these payments, oldest first.
pub(crate) fn histories(
    db: &mut dyn Connection,
    payments: &[Payment],
) -> Result<Vec<Vec<AuditEntry>>> {
    let subjects: Vec<String> = payments.iter().map(|it| it.charge.id.to_string()).collect();
    let mut found: BTreeMap<String, Vec<AuditEntry>> = BTreeMap::new();
    for line in db.all_in::<Line>(&format!("{SELECT} WHERE subject IN (?*)"), &keys(&subjects))? {
        line.entry.into_iter().for_each(|it| found.entry(it.subject.clone()).or_default().push(it));
    }
    let ids: BTreeMap<_, _> = payments.iter().map(|it| (it.stored.number, it.charge.id)).collect();
    let later = payments.iter().flat_map(|payment| &payment.stored.history);
    let mut places: BTreeSet<u64> = ids.keys().chain(later).copied().collect();
    while let Some(place) = places.pop_first() {
        let Some(line) = lines(db, place.saturating_sub(1), 1)?.pop() else { break };
        places = places.split_off(&(line.seq + 1));
        for transition in line.transitions {
            let Some(id) = ids.get(&transition.1.payment) else { continue };
            found.entry(id.to_string()).or_default().push(AuditEntry::of(*id, transition));
        }
    }
    found.values_mut().for_each(|entries| entries.sort_by_key(|entry| entry.seq));
    Ok(subjects.iter().map(|subject| found.remove(subject).unwrap_or_default()).collect())
}
