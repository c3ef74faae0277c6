//! A msgpack value, within bounds. rmp reads and writes the markers; its own tree needs `std`.

use alloc::vec::Vec;

use rmp::{
    Marker,
    decode::{self, Bytes},
    encode::{self, ByteBuf},
};

const MAX_DEPTH: usize = 8;
/// A value takes 32 bytes here and may take one on the wire.
const MAX_VALUES: usize = 8192;
const TRUNCATED: &str = "it ends in the middle of a value";

#[derive(Debug)]
pub(super) enum Value<'a> {
    Nil,
    Bool(bool),
    Uint(u64),
    Text(&'a str),
    Binary(&'a [u8]),
    List(Vec<Value<'a>>),
    Map(Vec<(&'a str, Value<'a>)>),
    /// Text or bytes that were made for writing.
    OwnedText(alloc::string::String),
    OwnedBinary(Vec<u8>),
    /// What no field has: a negative number, a float or an extension.
    Other,
}

type Outcome<T> = Result<T, &'static str>;

struct Reader<'a> {
    rest: &'a [u8],
    values: usize,
}

impl<'a> Reader<'a> {
    fn take(&mut self, length: u32) -> Outcome<&'a [u8]> {
        self.rest.split_off(..length as usize).ok_or(TRUNCATED)
    }

    fn with<T, E>(&mut self, read: impl FnOnce(&mut Bytes<'a>) -> Result<T, E>) -> Outcome<T> {
        let mut bytes = Bytes::new(self.rest);
        let found = read(&mut bytes).map_err(|_| TRUNCATED)?;
        self.rest = bytes.remaining_slice();
        Ok(found)
    }

    fn value(&mut self, depth: usize) -> Outcome<Value<'a>> {
        use Marker::*;
        self.values += 1;
        if depth > MAX_DEPTH || self.values > MAX_VALUES {
            return Err("it has over 8 levels or over 8192 values");
        }
        Ok(match Marker::from_u8(*self.rest.first().ok_or(TRUNCATED)?) {
            Null => self.take(1).map(|_| Value::Nil)?,
            True | False => Value::Bool(self.with(decode::read_bool)?),
            FixPos(_) | FixNeg(_) | U8 | U16 | U32 | U64 | I8 | I16 | I32 | I64 => {
                let number: i128 = self.with(decode::read_int)?;
                number.try_into().map_or(Value::Other, Value::Uint)
            }
            FixStr(_) | Str8 | Str16 | Str32 => {
                let length = self.with(decode::read_str_len)?;
                Value::Text(str::from_utf8(self.take(length)?).map_err(|_| "text is not UTF-8")?)
            }
            Bin8 | Bin16 | Bin32 => {
                let length = self.with(decode::read_bin_len)?;
                Value::Binary(self.take(length)?)
            }
            FixArray(_) | Array16 | Array32 => {
                let items = 0..self.with(decode::read_array_len)?;
                Value::List(items.map(|_| self.value(depth + 1)).collect::<Outcome<_>>()?)
            }
            FixMap(_) | Map16 | Map32 => {
                let mut entries = Vec::new();
                for _ in 0..self.with(decode::read_map_len)? {
                    if let (Value::Text(key), value) =
                        (self.value(depth + 1)?, self.value(depth + 1)?)
                    {
                        entries.push((key, value));
                    }
                }
                Value::Map(entries)
            }
            F32 => self.take(5).map(|_| Value::Other)?,
            F64 => self.take(9).map(|_| Value::Other)?,
            FixExt1 | FixExt2 | FixExt4 | FixExt8 | FixExt16 | Ext8 | Ext16 | Ext32 => {
                let length = self.with(decode::read_ext_meta)?.size;
                self.take(length).map(|_| Value::Other)?
            }
            Reserved => return Err("it is not msgpack"),
        })
    }
}

impl<'a> Value<'a> {
    pub fn decode(payload: &'a [u8]) -> Outcome<Self> {
        let mut reader = Reader { rest: payload, values: 0 };
        let value = reader.value(0)?;
        if reader.rest.is_empty() { Ok(value) } else { Err("bytes follow its end") }
    }

    /// `prefix`, and then the value.
    pub fn encode(&self, prefix: &[u8]) -> Vec<u8> {
        let mut out = ByteBuf::from_vec(prefix.into());
        self.write(&mut out);
        out.into_vec()
    }

    /// Writing to memory cannot fail.
    fn write(&self, out: &mut ByteBuf) {
        match self {
            Self::Nil | Self::Other => _ = encode::write_nil(out),
            Self::Bool(value) => _ = encode::write_bool(out, *value),
            Self::Uint(number) => _ = encode::write_uint(out, *number),
            Self::Text(text) => _ = encode::write_str(out, text),
            Self::OwnedText(text) => _ = encode::write_str(out, text),
            Self::Binary(bytes) => _ = encode::write_bin(out, bytes),
            Self::OwnedBinary(bytes) => _ = encode::write_bin(out, bytes),
            Self::List(items) => {
                _ = encode::write_array_len(out, items.len() as u32);
                items.iter().for_each(|item| item.write(out));
            }
            Self::Map(entries) => {
                _ = encode::write_map_len(out, entries.len() as u32);
                for (key, value) in entries {
                    _ = encode::write_str(out, key);
                    value.write(out);
                }
            }
        }
    }
}
