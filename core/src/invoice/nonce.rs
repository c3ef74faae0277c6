//! An offer's nonce, which carries the offer's time and the gateway's mark.

use alloc::{format, string::String};

use crate::{Sale, Seal};

/// It is written `{milliseconds}-{hex}`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Nonce {
    /// When the offer was made.
    pub issued_at_ms: u64,
    /// Tells it from the others of that millisecond.
    pub serial: u64,
}

impl Nonce {
    /// The text, marked for this sale alone.
    pub fn seal(self, seal: &Seal, sale: &Sale<'_>) -> String {
        let Self { issued_at_ms, serial } = self;
        let own = [issued_at_ms, serial].map(u64::to_be_bytes);
        format!("{issued_at_ms}-{serial:016x}{:016x}", sale.mark(seal, own.as_flattened()))
    }

    /// Reads one that was sealed for this sale.
    pub fn open(text: &str, seal: &Seal, sale: &Sale<'_>) -> Option<Self> {
        let (time, digits) = text.split_once('-')?;
        let serial = u64::from_str_radix(digits.get(..16)?, 16).ok()?;
        let nonce = Self { issued_at_ms: time.parse().ok()?, serial };
        // As hashes, so that the time taken says nothing of where the marks differ.
        let hash = |text: &str| alloy_primitives::keccak256(text);
        (hash(&nonce.seal(seal, sale)) == hash(text)).then_some(nonce)
    }
}
