//! Updates that name only the columns that differ, so that the other columns' indexes stay as they are.

use std::fmt::Write;

use super::{Column, Connection, Value};
use crate::Result;

/// An `UPDATE` of one row, in the making.
pub(crate) struct Changes {
    sql: String,
    params: Vec<Value>,
}

/// Notes each listed field that differs between two structs. Its column has the field's name.
macro_rules! compare {
    ($changes:ident, $before:expr, $after:expr; $($field:ident),+ $(,)?) => {
        $(if $before.$field != $after.$field {
            $changes.set(stringify!($field), &$after.$field);
        })+
    };
}

impl Changes {
    pub fn to(table: &str) -> Self {
        let mut sql = String::with_capacity(256);
        sql.extend(["UPDATE ", table, " SET "]);
        Self { sql, params: Vec::with_capacity(16) }
    }

    pub fn set(&mut self, column: &str, value: &impl Column) {
        let comma = if self.params.is_empty() { "" } else { ", " };
        self.params.push(value.to_value());
        let _ = write!(self.sql, "{comma}{column} = ?{}", self.params.len());
    }

    /// Writes them to the row with this `id`, if there are any.
    pub fn write(mut self, db: &mut dyn Connection, id: &impl Column) -> Result<()> {
        if self.params.is_empty() {
            return Ok(());
        }
        self.params.push(id.to_value());
        let _ = write!(self.sql, " WHERE id = ?{}", self.params.len());
        db.execute(&self.sql, &self.params).map(drop)
    }
}
