//! The mark by which a gateway knows its own offers, having stored none.

use alloc::vec::Vec;

use alloy_primitives::{B256, keccak256};

/// A secret that all the gateways of one ledger share.
#[derive(Clone)]
pub struct Seal(pub B256);

impl Seal {
    /// A message authentication code. Keccak needs no HMAC for that.
    pub(crate) fn tag(&self, parts: &[&[u8]]) -> B256 {
        let mut message = Vec::from(self.0.0);
        for part in parts {
            message.extend((part.len() as u64).to_be_bytes());
            message.extend(*part);
        }
        keccak256(message)
    }

    /// Its first 64 bits.
    pub(crate) fn mark(&self, parts: &[&[u8]]) -> u64 {
        self.tag(parts)[..8].iter().fold(0, |mark, byte| mark << 8 | u64::from(*byte))
    }
}
