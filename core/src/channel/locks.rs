//! Hash locks, as a channel's signer signs them and its contract counts them.

use alloc::{format, vec::Vec};

use alloy_primitives::{B256, Bytes, keccak256};
use alloy_sol_types::SolValue;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{ChannelConfig, contract};
use crate::{
    Amount, Result, SecretKey, Signature, error,
    wire::{Lock, LockSet},
};

/// What the contract's record of reveals shows of some locks, in one block.
pub struct Reveals<'a> {
    /// Each [key](Lock::key), with the time at which it was revealed or else zero.
    pub times: &'a [(B256, u64)],
    /// The block's time.
    pub time_secs: u64,
}

impl Reveals<'_> {
    fn entry(&self, lock: &Lock) -> Option<u64> {
        let key = lock.key();
        self.times.iter().find(|(found, _)| *found == key).map(|(_, secs)| *secs)
    }

    /// When a lock was revealed, if it was.
    pub fn time_of(&self, lock: &Lock) -> Option<u64> {
        self.entry(lock).filter(|secs| *secs > 0)
    }

    /// Whether a lock counts, once that is decided and the lock is among the keys.
    pub fn verdict(&self, lock: &Lock) -> Option<bool> {
        let counts = (1..=lock.expiry).contains(&self.entry(lock)?);
        (counts || self.time_secs > lock.expiry).then_some(counts)
    }
}

/// All that makes a route's locks count. The preimage is the payee's, and the secret the payer's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Opening {
    /// What the locks' `hash` is of.
    pub preimage: B256,
    /// With the deadline, what their `release` is of.
    pub secret: B256,
    /// The last second at which the chain takes it.
    pub deadline: u64,
}

fn key(hash: B256, release: B256) -> B256 {
    keccak256((hash, release).abi_encode())
}

impl Opening {
    /// The key of the locks that it opens.
    pub fn key(&self) -> B256 {
        key(Lock::hash_of(self.preimage), Lock::release_of(self.secret, self.deadline))
    }
}

impl Lock {
    /// What the contract records its reveal under.
    pub fn key(&self) -> B256 {
        key(self.hash, self.release)
    }

    /// The commitment to a payer's secret and its deadline.
    pub fn release_of(secret: B256, deadline: u64) -> B256 {
        keccak256((secret, deadline).abi_encode())
    }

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
