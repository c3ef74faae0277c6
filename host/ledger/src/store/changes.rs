//! Updates that name only the columns that differ, so that the other columns' indexes stay as they are.

use super::{Column, Value};

/// An update of one row, in the making.
pub(crate) struct Changes {
    /// How many of the first columns find the row. The rest are set.
    pub(super) keys: usize,
    pub(super) columns: Vec<&'static str>,
    pub(super) values: Vec<Value>,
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
    /// Changes to the row whose `column` has this value.
    pub fn to(column: &'static str, value: &impl Column) -> Self {
        Self { keys: 0, columns: Vec::new(), values: Vec::new() }.only_if(column, value)
    }

    /// Adds a column that must match too. It comes before any that is set.
    pub fn only_if(mut self, column: &'static str, value: &impl Column) -> Self {
        self.set(column, value);
        self.keys += 1;
        self
    }

    pub fn set(&mut self, column: &'static str, value: &impl Column) {
        self.columns.push(column);
        self.values.push(value.to_value());
    }
}

/// A row as it is now and as it was read, so that an unchanged one is not written.
pub(crate) struct Tracked<T> {
    pub now: T,
    pub read: T,
}

impl<T: Clone + PartialEq> Tracked<T> {
    pub fn new(read: T) -> Self {
        Self { now: read.clone(), read }
    }

    pub fn changed(&self) -> Option<&T> {
        (self.now != self.read).then_some(&self.now)
    }
}
