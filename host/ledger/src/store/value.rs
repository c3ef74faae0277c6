//! The values that statements take and return, and the Rust types stored in them.

use alloy_primitives::{Address, B128, B256, Bytes, U256};
use farthing_core::{
    Amount, MoneyMoved, PaymentId,
    batch::Refund,
    channel::{ChannelConfig, ChannelState, SignedReceipt, Voucher},
    evm::Call,
    market::Sale,
};

use crate::{Error, Result};

/// A value of any column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    /// `NULL`.
    Null,
    /// `BIGINT`.
    Integer(i64),
    /// `TEXT`.
    Text(String),
    /// `BLOB`.
    Blob(Vec<u8>),
}

/// A row, read once from left to right.
#[derive(Debug)]
pub struct Row(std::vec::IntoIter<Value>);

impl From<Vec<Value>> for Row {
    fn from(values: Vec<Value>) -> Self {
        Self(values.into_iter())
    }
}

impl Row {
    /// Takes a value that is stored as its bytes.
    pub(crate) fn take_binary<T>(&mut self) -> Result<T>
    where
        Binary<T>: Column,
    {
        self.take().map(|Binary(value)| value)
    }

    /// The same, from a column that can be null.
    pub(crate) fn take_any_binary<T>(&mut self) -> Result<Option<T>>
    where
        Binary<T>: Column,
    {
        Ok(self.take::<Option<_>>()?.map(|Binary(value)| value))
    }

    pub(crate) fn take<T: Column>(&mut self) -> Result<T> {
        self.0.next().and_then(T::from_value).ok_or_else(|| {
            Error::Inconsistent(format!("a column holds no {}", std::any::type_name::<T>()))
        })
    }
}

/// A type that one column holds.
pub(crate) trait Column: Sized {
    fn to_value(&self) -> Value;
    fn from_value(value: Value) -> Option<Self>;
}

/// The parameters of a statement.
macro_rules! params {
    ($($value:expr),* $(,)?) => { &[$($crate::store::Column::to_value(&$value)),*] };
}

/// Stores a type as text, given how to write and read it.
macro_rules! text_column {
    ($($kind:ty: $format:literal, $parse:expr;)+) => {$(
        impl $crate::store::Column for $kind {
            fn to_value(&self) -> $crate::store::Value {
                $crate::store::Value::Text(format!($format, self))
            }

            fn from_value(value: $crate::store::Value) -> Option<Self> {
                $parse(&<String as $crate::store::Column>::from_value(value)?)
            }
        }
    )+};
}

fn parse<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.parse().ok()
}

text_column! {
    Address: "{:#x}", parse;
    B256: "{:#x}", parse;
    Amount: "{}", parse;
    PaymentId: "{}", parse;
    u128: "{}", parse;
    MoneyMoved: "{}", MoneyMoved::from_name;
    ChannelState: "{}", ChannelState::from_name;
}

/// Stores a type as JSON.
macro_rules! json_column {
    ($($kind:ty),+) => {$(
        impl $crate::store::Column for $kind {
            fn to_value(&self) -> $crate::store::Value {
                use $crate::store::Value;
                serde_json::to_string(self).map_or(Value::Null, Value::Text)
            }

            fn from_value(value: $crate::store::Value) -> Option<Self> {
                serde_json::from_str(&<String as $crate::store::Column>::from_value(value)?).ok()
            }
        }
    )+};
}

json_column!(
    ChannelConfig,
    SignedReceipt,
    Voucher,
    Sale,
    Refund,
    farthing_core::channel::Stakes,
    farthing_core::routing::History,
    farthing_core::trade::Dispute,
    farthing_core::trade::ServiceRecord,
    farthing_core::wire::Agreement,
    std::collections::BTreeMap<Address, Amount>,
    Call
);

impl Column for bool {
    fn to_value(&self) -> Value {
        Value::Integer((*self).into())
    }

    fn from_value(value: Value) -> Option<Self> {
        Some(u64::from_value(value)? != 0)
    }
}

impl Column for String {
    fn to_value(&self) -> Value {
        // PostgreSQL's text cannot hold a NUL, and a revert reason is a stranger's text.
        Value::Text(if self.contains('\0') { self.replace('\0', "\u{fffd}") } else { self.clone() })
    }

    fn from_value(value: Value) -> Option<Self> {
        if let Value::Text(text) = value { Some(text) } else { None }
    }
}

impl Column for u64 {
    /// Only a deadline that a payer chose can pass 2^63, and it means "never" either way.
    fn to_value(&self) -> Value {
        Value::Integer(i64::try_from(*self).unwrap_or(i64::MAX))
    }

    fn from_value(value: Value) -> Option<Self> {
        if let Value::Integer(number) = value { number.try_into().ok() } else { None }
    }
}

impl Column for i64 {
    fn to_value(&self) -> Value {
        Value::Integer(*self)
    }

    fn from_value(value: Value) -> Option<Self> {
        if let Value::Integer(number) = value { Some(number) } else { None }
    }
}

impl Column for u32 {
    fn to_value(&self) -> Value {
        Value::Integer((*self).into())
    }

    fn from_value(value: Value) -> Option<Self> {
        u64::from_value(value)?.try_into().ok()
    }
}

impl Column for Bytes {
    fn to_value(&self) -> Value {
        Value::Blob(self.to_vec())
    }

    fn from_value(value: Value) -> Option<Self> {
        if let Value::Blob(bytes) = value { Some(bytes.into()) } else { None }
    }
}

impl Column for Value {
    fn to_value(&self) -> Value {
        self.clone()
    }

    fn from_value(value: Value) -> Option<Self> {
        Some(value)
    }
}

/// A value that is stored as its bytes, where its text would take twice the room.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Binary<T>(pub T);

macro_rules! binary_column {
    ($($kind:ty: $write:expr, $read:expr;)+) => {$(
        impl Column for Binary<$kind> {
            fn to_value(&self) -> Value {
                Value::Blob($write(&self.0))
            }

            fn from_value(value: Value) -> Option<Self> {
                if let Value::Blob(bytes) = value { $read(bytes.as_slice()).map(Self) } else { None }
            }
        }
    )+};
}

binary_column! {
    Address: |it: &Address| it.to_vec(), |bytes| Address::try_from(bytes).ok();
    B128: |it: &B128| it.to_vec(), |bytes| B128::try_from(bytes).ok();
    B256: |it: &B256| it.to_vec(), |bytes| B256::try_from(bytes).ok();
    Amount: |it: &Amount| it.units().to_be_bytes_trimmed_vec(),
        |bytes| U256::try_from_be_slice(bytes).map(Amount::new);
    PaymentId: |it: &PaymentId| it.to_bytes().to_vec(),
        |bytes| <[u8; 20]>::try_from(bytes).ok().map(PaymentId::from_bytes);
}

impl<T: Column> Column for Option<T> {
    fn to_value(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_value)
    }

    fn from_value(value: Value) -> Option<Self> {
        match value {
            Value::Null => Some(None),
            value => T::from_value(value).map(Some),
        }
    }
}

/// Reads a struct from a row whose columns are in the order of the listed fields.
macro_rules! from_row {
    ($kind:ty { $($field:ident),+ $(,)? }) => {
        impl $crate::store::FromRow for $kind {
            fn from_row(row: &mut $crate::store::Row) -> $crate::Result<Self> {
                Ok(Self { $($field: row.take()?),+ })
            }
        }
    };
}
