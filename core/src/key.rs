//! A secp256k1 private key.

use alloc::format;
use core::{fmt, str::FromStr};

use alloy_primitives::{Address, B256, hex};
use k256::ecdsa::SigningKey;
use zeroize::Zeroizing;

use crate::{Error, Result, Signature, address::without_hex_prefix, curve, error};

/// A private key. It is wiped on drop, and neither `Debug` nor an error shows it.
#[derive(Clone)]
pub struct SecretKey {
    key: SigningKey,
    address: Address,
}

impl SecretKey {
    /// Takes 32 big-endian bytes.
    pub fn from_bytes(bytes: &[u8; 32]) -> Result<Self> {
        let key = SigningKey::from_slice(bytes).map_err(|_| {
            error!(InvalidKey, "the private key is zero or beyond the order of secp256k1")
        })?;
        Ok(Self { address: curve::address_of(key.verifying_key()), key })
    }

    /// The 32 big-endian bytes.
    pub fn to_bytes(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.key.to_bytes().into())
    }

    /// The key's address.
    pub fn address(&self) -> Address {
        self.address
    }

    /// Signs a digest, deterministically (RFC 6979).
    pub fn sign(&self, digest: &B256) -> Signature {
        let (scalars, y_odd) = curve::sign(&self.key, digest);
        Signature::canonical(scalars, y_odd)
    }
}

impl FromStr for SecretKey {
    type Err = Error;

    /// Reads 64 hex digits, with or without `0x`.
    fn from_str(text: &str) -> Result<Self> {
        let digits = without_hex_prefix(text.trim());
        let mut bytes = Zeroizing::new([0; 32]);
        if digits.len() != 64 || hex::decode_to_slice(digits, &mut *bytes).is_err() {
            let found = digits.chars().count();
            return Err(error!(
                InvalidKey,
                "a private key is 64 hex digits, with or without 0x; this is not one ({found} characters)"
            ));
        }
        Self::from_bytes(&bytes)
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SecretKey({})", self.address)
    }
}
