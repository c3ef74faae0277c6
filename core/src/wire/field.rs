//! How each type of field is written in msgpack, and the macro that defines a map of them.

use alloc::{
    format,
    string::{String, ToString},
    vec,
    vec::Vec,
};

use alloy_primitives::{Address, Bytes, FixedBytes, U256};

use super::value::Value;
use crate::{Amount, MoneyMoved, PaymentId, channel::ChannelState};

/// An error completes a sentence that begins with the field's name.
pub(super) trait Field: Sized {
    fn write(&self) -> Value<'_>;
    fn read(value: &Value<'_>) -> Result<Self, String>;
}

/// A map that is being read.
pub(super) struct Fields<'m, 'a>(&'m [(&'a str, Value<'a>)]);

impl<'m, 'a> Fields<'m, 'a> {
    pub fn of(value: &'m Value<'a>) -> Result<Self, String> {
        if let Value::Map(entries) = value { Ok(Self(entries)) } else { expected(value, "a map") }
    }

    pub fn get<T: Field>(&self, name: &str) -> Result<T, String> {
        self.find(name).and_then(T::read).map_err(|why| blame(name, why))
    }

    fn find(&self, name: &str) -> Result<&'m Value<'a>, String> {
        let mut found = self.0.iter().filter(|(key, _)| *key == name).map(|(_, value)| value);
        match (found.next(), found.next()) {
            // Readers disagree on which of the two counts.
            (_, Some(_)) => Err("appears twice".into()),
            (value, None) => Ok(value.unwrap_or(&Value::Nil)),
        }
    }
}

// These three are not generic, so that a browser's module holds one copy of each.

fn blame(name: &str, why: String) -> String {
    format!("`{name}` {why}")
}

fn mismatch(found: &Value<'_>, what: &str) -> String {
    if let Value::Nil = found { "is missing".into() } else { format!("is not {what}") }
}

pub(super) fn map_of<'a>(mut entries: Vec<(&'a str, Value<'a>)>) -> Value<'a> {
    entries.retain(|(_, value)| !matches!(value, Value::Nil));
    Value::Map(entries)
}

fn expected<T>(found: &Value<'_>, what: &str) -> Result<T, String> {
    Err(mismatch(found, what))
}

/// Defines a struct that travels as a map. An `Option` is left out when it is `None`. A field
/// marked `= default` is always written, and may be missing when read.
macro_rules! fields {
    ($($(#[$doc:meta])* pub struct $name:ident {
        $($(#[$field_doc:meta])* pub $field:ident: $kind:ty $(= $default:ident)?,)*
    })+) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $kind,)*
        }

        impl super::field::Field for $name {
            fn write(&self) -> super::value::Value<'_> {
                super::field::map_of(alloc::vec![$((stringify!($field), self.$field.write())),*])
            }

            fn read(value: &super::value::Value<'_>) -> Result<Self, alloc::string::String> {
                let _map = super::field::Fields::of(value)?;
                Ok(Self { $($field: fields!(@read _map $field $($default)?),)* })
            }
        }
    )+};
    (@read $map:ident $field:ident) => { $map.get(stringify!($field))? };
    (@read $map:ident $field:ident default) => {
        $map.get::<Option<_>>(stringify!($field))?.unwrap_or_default()
    };
}

/// Gives such structs a form of their own, outside any frame.
macro_rules! unframed {
    ($($name:ident),+) => {$(
        impl $name {
            /// It as a msgpack map.
            pub fn encode(&self) -> alloc::vec::Vec<u8> {
                super::field::Field::write(self).encode(&[])
            }

            /// Reads that.
            pub fn decode(bytes: &[u8]) -> crate::Result<Self> {
                super::field::decode(bytes)
            }
        }
    )+};
}

pub(super) fn decode<T: Field>(bytes: &[u8]) -> crate::Result<T> {
    let read = Value::decode(bytes).map_err(String::from).and_then(|value| T::read(&value));
    read.map_err(|why| crate::error!(MalformedMessage, "the message cannot be read: {why}"))
}

impl Field for bool {
    fn write(&self) -> Value<'_> {
        Value::Bool(*self)
    }

    fn read(value: &Value<'_>) -> Result<Self, String> {
        if let Value::Bool(value) = value { Ok(*value) } else { expected(value, "true or false") }
    }
}

macro_rules! integers {
    ($($kind:ty),+) => {$(
        impl Field for $kind {
            fn write(&self) -> Value<'_> {
                Value::Uint((*self).into())
            }

            fn read(value: &Value<'_>) -> Result<Self, String> {
                match value {
                    Value::Uint(number) if *number <= Self::MAX.into() => Ok(*number as Self),
                    _ => expected(value, &format!("a whole number below 2^{}", Self::BITS)),
                }
            }
        }
    )+};
}

integers!(u16, u32, u64);

/// Msgpack's integers stop at 2^64, about 18 ether. A larger amount is big-endian bytes.
impl Field for Amount {
    fn write(&self) -> Value<'_> {
        let units = self.units();
        let bytes = |_| Value::OwnedBinary(units.to_be_bytes_trimmed_vec());
        units.try_into().map_or_else(bytes, Value::Uint)
    }

    fn read(value: &Value<'_>) -> Result<Self, String> {
        match value {
            Value::Uint(units) => Ok(Self::from(*units)),
            Value::Binary(bytes) if (1..=32).contains(&bytes.len()) => {
                Ok(Self::new(U256::from_be_slice(bytes)))
            }
            _ => expected(value, "a whole number, or 1 to 32 big-endian bytes"),
        }
    }
}

impl Field for String {
    fn write(&self) -> Value<'_> {
        Value::Text(self)
    }

    fn read(value: &Value<'_>) -> Result<Self, String> {
        if let Value::Text(text) = value { Ok((*text).into()) } else { expected(value, "text") }
    }
}

macro_rules! texts {
    ($($kind:ty: $what:literal, $parse:expr;)+) => {$(
        impl Field for $kind {
            fn write(&self) -> Value<'_> {
                Value::OwnedText(self.to_string())
            }

            fn read(value: &Value<'_>) -> Result<Self, String> {
                let parsed = if let Value::Text(text) = value { $parse(text) } else { None };
                parsed.map_or_else(|| expected(value, $what), Ok)
            }
        }
    )+};
}

texts! {
    Address: "an address as text", |text| crate::parse_address(text).ok();
    PaymentId: "a payment's id", |text| str::parse(text).ok();
    MoneyMoved: "no, maybe or yes", MoneyMoved::from_name;
    ChannelState: "a channel's state", ChannelState::from_name;
}

impl Field for Bytes {
    fn write(&self) -> Value<'_> {
        Value::Binary(self)
    }

    fn read(value: &Value<'_>) -> Result<Self, String> {
        match value {
            Value::Binary(bytes) => Ok(Self::copy_from_slice(bytes)),
            _ => expected(value, "bytes"),
        }
    }
}

impl<const N: usize> Field for FixedBytes<N> {
    fn write(&self) -> Value<'_> {
        Value::Binary(self.as_slice())
    }

    fn read(value: &Value<'_>) -> Result<Self, String> {
        match value {
            Value::Binary(bytes) if bytes.len() == N => Ok(Self::from_slice(bytes)),
            _ => expected(value, &format!("{N} bytes")),
        }
    }
}

impl<T: Field> Field for Option<T> {
    fn write(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Nil, T::write)
    }

    fn read(value: &Value<'_>) -> Result<Self, String> {
        if let Value::Nil = value { Ok(None) } else { T::read(value).map(Some) }
    }
}

impl<T: Field> Field for Vec<T> {
    fn write(&self) -> Value<'_> {
        Value::List(self.iter().map(T::write).collect())
    }

    fn read(value: &Value<'_>) -> Result<Self, String> {
        let Value::List(items) = value else { return expected(value, "a list") };
        items.iter().map(|item| T::read(item).map_err(|why| format!("entry {why}"))).collect()
    }
}

impl<A: Field, B: Field> Field for (A, B) {
    fn write(&self) -> Value<'_> {
        Value::List(vec![self.0.write(), self.1.write()])
    }

    fn read(value: &Value<'_>) -> Result<Self, String> {
        match value {
            Value::List(pair) if pair.len() == 2 => Ok((A::read(&pair[0])?, B::read(&pair[1])?)),
            _ => expected(value, "a pair"),
        }
    }
}
