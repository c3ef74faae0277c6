//! The boundary between the ledger's logic and a database.
//!
//! Statements number their parameters `?1`, `?2`, … and lock rows with a final `FOR UPDATE …`,
//! which SQLite, having one writer, leaves out.

#[macro_use]
mod changes;
#[macro_use]
mod value;

mod checkpoint;
pub(crate) mod migrate;
mod pool;
mod postgres;
mod sets;
mod spare;
mod sqlite;

pub(crate) use changes::{Changes, Tracked};
pub(crate) use pool::{Lane, Pool, closed};
pub use postgres::Postgres;
pub(crate) use sets::keys;
pub(crate) use spare::Spare;
pub use sqlite::Sqlite;
pub(crate) use value::{Binary, Column};
pub use value::{Row, Value};

use crate::{Error, Result};

/// Whether a transaction may write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// One snapshot.
    Read,
    /// Durable once committed.
    Write,
}

/// Which database a connection speaks to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// SQLite.
    Sqlite,
    /// PostgreSQL.
    Postgres,
}

/// One blocking connection.
pub trait Connection: Send {
    /// Which database it is.
    fn dialect(&self) -> Dialect;
    /// Starts a transaction, reconnecting first if needed.
    fn begin(&mut self, access: Access) -> Result<()>;
    /// Commits it.
    fn commit(&mut self) -> Result<()>;
    /// Undoes it, if it is still open.
    fn rollback(&mut self);
    /// Runs several statements that have no parameters.
    fn script(&mut self, sql: &str) -> Result<()>;
    /// Runs a statement and returns how many rows it changed.
    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64>;
    /// Runs a query.
    fn query(&mut self, sql: &str, params: &[Value]) -> Result<Vec<Row>>;
}

/// A type that a row is read into.
pub(crate) trait FromRow: Sized {
    fn from_row(row: &mut Row) -> Result<Self>;
}

impl<T: Column> FromRow for T {
    fn from_row(row: &mut Row) -> Result<Self> {
        row.take()
    }
}

impl<A: Column, B: FromRow> FromRow for (A, B) {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok((row.take()?, B::from_row(row)?))
    }
}

impl dyn Connection + '_ {
    pub(crate) fn all<T: FromRow>(&mut self, sql: &str, params: &[Value]) -> Result<Vec<T>> {
        self.query(sql, params)?.iter_mut().map(T::from_row).collect()
    }

    pub(crate) fn first<T: FromRow>(&mut self, sql: &str, params: &[Value]) -> Result<Option<T>> {
        self.query(sql, params)?.first_mut().map(T::from_row).transpose()
    }

    /// Locks and reads a row of `table`, first creating it with its defaults if it is missing.
    pub(crate) fn lock_or_create<T: FromRow>(
        &mut self,
        table: &str,
        columns: &str,
        (key, value): (&str, impl Column),
    ) -> Result<T> {
        let select = format!("SELECT {columns} FROM {table} WHERE {key} = ?1 FOR UPDATE");
        if let Some(row) = self.first(&select, params![value])? {
            return Ok(row);
        }
        let insert = format!("INSERT INTO {table} ({key}) VALUES (?1) ON CONFLICT DO NOTHING");
        self.execute(&insert, params![value])?;
        self.first(&select, params![value])?
            .ok_or_else(|| Error::Contended(format!("a row of {table} was removed meanwhile")))
    }
}
