//! Opening a ledger on each kind of database.

use std::{path::Path, sync::Arc};

use crate::{
    Error, Ledger, Result,
    store::{Access, Connection, Pool, Postgres, Sqlite, migrate},
    upkeep::Upkeep,
};

/// The most operations that share one SQLite commit.
const GROUP: usize = 256;

impl Ledger {
    /// Opens or creates a SQLite database, and brings its format up to date.
    pub fn open_sqlite(path: &Path) -> Result<Self> {
        let mut writer = Sqlite::open(path)?;
        migrate::run(&mut writer)?;
        writer.become_writer(Sqlite::open(path)?)?;
        let readers = [Sqlite::open(path)?, Sqlite::open(path)?];
        let ledger = Self::over(
            Arc::new(Pool::start([writer], Access::Write, GROUP)?),
            Arc::new(Pool::start(readers, Access::Read, 1)?),
        );
        Ok(Self { file: Some(path.into()), ..ledger })
    }

    /// Connects to PostgreSQL, and brings the database's format up to date. It blocks, so async
    /// callers must move it off the runtime's threads.
    pub fn open_postgres(server: &Postgres, connections: usize) -> Result<Self> {
        let mut first = server.connection();
        migrate::run(&mut first).map_err(|why| match server.is_pooled_by_transaction() {
            Ok(true) => Error::Database(format!("{}. It answered: {why}", Postgres::POOLING)),
            _ => why,
        })?;
        // PostgreSQL groups commits itself, and short transactions hold row locks least.
        let readers = (connections / 4).max(1);
        let writers = (readers + 1..connections).map(|_| server.connection()).chain([first]);
        let ledger = Self::over(
            Arc::new(Pool::start(writers, Access::Write, 1)?),
            Arc::new(Pool::start((0..readers).map(|_| server.connection()), Access::Read, 1)?),
        );
        Ok(Self { upkeep: Arc::new(Upkeep::of(server)), ..ledger })
    }

    /// A ledger on one connection of the caller's own, such as a wrapper that injects faults.
    pub fn open_on(mut connection: impl Connection + 'static) -> Result<Self> {
        migrate::run(&mut connection)?;
        let pool = Arc::new(Pool::start([connection], Access::Write, GROUP)?);
        Ok(Self::over(Arc::clone(&pool), pool))
    }
}
