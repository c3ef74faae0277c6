//! What a connection's thread does with the operations that reach it together.

use std::hash::{BuildHasher, RandomState};

use tokio::sync::oneshot;

use crate::{
    Channel, Commit, Committed, Ledger, Reservation, Reserved, Result, StoredAnswer,
    calls::{self, Asked, Capture, Hold},
    rates::Permits,
    store::{self, Connection, closed},
    transaction::Leases,
};

pub(crate) type Pool = store::Pool<Lane>;

pub(crate) enum Task {
    Hold(Box<Hold>),
    Capture(Box<Capture>),
    Other(Box<dyn Operation>),
}

/// Any other operation, which runs its own statements.
pub(crate) trait Operation: Send {
    fn run(&mut self, db: &mut dyn Connection) -> Result<()>;
    fn conclude(self: Box<Self>, committed: Result<()>);
}

impl<F, T> Operation for Asked<F, T>
where
    F: Fn(&mut dyn Connection) -> Result<T> + Send,
    T: Send,
{
    fn run(&mut self, db: &mut dyn Connection) -> Result<()> {
        self.output = Some((self.input)(db)?);
        Ok(())
    }

    fn conclude(self: Box<Self>, committed: Result<()>) {
        self.finish(committed);
    }
}

pub(crate) struct Lane(Leases);

impl Default for Lane {
    fn default() -> Self {
        // A hasher's keys are random. No holder is 0, and each fits a signed column.
        let holder = RandomState::new().hash_one(()) >> 1 | 1;
        Self(Leases { holder, permits: Permits::default() })
    }
}

impl store::Lane for Lane {
    type Task = Task;

    /// Calls come first, so that no other operation misses one that was asked for before it.
    fn run(&mut self, db: &mut dyn Connection, tasks: &mut [Task]) -> Result<()> {
        let (mut holds, mut captures, mut others) = (Vec::new(), Vec::new(), Vec::new());
        for task in tasks {
            match task {
                Task::Hold(hold) => holds.push(&mut **hold),
                Task::Capture(capture) => captures.push(&mut **capture),
                Task::Other(operation) => others.push(operation),
            }
        }
        calls::run(db, &mut self.0, holds, captures)?;
        others.into_iter().try_for_each(|operation| operation.run(db))
    }

    fn forget(&mut self) {
        self.0.permits = Permits::default();
    }

    fn finish(task: Task, committed: Result<()>) {
        match task {
            Task::Hold(hold) => hold.finish(committed),
            Task::Capture(capture) => capture.finish(committed),
            Task::Other(operation) => operation.conclude(committed),
        }
    }
}

impl Pool {
    async fn ask<T>(&self, task: Task, outcome: oneshot::Receiver<Result<T>>) -> Result<T> {
        self.send(task)?;
        outcome.await.map_err(|_| closed())?
    }

    pub async fn run<T: Send + 'static>(
        &self,
        work: impl Fn(&mut dyn Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (operation, outcome) = Asked::new(work);
        self.ask(Task::Other(Box::new(operation)), outcome).await
    }
}

impl Ledger {
    /// Holds a payment's amount, unless it is a replay or its account cannot cover it.
    pub async fn reserve(&self, reservation: Reservation, now_ms: u64) -> Result<Reserved> {
        Ok(self.reserve_with_channel(reservation, now_ms).await?.0)
    }

    /// The same, with a pledge's channel as it stood just before, which spares the caller a read.
    pub async fn reserve_with_channel(
        &self,
        reservation: Reservation,
        now_ms: u64,
    ) -> Result<(Reserved, Option<Box<Channel>>)> {
        let (hold, outcome) = Asked::new((reservation, now_ms));
        self.noting_failure(self.calls.ask(Task::Hold(Box::new(hold)), outcome).await)
    }

    /// Queues a reserved payment's job. Repeating it is harmless, so a caller who did not learn
    /// the outcome can ask again.
    pub async fn commit(&self, commit: Commit, now_ms: u64) -> Result<Committed> {
        let stored_bytes = commit.answer.as_ref().map_or(0, StoredAnswer::stored_bytes);
        let (capture, outcome) = Asked::new((commit, now_ms));
        let outcome = self.calls.ask(Task::Capture(Box::new(capture)), outcome).await;
        let (committed, has_job) = self.noting_failure(outcome)?;
        self.count_answer(stored_bytes);
        if has_job {
            self.queued.send_replace(());
        }
        Ok(committed)
    }
}
