//! An Ed25519 public key as an address, and its secret half.

use alloc::string::{String, ToString};
use core::fmt;

use alloy_primitives::{Address, B256, keccak256};
use base32ct::{Base32UpperUnpadded as Base32, Encoding};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha512_256};

use crate::SecretKey;

/// An account.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Account(pub B256);

impl Account {
    /// Reads its 58 characters, if their checksum holds.
    pub fn parse(text: &str) -> Option<Self> {
        let text = Some(text.to_ascii_uppercase()).filter(|it| it.len() == 58)?;
        let bytes = Base32::decode_vec(&text).ok()?;
        Some(Self(B256::from_slice(bytes.get(..32)?))).filter(|it| it.to_string() == text)
    }

    /// The account that an application holds its money in.
    pub fn of_application(id: u64) -> Self {
        let hasher = Sha512_256::new().chain_update("appID").chain_update(id.to_be_bytes());
        Self(B256::new(hasher.finalize().into()))
    }

    /// The 20 bytes that stand for it. What is hashed is no secp256k1 key, so none can sign for them.
    pub fn short(self) -> Address {
        Address::from_word(keccak256([b"farthing-algorand", self.0.as_slice()].concat()))
    }

    /// Whether its key signed `message`. This is stricter than the chain, so what passes here settles.
    pub fn has_signed(self, message: &[u8], signature: &[u8]) -> bool {
        let parts =
            VerifyingKey::from_bytes(&self.0).ok().zip(Signature::from_slice(signature).ok());
        parts.is_some_and(|(key, signature)| key.verify_strict(message, &signature).is_ok())
    }
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let checksum = Sha512_256::digest(self.0);
        f.write_str(&Base32::encode_string(&[self.0.as_slice(), &checksum[28..]].concat()))
    }
}

impl Serialize for Account {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Account {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom("this is no Algorand address"))
    }
}

/// An account's key. It is wiped on drop.
#[derive(Clone)]
pub struct Key(SigningKey);

/// A wallet's 32 bytes are the Ed25519 seed, so one wallet serves on every chain.
impl From<&SecretKey> for Key {
    fn from(key: &SecretKey) -> Self {
        Self(SigningKey::from_bytes(&key.to_bytes()))
    }
}

impl Key {
    /// Its account.
    pub fn account(&self) -> Account {
        Account(B256::new(self.0.verifying_key().to_bytes()))
    }

    /// Signs `message`, which must begin with its own prefix.
    pub fn sign(&self, message: &[u8]) -> [u8; 64] {
        self.0.sign(message).to_bytes()
    }
}
