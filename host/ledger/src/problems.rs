//! What is wrong now. A problem's start is an alert, and so is its end.

use serde::Serialize;

use crate::{AlertKind, Ledger, Result, alerts, store::Connection};

/// Something that keeps a seller from being paid, or soon will.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Problem {
    /// The kind of its alert.
    pub kind: AlertKind,
    /// The chain, the provider or the part.
    pub subject: String,
    /// What is wrong, and what to do.
    pub message: String,
    /// When it was first seen.
    pub since_ms: u64,
}

from_row!(Problem { kind, subject, message, since_ms });

impl Problem {
    /// The notice that it is over.
    pub fn recovery(&self) -> String {
        format!("this is over: {}", self.message)
    }

    /// Stores it and raises its alert, unless it is known.
    pub(crate) fn begin(&self, db: &mut dyn Connection) -> Result<()> {
        let Self { kind, subject, message, since_ms } = self;
        let insert = "INSERT INTO problems (kind, subject, message, since_ms) \
                      VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO NOTHING";
        if db.execute(insert, params![*kind, *subject, *message, *since_ms])? > 0 {
            return alerts::raise(db, *since_ms, *kind, subject, message.clone());
        }
        let update = "UPDATE problems SET message = ?3 WHERE kind = ?1 AND subject = ?2";
        db.execute(update, params![*kind, *subject, *message]).map(drop)
    }

    /// Deletes it and gives notice, unless someone else has.
    pub(crate) fn end(&self, db: &mut dyn Connection, now_ms: u64) -> Result<()> {
        let delete = "DELETE FROM problems WHERE kind = ?1 AND subject = ?2";
        match db.execute(delete, params![self.kind, self.subject])? {
            0 => Ok(()),
            _ => alerts::raise(db, now_ms, AlertKind::Recovered, &self.subject, self.recovery()),
        }
    }
}

impl Ledger {
    /// The problems that are on record, oldest first.
    pub async fn problems(&self) -> Result<Vec<Problem>> {
        let select = "SELECT kind, subject, message, since_ms FROM problems ORDER BY since_ms";
        self.read(move |db| db.all(select, &[])).await
    }

    /// Records the start of a problem.
    pub async fn begin_problem(&self, problem: Problem) -> Result<()> {
        self.write(move |db| problem.begin(db)).await
    }

    /// Records its end.
    pub async fn end_problem(&self, problem: Problem, now_ms: u64) -> Result<()> {
        self.write(move |db| problem.end(db, now_ms)).await
    }
}
