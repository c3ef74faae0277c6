//! Opening a ledger on each kind of database.

use std::{path::Path, sync::Arc};

use crate::{
    Error, Ledger, Result,
    lane::Pool,
    store::{Access, Connection, Postgres, Sqlite, migrate},
    upgrade,
    upkeep::Upkeep,
};

/// The most operations that share one SQLite commit.
const GROUP: usize = 256;
/// The most steps of calls that share one PostgreSQL transaction, and so hold their locks together.
const CALL_GROUP: usize = 64;

impl Ledger {
    /// Opens or creates a SQLite database, and brings its format up to date.
    pub fn open_sqlite(path: &Path) -> Result<Self> {
        let mut writer = Sqlite::open(path)?;
        if (1..upgrade::COMPACT_FORMAT).contains(&migrate::run(&mut writer, upgrade::rewrite)?) {
            // If this fails, the file only stays large, and new payments fill it.
            let _ = writer.shrink();
        }
        writer.become_writer(Sqlite::open(path)?)?;
        let writers = Arc::new(Pool::start([writer], Access::Write, GROUP)?);
        let readers = Pool::start([Sqlite::open(path)?, Sqlite::open(path)?], Access::Read, 1)?;
        let ledger = Self::over([Arc::clone(&writers), writers, Arc::new(readers)]);
        Ok(Self { file: Some(path.into()), ..ledger })
    }

    /// Connects to PostgreSQL, and brings the database's format up to date. It blocks, so async
    /// callers must move it off the runtime's threads.
    pub fn open_postgres(server: &Postgres, connections: usize) -> Result<Self> {
        let mut first = server.connection();
        migrate::run(&mut first, upgrade::rewrite).map_err(|why| {
            match server.is_pooled_by_transaction() {
                Ok(true) => Error::Database(format!("{}. It answered: {why}", Postgres::POOLING)),
                _ => why,
            }
        })?;
        let more = |count| (0..count).map(|_| server.connection());
        let (readers, calls) = ((connections / 4).max(1), connections / 4);
        // Other operations lock rows as they go, so each keeps a transaction to itself.
        let writers = more(connections.saturating_sub(readers + calls + 1)).chain([first]);
        let writers = Arc::new(Pool::start(writers, Access::Write, 1)?);
        let calls = match calls {
            0 => Arc::clone(&writers),
            _ => {
                let connections = (0..calls).map(|_| server.connection_for_calls());
                Arc::new(Pool::start(connections, Access::Write, CALL_GROUP)?)
            }
        };
        let readers = Arc::new(Pool::start(more(readers), Access::Read, 1)?);
        Ok(Self { upkeep: Arc::new(Upkeep::of(server)), ..Self::over([calls, writers, readers]) })
    }

    /// A ledger on one connection of the caller's own, such as a wrapper that injects faults.
    pub fn open_on(mut connection: impl Connection + 'static) -> Result<Self> {
        migrate::run(&mut connection, upgrade::rewrite)?;
        let pool = Arc::new(Pool::start([connection], Access::Write, GROUP)?);
        Ok(Self::over([Arc::clone(&pool), Arc::clone(&pool), pool]))
    }
}
