//! A real SQLite database behind a disk that fails, for a process that can die at any write.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, Ordering},
};

use farthing_ledger::{
    Error, Result,
    store::{Access, Connection, Dialect, Row, Value},
};

use crate::world::Shared;

/// Once dead, a process reaches neither its disk nor its node. Whatever it goes on computing has
/// no effect, which is the same as having stopped.
#[derive(Default)]
pub struct Process(AtomicBool);

impl Process {
    pub fn is_dead(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

pub struct Disk {
    pub shared: Arc<Mutex<Shared>>,
    pub process: Arc<Process>,
    pub has_written: bool,
}

fn failure<T>(why: &str) -> Result<T> {
    Err(Error::Database(why.into()))
}

impl Connection for Disk {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn begin(&mut self, access: Access) -> Result<()> {
        self.has_written = false;
        if self.process.is_dead() {
            failure("the process is dead")
        } else {
            self.shared.lock().unwrap().database.begin(access)
        }
    }

    fn commit(&mut self) -> Result<()> {
        let mut shared = self.shared.lock().unwrap();
        if !self.has_written {
            return shared.database.commit();
        }
        let write = shared.tally.get("write").copied().unwrap_or(0);
        shared.note("write");
        let planned = shared
            .plan
            .crash
            .filter(|crash| crash.write == write)
            .inspect(|_| shared.note("crash"));
        let is_durable = match planned {
            Some(crash) => Some(crash.is_durable),
            None => shared.strikes("crash", 30).then(|| shared.rng.bool()),
        };
        if is_durable.is_some() {
            self.process.0.store(true, Ordering::Relaxed);
        }
        if is_durable.is_none() && shared.suffers("disk full") {
            return failure("the disk is full");
        }
        if is_durable == Some(false) || (is_durable.is_none() && shared.strikes("disk failed", 30))
        {
            return failure("the commit did not reach the disk");
        }
        shared.database.commit()?;
        if is_durable.is_some() || shared.strikes("commit unacknowledged", 30) {
            return failure("the commit reached the disk, and nobody heard");
        }
        Ok(())
    }

    fn rollback(&mut self) {
        self.shared.lock().unwrap().database.rollback();
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        self.shared.lock().unwrap().database.script(sql)
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64> {
        let mut shared = self.shared.lock().unwrap();
        if shared.strikes("disk failed", 8) {
            return failure("the disk is full");
        }
        // The ledger must never need one of the database's own constraints to stop it.
        let changed = shared
            .database
            .execute(sql, params)
            .inspect_err(|why| shared.complaints.push(format!("{why}")))?;
        self.has_written |= changed > 0;
        Ok(changed)
    }

    fn query(&mut self, sql: &str, params: &[Value]) -> Result<Vec<Row>> {
        self.shared.lock().unwrap().database.query(sql, params)
    }
}
