//! An Ed25519 key, and the two ways in which Solana's tools write one.

use alloc::{format, vec::Vec};
use core::{fmt, str::FromStr};

use ed25519_dalek::{Signer, SigningKey};
use zeroize::Zeroizing;

use super::{Address, address::from_base58};
use crate::{Error, Result, SecretKey, error};

/// A wallet's key. It is wiped on drop, and neither `Debug` nor an error shows it.
#[derive(Clone)]
pub struct Key(SigningKey);

/// A wallet's 32 bytes are the Ed25519 seed, so one wallet serves on every chain.
impl From<&SecretKey> for Key {
    fn from(key: &SecretKey) -> Self {
        Self::from_seed(&key.to_bytes())
    }
}

impl Key {
    /// The key with this seed.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(seed))
    }

    /// Whether `text` is meant as a key file of `solana-keygen`, or as a wallet's export in base58.
    pub fn is_meant(text: &str) -> bool {
        let text = text.trim();
        text.starts_with('[') || (80..=90).contains(&text.len())
    }

    /// Its seed.
    pub fn seed(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.0.to_bytes())
    }

    /// Its address.
    pub fn address(&self) -> Address {
        Address(self.0.verifying_key().to_bytes())
    }

    pub(super) fn sign(&self, message: &[u8]) -> [u8; 64] {
        self.0.sign(message).to_bytes()
    }
}

impl FromStr for Key {
    type Err = Error;

    /// Reads the seed followed by its public key: as a JSON array of 64 numbers, or in base58.
    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let pair = match text.strip_prefix('[').and_then(|it| it.strip_suffix(']')) {
            Some(list) => {
                let bytes = list.split(',').take(65).map(|it| it.trim().parse::<u8>().ok());
                Option::<Vec<_>>::from_iter(bytes)
                    .and_then(|it| Zeroizing::new(it)[..].try_into().ok())
            }
            None => from_base58(text),
        };
        let pair = Zeroizing::new(pair.ok_or_else(|| {
            error!(
                InvalidKey,
                "a Solana key is 64 bytes, as a JSON array or in base58; this is not one"
            )
        })?);
        SigningKey::from_keypair_bytes(&pair).map(Self).map_err(|_| {
            error!(InvalidKey, "this Solana key is damaged: its two halves do not belong together")
        })
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.address())
    }
}
