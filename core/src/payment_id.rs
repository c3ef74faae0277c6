//! The name of one payment.

use alloc::{format, string::String};
use core::{fmt, str::FromStr};

use alloy_primitives::{B256, FixedBytes, hex, keccak256};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Error, Quoted, Result, error};

/// Names a payment and its invoice: `inv_` and 40 hex digits.
///
/// It derives from what makes the payment unique on its chain, never from how it was spelled.
/// Every copy of a payment therefore has one id, and a payer who got no answer still knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PaymentId(FixedBytes<20>);

impl PaymentId {
    /// The first 160 bits of the Keccak-256 hash of `parts`, joined.
    pub fn derive(parts: &[&[u8]]) -> Self {
        keccak256(parts.concat()).into()
    }

    /// The id that has these bytes.
    pub const fn from_bytes(bytes: [u8; 20]) -> Self {
        Self(FixedBytes(bytes))
    }

    /// Its bytes.
    pub const fn to_bytes(self) -> [u8; 20] {
        self.0.0
    }
}

impl From<B256> for PaymentId {
    fn from(hash: B256) -> Self {
        Self(FixedBytes::from_slice(&hash[..20]))
    }
}

impl fmt::Display for PaymentId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "inv_{}", hex::encode(self.0))
    }
}

impl FromStr for PaymentId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let digits = text.strip_prefix("inv_").filter(|digits| digits.len() == 40);
        digits.and_then(|digits| digits.parse().ok()).map(Self).ok_or_else(|| {
            error!(NotFound, "{} is no payment id, which is inv_ and 40 hex digits", Quoted(text))
        })
    }
}

impl Serialize for PaymentId {
    fn serialize<S: Serializer>(&self, serializer: S) -> core::result::Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for PaymentId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> core::result::Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
