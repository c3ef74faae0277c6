//! A challenge's nonce: a UUID that carries the challenge's deadline and the gateway's mark.

use alloc::{format, string::String};
use core::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Error, Quoted, Result, Sale, Seal, error};

/// A UUID, which an intent signs as a big-endian number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Nonce(pub u128);

/// Where the contract marks a nonce as used. The 256 of one word cost one slot of storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// The deadline of the whole word.
    pub deadline_secs: u32,
    /// Tells the word from others with that deadline. Only its lower 20 bits count.
    pub word: u32,
    /// The place in the word.
    pub bit: u8,
}

impl Nonce {
    /// A version 8 UUID, marked for this sale alone.
    pub fn seal(Place { deadline_secs, word, bit }: Place, seal: &Seal, sale: &Sale<'_>) -> Self {
        let middle = word << 12 & 0xffff_0000 | 0x8000 | word << 8 & 0x0f00 | u32::from(bit);
        Self::marked(u64::from(deadline_secs) << 32 | u64::from(middle), seal, sale)
    }

    fn marked(position: u64, seal: &Seal, sale: &Sale<'_>) -> Self {
        let variant_and_mark = 1 << 63 | sale.mark(seal, &position.to_be_bytes()) >> 2;
        Self(u128::from(position) << 64 | u128::from(variant_and_mark))
    }

    /// The deadline, if it was sealed for this sale.
    pub fn open(self, seal: &Seal, sale: &Sale<'_>) -> Option<u64> {
        (Self::marked(self.position(), seal, sale) == self).then_some(self.position() >> 32)
    }

    /// The half that tells intents apart on the chain.
    pub fn position(self) -> u64 {
        (self.0 >> 64) as u64
    }
}

impl fmt::Display for Nonce {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut digits = format!("{:032x}", self.0);
        [20, 16, 12, 8].into_iter().for_each(|at| digits.insert(at, '-'));
        f.write_str(&digits)
    }
}

impl FromStr for Nonce {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let read = u128::from_str_radix(&text.replace('-', ""), 16).ok().map(Self);
        read.filter(|nonce| format!("{nonce}").eq_ignore_ascii_case(text))
            .ok_or_else(|| error!(MalformedPayment, "the nonce {} is no UUID", Quoted(text)))
    }
}

impl Serialize for Nonce {
    fn serialize<S: Serializer>(&self, serializer: S) -> core::result::Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Nonce {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> core::result::Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
