//! Threads that own connections and run transactions, several to a commit where that is allowed.

use std::{
    sync::{Arc, Condvar, Mutex, PoisonError, mpsc},
    thread::JoinHandle,
    time::Duration,
};

use super::{Access, Connection};
use crate::{Error, Result};

/// Past this many waiting operations, new ones fail at once.
const MAX_WAITING: usize = 16 * 1024;
const MAX_RUNS: usize = 5;
/// A commit costs as much as several operations, so after a crowded one the thread pauses this
/// long for each operation in it, and the next is fuller. A quiet ledger never pauses.
const GATHERING: Duration = Duration::from_micros(100);
const CROWD: usize = 4;
const MAX_GATHERING: Duration = Duration::from_millis(3);
/// How long tasks wait for a group that is under way, before they take another connection. Each
/// connection that starts sooner makes every group smaller.
const TURN: Duration = Duration::from_millis(8);

pub(crate) struct Pool<L: Lane> {
    queue: Option<mpsc::SyncSender<L::Task>>,
    threads: Vec<JoinHandle<()>>,
}

/// What one thread does with its tasks, and keeps between them.
pub(crate) trait Lane: Default + 'static {
    type Task: Send;

    /// Runs tasks in an open transaction. A task may be run again.
    fn run(&mut self, connection: &mut dyn Connection, tasks: &mut [Self::Task]) -> Result<()>;
    /// Forgets what the last run learned, since it may not have been committed.
    fn forget(&mut self);
    /// Tells a task's caller the outcome.
    fn finish(task: Self::Task, committed: Result<()>);
}

/// How many of a pool's threads are running a group.
#[derive(Default)]
struct Busy {
    count: Mutex<usize>,
    fell: Condvar,
}

impl Busy {
    /// Waits until no thread is, or for `patience`.
    fn enter(&self, patience: Duration) -> Turn<'_> {
        let count = self.count.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = self.fell.wait_timeout_while(count, patience, |count| *count > 0);
        *waited.unwrap_or_else(PoisonError::into_inner).0 += 1;
        Turn(self)
    }
}

/// Its thread counts as busy until this is dropped.
struct Turn<'a>(&'a Busy);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        *self.0.count.lock().unwrap_or_else(PoisonError::into_inner) -= 1;
        self.0.fell.notify_one();
    }
}

pub(crate) fn closed() -> Error {
    Error::Database("the connection's thread has stopped".into())
}

impl<L: Lane> Pool<L> {
    pub fn start<C: Connection + 'static>(
        connections: impl IntoIterator<Item = C>,
        access: Access,
        group: usize,
    ) -> Result<Self> {
        let (queue, waiting) = mpsc::sync_channel(MAX_WAITING);
        let (waiting, connections) = (Arc::new(Mutex::new(waiting)), Vec::from_iter(connections));
        let busy = (group > 1 && connections.len() > 1).then(Arc::<Busy>::default);
        let spawn = |mut connection: C| {
            let (waiting, busy) = (Arc::clone(&waiting), busy.clone());
            std::thread::Builder::new().name("ledger".into()).spawn(move || {
                let mut lane = L::default();
                loop {
                    let _turn;
                    let tasks: Vec<L::Task> = {
                        let waiting = waiting.lock().unwrap_or_else(PoisonError::into_inner);
                        let Ok(first) = waiting.recv() else { return };
                        _turn = busy.as_ref().map(|busy| busy.enter(TURN));
                        // Whatever arrived during the last commit shares the next one.
                        [first].into_iter().chain(waiting.try_iter()).take(group).collect()
                    };
                    let count = tasks.len();
                    run_group(&mut lane, &mut connection, access, tasks);
                    if (CROWD..group / 4).contains(&count) {
                        std::thread::sleep((GATHERING * count as u32).min(MAX_GATHERING));
                    }
                }
            })
        };
        let threads = connections.into_iter().map(spawn).collect::<std::io::Result<_>>();
        Ok(Self {
            queue: Some(queue),
            threads: threads.map_err(|why| Error::Database(why.to_string()))?,
        })
    }

    pub fn send(&self, task: L::Task) -> Result<()> {
        self.queue.as_ref().ok_or_else(closed)?.try_send(task).map_err(|error| match error {
            mpsc::TrySendError::Full(_) => {
                Error::Database(format!("{MAX_WAITING} operations are waiting"))
            }
            mpsc::TrySendError::Disconnected(_) => closed(),
        })
    }
}

impl<L: Lane> Drop for Pool<L> {
    /// Lets the waiting operations finish, and closes the connections.
    fn drop(&mut self) {
        self.queue = None;
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

fn run_group<L: Lane>(
    lane: &mut L,
    connection: &mut dyn Connection,
    access: Access,
    mut tasks: Vec<L::Task>,
) {
    let mut runs = 0;
    let committed = loop {
        runs += 1;
        if let Err(error) = connection.begin(access) {
            break Err(error);
        }
        let Err(error) = lane.run(connection, &mut tasks) else {
            break connection.commit().inspect_err(|_| {
                connection.rollback();
                lane.forget();
            });
        };
        connection.rollback();
        lane.forget();
        if tasks.len() > 1 {
            // One operation's failure must not be its neighbours'.
            return tasks
                .into_iter()
                .for_each(|task| run_group(lane, connection, access, vec![task]));
        }
        if !matches!(error, Error::Contended(_)) || runs == MAX_RUNS {
            break Err(error);
        }
    };
    tasks.into_iter().for_each(|task| L::finish(task, committed.clone()));
}
