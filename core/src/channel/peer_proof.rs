//! A key's word that a libp2p peer is its own.

use alloc::{format, string::String};

use alloy_primitives::{Address, Bytes};

use super::ChannelConfig;
use crate::{Result, SecretKey, Signature, eip191};

/// The text that is signed: by EIP-191, or as it is for a channel on Algorand.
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

/// Vouches for `peer_id` as a channel's signer.
pub fn sign_on(config: &ChannelConfig, key: &SecretKey, peer_id: &str) -> Bytes {
    config.sign(key, message(peer_id).as_bytes())
}

/// Whether a channel's signer or sender vouches for `peer_id`.
pub fn is_proven_on(config: &ChannelConfig, peer_id: &str, signature: &[u8]) -> Result<bool> {
    let Some(terms) = &config.algorand else {
        return Ok([config.signer, config.sender].contains(&recover(peer_id, signature)?));
    };
    let message = message(peer_id);
    Ok([terms.signer, terms.sender].iter().any(|it| it.has_signed(message.as_bytes(), signature)))
}
