//! Signed messages, as wallets make them with `personal_sign`.
//!
//! ```
//! use farthing_core::{SecretKey, eip191};
//!
//! let key = SecretKey::from_bytes(&[7; 32])?;
//! let signature = eip191::sign(&key, b"hello");
//! assert_eq!(eip191::recover(b"hello", signature)?, key.address());
//! # Ok::<(), farthing_core::Error>(())
//! ```

use alloy_primitives::{Address, eip191_hash_message};

use crate::{Result, SecretKey, Signature};

/// Signs `message` under Ethereum's message prefix.
pub fn sign(key: &SecretKey, message: &[u8]) -> Signature {
    key.sign(&eip191_hash_message(message))
}

/// The address that signed `message`.
pub fn recover(message: &[u8], signature: Signature) -> Result<Address> {
    signature.recover(&eip191_hash_message(message))
}
