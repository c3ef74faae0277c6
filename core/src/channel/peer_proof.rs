//! A key's word that a libp2p peer is its own.

use alloc::{format, string::String};

use alloy_primitives::Address;

use crate::{Result, SecretKey, Signature, eip191};

/// The text that is signed, by EIP-191.
pub fn message(peer_id: &str) -> String {
    format!("AgentPay:identity:{peer_id}")
}

/// Vouches for `peer_id`.
pub fn sign(key: &SecretKey, peer_id: &str) -> Signature {
    eip191::sign(key, message(peer_id).as_bytes())
}

/// The address that vouches for `peer_id`.
pub fn recover(peer_id: &str, signature: &[u8]) -> Result<Address> {
    eip191::recover(message(peer_id).as_bytes(), Signature::from_bytes(signature)?)
}
