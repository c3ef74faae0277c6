//! SQLite, with a write-ahead log that is synced at every commit.

use std::{path::Path, time::Duration};

use rusqlite::{
    ErrorCode, OpenFlags, ToSql, params_from_iter,
    types::{Assign, ValueRef},
};

use super::{
    Access, Connection, Dialect, Row, Value,
    checkpoint::{Checkpointer, WRITER_PAGES},
};
use crate::{Error, Result};

const WRITER_CACHE_KIB: i64 = 16 * 1024;

/// A connection to a SQLite database.
pub struct Sqlite {
    /// Present on the one that writes.
    checkpointer: Option<Checkpointer>,
    connection: rusqlite::Connection,
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Database(error.to_string())
    }
}

impl Sqlite {
    /// Opens or creates the database at `path`.
    pub fn open(path: &Path) -> Result<Self> {
        // It holds signed payments and bought answers. SQLite gives its log the same mode.
        let mut options = std::fs::OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        // An existing file is not opened: closing it would drop this process's locks on it.
        if let Err(why) = options.write(true).create_new(true).open(path)
            && why.kind() != std::io::ErrorKind::AlreadyExists
        {
            return Err(Error::Database(why.to_string()));
        }
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        Self::configure(rusqlite::Connection::open_with_flags(path, flags)?)
    }

    /// A database that lasts as long as the connection.
    pub fn in_memory() -> Result<Self> {
        Self::configure(rusqlite::Connection::open_in_memory()?)
    }

    fn configure(connection: rusqlite::Connection) -> Result<Self> {
        connection.busy_timeout(Duration::from_secs(10))?;
        connection.set_prepared_statement_cache_capacity(512);
        // On macOS, only `fullfsync` reaches the disk.
        connection.execute_batch(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON;",
        )?;
        Ok(Self { checkpointer: None, connection })
    }

    /// Sets it up to do the process's writing, with `helper` to copy its log.
    pub(crate) fn become_writer(&mut self, helper: Self) -> Result<()> {
        self.use_write_ahead_log()?;
        self.connection.pragma_update(None, "wal_autocheckpoint", WRITER_PAGES)?;
        self.connection.pragma_update(None, "cache_size", -WRITER_CACHE_KIB)?;
        // For the statements' undo logs. Migrations and readers sort whole tables, so they keep files.
        self.connection.pragma_update(None, "temp_store", "MEMORY")?;
        // A connection learns of the log only when it next reads.
        helper.connection.query_row("SELECT 1 FROM migrations", [], |_| Ok(()))?;
        self.checkpointer = Some(Checkpointer::start(helper.connection)?);
        Ok(())
    }

    /// Gives the file's free pages back to the disk, by copying the rest. It is all or nothing.
    pub(crate) fn shrink(&mut self) -> Result<()> {
        self.script("VACUUM; PRAGMA wal_checkpoint(TRUNCATE);")
    }

    fn use_write_ahead_log(&mut self) -> Result<()> {
        let switch = || {
            self.connection
                .query_row("PRAGMA journal_mode = WAL", [], |row| row.get::<_, String>(0))
        };
        // SQLite does not wait for the lock here, and another process may be opening the file too.
        let mut mode = switch();
        for _ in 0..200 {
            if !mode
                .as_ref()
                .is_err_and(|error| error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy))
            {
                break;
            }
            std::thread::sleep(Duration::from_millis(50));
            mode = switch();
        }
        match mode?.as_str() {
            "wal" => Ok(()),
            _ => Err(Error::Database("this file system cannot hold a write-ahead log".into())),
        }
    }
}

impl ToSql for Value {
    fn to_sql(&self, parameter: Assign<'_>) -> rusqlite::Result<()> {
        match self {
            Self::Null => parameter.assign_null(),
            Self::Integer(number) => number.to_sql(parameter),
            Self::Text(text) => text.to_sql(parameter),
            Self::Blob(bytes) => bytes.to_sql(parameter),
        }
    }
}

fn owned(value: ValueRef<'_>) -> Value {
    match value {
        ValueRef::Null | ValueRef::Real(_) => Value::Null,
        ValueRef::Integer(number) => Value::Integer(number),
        ValueRef::Text(text) => Value::Text(match str::from_utf8(text) {
            Ok(text) => text.into(),
            Err(_) => String::from_utf8_lossy(text).into(),
        }),
        ValueRef::Blob(bytes) => Value::Blob(bytes.into()),
    }
}

impl Connection for Sqlite {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn begin(&mut self, access: Access) -> Result<()> {
        let statement = if access == Access::Write { "BEGIN IMMEDIATE" } else { "BEGIN" };
        self.execute(statement, &[]).map(drop)
    }

    fn commit(&mut self) -> Result<()> {
        self.execute("COMMIT", &[])?;
        self.checkpointer.iter_mut().for_each(Checkpointer::note_commit);
        Ok(())
    }

    fn rollback(&mut self) {
        // After a full or failing disk, SQLite has rolled back already and this fails.
        let _ = self.execute("ROLLBACK", &[]);
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.connection.execute_batch(sql)?)
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64> {
        Ok(self.connection.prepare_cached(sql)?.execute(params_from_iter(params))? as u64)
    }

    fn query(&mut self, sql: &str, params: &[Value]) -> Result<Vec<Row>> {
        let unlocked = sql.rsplit_once("FOR UPDATE").map_or(sql, |(query, _)| query);
        let mut statement = self.connection.prepare_cached(unlocked)?;
        let width = statement.column_count();
        let rows = statement.query_map(params_from_iter(params), |row| {
            let values = (0..width).map(|index| row.get_ref(index).map(owned));
            values.collect::<rusqlite::Result<Vec<_>>>().map(Row::from)
        })?;
        Ok(rows.collect::<rusqlite::Result<_>>()?)
    }
}
