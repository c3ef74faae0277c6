//! Statements that read or write many rows at once.
//!
//! Each size is a statement to prepare and keep, so only a few sizes are used.

use std::{collections::BTreeMap, fmt::Write};

use super::{Changes, Column, Connection, Dialect, FromRow, Value};
use crate::Result;

/// What stands for the list of keys in a statement.
const KEYS: &str = "?*";
const MAX_KEYS: usize = 256;
const MAX_ROWS: usize = 64;
/// An insert cannot be padded. Up to this many rows, it has a statement of its own size.
const EXACT_ROWS: usize = 8;

/// Appends `?1, ?2, …`.
fn list(sql: &mut String, numbers: std::ops::Range<usize>) {
    for (comma, number) in numbers.enumerate() {
        let _ = write!(sql, "{}?{}", if comma == 0 { "" } else { ", " }, number + 1);
    }
}

/// Appends `(?1, ?2), (?3, ?4), …`.
fn tuples(sql: &mut String, rows: usize, width: usize) {
    for row in 0..rows {
        sql.push_str(if row == 0 { "(" } else { ", (" });
        list(sql, row * width..(row + 1) * width);
        sql.push(')');
    }
}

/// The statements and parameters that together run `sql` for all `keys`, in their order.
fn for_keys<'a>(
    sql: &'a str,
    params: &'a [Value],
    keys: &'a [Value],
) -> impl Iterator<Item = (String, Vec<Value>)> + 'a {
    keys.chunks(MAX_KEYS).map(move |keys| {
        let (size, mut listed) = (keys.len().next_power_of_two(), String::new());
        list(&mut listed, params.len()..params.len() + size);
        let padded = params.iter().chain(keys.iter().cycle().take(size));
        (sql.replace(KEYS, &listed), padded.cloned().collect())
    })
}

/// The keys of a set-based statement.
pub(crate) fn keys<'a, T: Column + 'a>(keys: impl IntoIterator<Item = &'a T>) -> Vec<Value> {
    keys.into_iter().map(Column::to_value).collect()
}

impl dyn Connection + '_ {
    /// Runs a query that has `IN (?*)` in it. With no keys, nothing runs.
    pub(crate) fn all_in<T: FromRow>(&mut self, sql: &str, keys: &[Value]) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        for (sql, params) in for_keys(sql, &[], keys) {
            rows.append(&mut self.all(&sql, &params)?);
        }
        Ok(rows)
    }

    /// Locks and reads the rows of `table` with these sorted ids, in that order.
    pub(crate) fn lock_in<T: FromRow>(
        &mut self,
        table: &str,
        columns: &str,
        ids: &[Value],
    ) -> Result<Vec<T>> {
        let lock = match self.dialect() {
            Dialect::Sqlite => "",
            Dialect::Postgres => "ORDER BY id COLLATE \"C\" FOR UPDATE",
        };
        self.all_in(&format!("SELECT {columns} FROM {table} WHERE id IN (?*) {lock}"), ids)
    }

    /// Runs a statement that has `IN (?*)` in it, and returns how many rows it changed.
    pub(crate) fn execute_in(&mut self, sql: &str, keys: &[Value]) -> Result<u64> {
        for_keys(sql, &[], keys).map(|(sql, params)| self.execute(&sql, &params)).sum()
    }

    /// Inserts rows `into` a table and its columns. `on_conflict` ends the statement.
    pub(crate) fn insert_all(
        &mut self,
        into: &str,
        rows: Vec<Vec<Value>>,
        on_conflict: &str,
    ) -> Result<()> {
        let mut rows = rows.into_iter();
        while let left @ 1.. = rows.len() {
            let count = if left <= EXACT_ROWS { left } else { MAX_ROWS.min(1 << left.ilog2()) };
            let params: Vec<Value> = rows.by_ref().take(count).flatten().collect();
            let mut sql = format!("INSERT INTO {into} VALUES ");
            tuples(&mut sql, count, params.len() / count);
            sql.extend([" ", on_conflict]);
            self.execute(&sql, &params)?;
        }
        Ok(())
    }

    /// Updates rows of `table`, with one statement for those that change the same columns.
    pub(crate) fn update_all(
        &mut self,
        table: &str,
        changes: impl IntoIterator<Item = Changes>,
    ) -> Result<()> {
        let mut alike = BTreeMap::<_, Vec<Vec<Value>>>::new();
        for Changes { keys, columns, values } in changes {
            if columns.len() > keys {
                alike.entry((keys, columns)).or_default().push(values);
            }
        }
        for ((keys, columns), rows) in &alike {
            for rows in rows.chunks(MAX_ROWS) {
                let size = rows.len().next_power_of_two();
                let sql = update(self.dialect(), table, columns.split_at(*keys), size);
                let params: Vec<_> = rows.iter().cycle().take(size).flatten().cloned().collect();
                self.execute(&sql, &params)?;
            }
        }
        Ok(())
    }
}

fn update(dialect: Dialect, table: &str, (keys, set): (&[&str], &[&str]), rows: usize) -> String {
    let source = if rows == 1 { "?" } else { "v.column" };
    let pair = |(at, column): (usize, &&str)| format!("{column} = {source}{}", at + 1);
    let pairs: Vec<String> = keys.iter().chain(set).enumerate().map(pair).collect();
    let (matched, assigned) = pairs.split_at(keys.len());
    let mut sql = format!("UPDATE {table} SET {}", assigned.join(", "));
    if rows > 1 {
        sql.push_str(" FROM (VALUES ");
        if dialect == Dialect::Postgres {
            // A first row of nulls matches nothing, and gives the parameters their columns' types.
            let null = |column: &&str| format!("(NULL::{table}).{column}");
            let nulls: Vec<String> = keys.iter().chain(set).map(null).collect();
            let _ = write!(sql, "({}), ", nulls.join(", "));
        }
        tuples(&mut sql, rows, pairs.len());
        sql.push_str(") AS v");
    }
    sql + " WHERE " + &matched.join(" AND ")
}
