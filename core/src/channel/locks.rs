//! Hash locks, as a channel's signer signs them and its contract counts them.

use alloc::{format, vec::Vec};

use alloy_primitives::{B256, Bytes};
use sha2::{Digest, Sha256};

use super::{ChannelConfig, contract};
use crate::{
    Amount, Result, SecretKey, Signature, error,
    wire::{Lock, LockSet},
};

/// What the contract's record of preimages shows of some hashes, in one block.
pub struct Reveals<'a> {
    /// Each hash, with the time at which it was revealed or else zero.
    pub times: &'a [(B256, u64)],
    /// The block's time.
    pub time_secs: u64,
}

impl Reveals<'_> {
    /// When a lock's preimage was revealed, if it was.
    pub fn time_of(&self, lock: &Lock) -> Option<u64> {
        self.times
            .iter()
            .find(|(hash, secs)| *hash == lock.hash && *secs > 0)
            .map(|(_, secs)| *secs)
    }

    /// Whether a lock counts, once that is decided and the lock is among the hashes.
    pub fn verdict(&self, lock: &Lock) -> Option<bool> {
        self.times.iter().find(|(hash, _)| *hash == lock.hash)?;
        let counts = self.time_of(lock).is_some_and(|secs| secs <= lock.expiry);
        (counts || self.time_secs > lock.expiry).then_some(counts)
    }
}

impl Lock {
    /// The hash of a preimage.
    pub fn hash_of(preimage: B256) -> B256 {
        B256::new(Sha256::digest(preimage).into())
    }
}

impl LockSet {
    /// The most locks in a channel at once.
    pub const MAX_LOCKS: usize = 64;

    /// Makes one.
    pub fn sign(
        key: &SecretKey,
        config: &ChannelConfig,
        sequence: u64,
        base: Amount,
        locks: Vec<Lock>,
    ) -> Result<Self> {
        if locks.is_empty() {
            return Ok(Self { sequence, ..Self::default() });
        }
        let unsigned = Self { sequence, base, locks, signature: Bytes::new() };
        let signature = key.sign(&contract::locks_digest(config, &unsigned)?).to_bytes().into();
        Ok(Self { signature, ..unsigned })
    }

    /// Checks that the contract would take it, and gives its signature the contract's form.
    pub fn verify(self, config: &ChannelConfig) -> Result<Self> {
        let Self { sequence, locks, .. } = &self;
        if locks.is_empty() {
            return Ok(Self { sequence: *sequence, ..Self::default() });
        }
        let has_twin = |(at, lock): (usize, &Lock)| locks[..at].iter().any(|it| it.id == lock.id);
        if locks.len() > Self::MAX_LOCKS || locks.iter().enumerate().any(has_twin) {
            return Err(error!(
                InvalidVoucher,
                "a channel has at most {} locks, each with its own id",
                Self::MAX_LOCKS
            ));
        }
        let signature = Signature::from_bytes(&self.signature)?;
        if signature.recover(&contract::locks_digest(config, &self)?)? != config.signer {
            return Err(error!(
                InvalidSignature,
                "the channel's signer {} did not sign these locks", config.signer
            ));
        }
        Ok(Self { signature: signature.to_bytes().into(), ..self })
    }
}
