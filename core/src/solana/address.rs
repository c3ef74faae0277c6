//! 32 bytes in base58.

use alloc::{
    format,
    string::{String, ToString},
};
use core::{fmt, str::FromStr};

use ed25519_dalek::{Signature, VerifyingKey};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{AccountAddress, Error, Result, error};

/// A wallet, a mint or a program. It has no checksum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(pub [u8; 32]);

/// The hash of a recent block, which is written as an address is.
pub type Blockhash = Address;

/// Exactly `N` bytes. No other text gives the same ones.
pub(super) fn from_base58<const N: usize>(text: &str) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    (text.len() <= 2 * N && bs58::decode(text).onto(&mut bytes) == Ok(N)).then_some(bytes)
}

impl Address {
    pub(super) const fn known(text: &str) -> Self {
        Self(bs58::decode(text.as_bytes()).into_array_const_unwrap())
    }

    /// Reads one, if that is what `text` is.
    pub fn parse(text: &str) -> Option<Self> {
        from_base58(text).map(Self)
    }

    /// The 20 bytes that the books know it by.
    pub fn key(self) -> crate::Address {
        AccountAddress::from(self).key()
    }

    /// Whether its key signed `message`, by the chain's own strict rule.
    pub fn has_signed(self, message: &[u8], signature: &[u8; 64]) -> bool {
        VerifyingKey::from_bytes(&self.0)
            .is_ok_and(|key| key.verify_strict(message, &Signature::from_bytes(signature)).is_ok())
    }

    /// Whether some key could have it. An address that a program derives must not.
    pub(super) fn is_on_curve(self) -> bool {
        VerifyingKey::from_bytes(&self.0).is_ok()
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // The text is left out: it may be a private key.
        Self::parse(text.trim()).ok_or_else(|| {
            let found = text.trim().chars().count();
            error!(
                InvalidAddress,
                "an address on Solana is 32 bytes in base58, about 44 characters; this is not one ({found} characters)"
            )
        })
    }
}

impl From<Address> for AccountAddress {
    fn from(address: Address) -> Self {
        Self::named(&address.to_string())
    }
}

impl TryFrom<&AccountAddress> for Address {
    type Error = Error;

    fn try_from(account: &AccountAddress) -> Result<Self> {
        account.to_string().parse()
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&bs58::encode(self.0).into_string())
    }
}

impl Serialize for Address {
    fn serialize<S: Serializer>(&self, serializer: S) -> core::result::Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Address {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> core::result::Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
