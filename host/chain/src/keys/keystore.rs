//! Password-encrypted keys in the Web3 Secret Storage format (version 3), as geth and Foundry keep.

use aes::{
    Aes128,
    cipher::{KeyIvInit, StreamCipher},
};
use alloy_primitives::{Address, B256, Bytes, FixedBytes, hex, keccak256};
use farthing_core::{SecretKey, without_keys};
use serde::Deserialize;
use serde_json::json;
use zeroize::Zeroizing;

use super::random;

/// What we write: 128 MiB of scrypt.
const SCRYPT: (u64, u32, u32) = (1 << 17, 8, 1);
/// The most `n * r * p` that we run: 1 GiB, four times geth's standard.
const MAX_SCRYPT_WORK: u64 = 1 << 23;
const MAX_PBKDF2_ROUNDS: u32 = 10_000_000;

/// Why a keystore did not open.
#[derive(Debug, thiserror::Error)]
pub enum KeystoreError {
    /// The file is no keystore that we can read.
    #[error("it is not a version 3 keystore: {0}")]
    Format(String),
    /// The password does not match.
    #[error("the password is wrong (spaces around it count)")]
    WrongPassword,
}

/// A parsed keystore, still locked.
#[derive(Debug, Deserialize)]
pub struct Keystore {
    version: u32,
    address: Option<Address>,
    #[serde(alias = "Crypto")]
    crypto: Crypto,
}

#[derive(Debug, Deserialize)]
struct Crypto {
    cipher: String,
    cipherparams: CipherParams,
    ciphertext: B256,
    mac: B256,
    #[serde(flatten)]
    kdf: Kdf,
}

#[derive(Debug, Deserialize)]
struct CipherParams {
    iv: FixedBytes<16>,
}

#[derive(Debug, Deserialize)]
#[serde(tag = "kdf", content = "kdfparams", rename_all = "lowercase")]
enum Kdf {
    Scrypt { n: u64, r: u32, p: u32, salt: Bytes },
    Pbkdf2 { c: u32, prf: String, salt: Bytes },
}

fn format_error(why: impl ToString) -> KeystoreError {
    KeystoreError::Format(without_keys(&why.to_string()))
}

impl Keystore {
    /// Reads a keystore's JSON.
    pub fn parse(json: &str) -> Result<Self, KeystoreError> {
        if !json.trim_start().starts_with('{') {
            return Err(format_error("it holds no JSON object"));
        }
        let keystore: Self = serde_json::from_str(json).map_err(format_error)?;
        match (keystore.version, keystore.crypto.cipher.as_str()) {
            (3, "aes-128-ctr") => Ok(keystore),
            (version, cipher) => {
                Err(format_error(format!("it has version {version} and cipher {cipher:?}")))
            }
        }
    }

    /// The address that the file claims. Only [`Keystore::unlock`] proves it.
    pub fn address(&self) -> Option<Address> {
        self.address
    }

    /// Decrypts the key.
    pub fn unlock(&self, password: &str) -> Result<SecretKey, KeystoreError> {
        let Crypto { cipherparams, ciphertext, mac, kdf, .. } = &self.crypto;
        let derived = kdf.derive(password)?;
        if authenticate(&derived, ciphertext) != *mac {
            return Err(KeystoreError::WrongPassword);
        }
        let key = SecretKey::from_bytes(&cipher(&derived, cipherparams.iv.0, ciphertext));
        let key = key.map_err(format_error)?;
        // The MAC covers neither the address nor the IV, so damage to either shows only here.
        match self.address {
            Some(claimed) if claimed != key.address() => Err(format_error(format!(
                "it claims {claimed} and holds the key of {}",
                key.address()
            ))),
            _ => Ok(key),
        }
    }
}

/// Encrypts a key, and returns the keystore's JSON.
pub fn lock(key: &SecretKey, password: &str) -> std::io::Result<String> {
    let (salt, iv, mut id) = (random::<32>()?, random::<16>()?, random::<16>()?);
    let (n, r, p) = SCRYPT;
    let derived = Kdf::Scrypt { n, r, p, salt: salt.into() }.derive(password);
    let derived = derived.map_err(std::io::Error::other)?;
    let ciphertext = B256::from(*cipher(&derived, iv, &key.to_bytes()));
    // Other wallets insist on a version 4 UUID.
    (id[6], id[8]) = (id[6] & 0x0f | 0x40, id[8] & 0x3f | 0x80);
    let id = [&id[..4], &id[4..6], &id[6..8], &id[8..10], &id[10..]].map(hex::encode).join("-");
    let keystore = json!({
        "version": 3,
        "id": id,
        "address": hex::encode(key.address()),
        "crypto": {
            "cipher": "aes-128-ctr",
            "cipherparams": { "iv": hex::encode(iv) },
            "ciphertext": hex::encode(ciphertext),
            "kdf": "scrypt",
            "kdfparams": { "dklen": 32, "n": n, "r": r, "p": p, "salt": hex::encode(salt) },
            "mac": hex::encode(authenticate(&derived, &ciphertext)),
        },
    });
    Ok(format!("{keystore:#}\n"))
}

impl Kdf {
    fn derive(&self, password: &str) -> Result<Zeroizing<[u8; 32]>, KeystoreError> {
        let mut derived = Zeroizing::new([0; 32]);
        match self {
            Self::Scrypt { n, r, p, salt } => {
                // Its two other buffers grow with `r` and `p` alone.
                let work = (*n).max(1024).saturating_mul(u64::from(*r) * u64::from(*p));
                if !n.is_power_of_two() || work > MAX_SCRYPT_WORK {
                    return Err(format_error(format!(
                        "scrypt's n must be a power of two, and max(n, 1024) * r * p at most {MAX_SCRYPT_WORK}"
                    )));
                }
                let params = scrypt::Params::new(n.ilog2() as u8, *r, *p).map_err(format_error)?;
                scrypt::scrypt(password.as_bytes(), salt, &params, &mut *derived)
                    .map_err(format_error)?;
            }
            Self::Pbkdf2 { c, prf, salt } => {
                if prf != "hmac-sha256" || *c > MAX_PBKDF2_ROUNDS {
                    return Err(format_error(format!(
                        "PBKDF2 must use hmac-sha256 and at most {MAX_PBKDF2_ROUNDS} rounds"
                    )));
                }
                pbkdf2::pbkdf2_hmac::<sha2::Sha256>(password.as_bytes(), salt, *c, &mut *derived);
            }
        }
        Ok(derived)
    }
}

fn authenticate(derived: &[u8; 32], ciphertext: &B256) -> B256 {
    keccak256(Zeroizing::new([&derived[16..], ciphertext.as_slice()].concat()))
}

/// Counter mode is its own inverse.
fn cipher(derived: &[u8; 32], iv: [u8; 16], input: &[u8; 32]) -> Zeroizing<[u8; 32]> {
    let key = Zeroizing::new(std::array::from_fn::<u8, 16, _>(|index| derived[index]));
    let mut output = Zeroizing::new(*input);
    ctr::Ctr128BE::<Aes128>::new((&*key).into(), &iv.into()).apply_keystream(&mut *output);
    output
}
