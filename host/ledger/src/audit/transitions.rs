//! Payments' changes of state, which are most of the audit log, packed many to a row.

use alloy_primitives::Bytes;
use farthing_core::InvoiceState;
use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    packing::{distances, pack, pack_text, positions, unpack, unpack_text},
    store::{Column, Value},
};

/// That a payment came to a state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Transition {
    /// The payment's number.
    pub payment: u64,
    pub state: InvoiceState,
    pub at_ms: u64,
    pub detail: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Page {
    details: Vec<Vec<u8>>,
    runs: Vec<Run>,
    /// The payment of each transition, as distances that begin at the row's `seq`.
    payments: Vec<i64>,
}

/// Neighbours that differ only in their payments.
#[derive(Serialize, Deserialize)]
struct Run {
    length: u32,
    state: i64,
    /// How long before the row's time.
    earlier_ms: u64,
    /// Which of the page's, from 1.
    detail: u32,
}

/// The values of `seq`, `at_ms` and `transitions` for a row whose last entry is at `seq`.
pub(crate) fn write(seq: u64, transitions: &[Transition]) -> Result<[Value; 3]> {
    let at_ms = transitions.iter().map(|it| it.at_ms).max().unwrap_or(0);
    let is_alike = |a: &Transition, b: &Transition| {
        (a.state, a.at_ms, &a.detail) == (b.state, b.at_ms, &b.detail)
    };
    let (mut details, mut runs) = (Vec::<&String>::new(), Vec::new());
    for run in transitions.chunk_by(is_alike) {
        let detail = run[0].detail.as_ref().map_or(0, |detail| {
            details.iter().position(|known| *known == detail).unwrap_or_else(|| {
                details.push(detail);
                details.len() - 1
            }) + 1
        });
        runs.push(Run {
            length: run.len() as u32,
            state: i64::from_value(run[0].state.to_value()).unwrap_or_default(),
            earlier_ms: at_ms - run[0].at_ms,
            detail: detail as u32,
        });
    }
    let details = details.iter().map(|it| pack_text(&it.replace('\0', "\u{fffd}"))).collect();
    let payments = distances(seq, transitions.iter().map(|it| it.payment));
    Ok([seq.to_value(), at_ms.to_value(), Value::Blob(pack(&Page { details, runs, payments })?)])
}

/// A row's transitions, each with its place in the log.
pub(crate) fn read(seq: u64, at_ms: u64, packed: &Bytes) -> Result<Vec<(u64, Transition)>> {
    let Page { details, runs, payments } = unpack(packed)?;
    let damaged = || Error::Inconsistent(format!("the audit log's row {seq} cannot be read"));
    let details: Vec<String> = details.iter().map(|it| unpack_text(it)).collect::<Result<_>>()?;
    let first = (seq + 1).checked_sub(payments.len() as u64).ok_or_else(damaged)?;
    let (mut placed, mut transitions) = ((first..).zip(positions(seq, payments)), Vec::new());
    for run in runs {
        let state = InvoiceState::from_value(Value::Integer(run.state)).ok_or_else(damaged)?;
        let detail = (run.detail as usize).checked_sub(1).and_then(|at| details.get(at));
        let at_ms = at_ms.saturating_sub(run.earlier_ms);
        transitions.extend(placed.by_ref().take(run.length as usize).map(|(place, payment)| {
            (place, Transition { payment, state, at_ms, detail: detail.cloned() })
        }));
    }
    Ok(transitions)
}
