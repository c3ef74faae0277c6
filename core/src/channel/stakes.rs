//! The locks that a receiver relies on.
//!
//! Each backs one payment in its books, which is held or charged like any other. A hop's is charged
//! only once the sender or the chain has paid it, and only then does the hop pay the next. So a hop
//! never has to act in time: if it is silent, the payee reveals the preimage on the chain, and that
//! one transaction makes every lock of the route count.

use alloc::{format, vec::Vec};

use alloy_primitives::{B128, B256};
use serde::{Deserialize, Serialize};

use super::{ChannelConfig, Inflow, Opening, Reveals, Step, Voucher};
use crate::{
    Amount, PaymentId, Result, error,
    routing::{HOP_SECS, LAST_SECS, MAX_HOPS},
    wire::{Lock, LockSet},
};

/// How long a payee waits to be paid off the chain.
const PATIENCE_SECS: u64 = 30;
/// How much of its time a lock may have lost on its way, or to a clock.
const SLACK_SECS: u64 = 240;

/// A lock that backs a payment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stake {
    /// The lock.
    pub lock: Lock,
    /// The payment.
    pub payment: PaymentId,
    /// The channel and the lock that a hop passes it on in.
    pub onward: Option<(B256, Lock)>,
    /// A payee's. It keeps the preimage to itself until the payment is charged.
    pub opening: Option<Opening>,
    /// Since when the preimage is out, and the sender could have paid.
    pub due_secs: Option<u64>,
    /// Whether the payment is charged.
    pub is_charged: bool,
    /// Whether the chain shows for good that the lock counts.
    pub is_won: bool,
}

/// A channel's newest locks, and those that its receiver relies on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stakes {
    /// The newest set.
    pub set: LockSet,
    /// The stakes.
    pub all: Vec<Stake>,
}

/// What a watchtower does about a stake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    /// Puts this on the chain.
    Reveal(Opening),
    /// Records whether the lock counts.
    Decide(bool),
}

impl Stake {
    /// The time that a payee keeps for revealing.
    pub const REVEAL_SECS: u64 = 240;

    /// One whose payment is only held.
    pub fn new(lock: Lock, payment: PaymentId) -> Self {
        Self {
            lock,
            payment,
            onward: None,
            opening: None,
            due_secs: None,
            is_charged: false,
            is_won: false,
        }
    }

    /// The preimage, if others may have it.
    pub fn disclosed(&self) -> Option<B256> {
        self.opening.filter(|_| self.due_secs.is_some()).map(|opening| opening.preimage)
    }

    /// The next move, from the newest block and the newest that has its confirmations.
    pub fn turn(
        &self,
        newest: &Reveals<'_>,
        confirmed: &Reveals<'_>,
        now_secs: u64,
    ) -> Option<Turn> {
        // A call that still runs is its pipeline's to end.
        if self.is_won || !(self.is_charged || self.onward.is_some()) {
            return None;
        }
        if let Some(counts) = confirmed.verdict(&self.lock) {
            return Some(Turn::Decide(counts));
        }
        let (now_secs, expiry) = (now_secs.max(newest.time_secs), self.lock.expiry);
        let is_due = now_secs
            >= (self.due_secs? + PATIENCE_SECS).min(expiry.saturating_sub(Self::REVEAL_SECS));
        let is_needed = newest.time_of(&self.lock).is_none() && newest.time_secs < expiry;
        self.opening.filter(|_| is_due && is_needed).map(Turn::Reveal)
    }
}

impl Stakes {
    /// One stake.
    pub fn get(&mut self, id: B128) -> Option<&mut Stake> {
        self.all.iter_mut().find(|stake| stake.lock.id == id)
    }

    /// Whether the newest set has a lock.
    pub fn lists(&self, lock: &Lock) -> bool {
        self.set.locks.contains(lock)
    }

    /// Whether a payment is charged that the chain may yet refuse. No claim is made meanwhile.
    pub fn is_undecided(&self) -> bool {
        self.all.iter().any(|stake| stake.is_charged && !stake.is_won)
    }

    /// Follows a payment out of the pending state.
    pub fn conclude(&mut self, payment: PaymentId, is_charged: bool, now_secs: u64) {
        self.all.retain(|stake| is_charged || stake.payment != payment);
        for stake in self.all.iter_mut().filter(|stake| stake.payment == payment) {
            (stake.is_charged, stake.due_secs) = (true, stake.due_secs.or(Some(now_secs)));
        }
    }

    /// Forgets what the chain has decided and the sender has since covered.
    pub fn tidy(&mut self) {
        let Self { set, all } = self;
        all.retain(|stake| !stake.is_won || set.locks.contains(&stake.lock));
    }
}

impl Inflow {
    /// The ceiling, if every stake comes good. One that does not takes its own payment with it.
    pub fn reach(&self) -> Amount {
        let listed = self.stakes.all.iter().filter(|stake| self.stakes.lists(&stake.lock));
        let sum =
            listed.fold(self.stakes.set.base, |sum, stake| sum.saturating_add(stake.lock.amount));
        sum.max(self.ceiling())
    }

    /// Takes a verified set if it is the newest, unless that would leave a payment unbacked.
    pub fn take_locks(&mut self, set: &LockSet) -> Result<()> {
        if set.sequence <= self.stakes.set.sequence {
            return Ok(());
        }
        let mut after = self.clone();
        after.stakes.set = set.clone();
        let (owed, reach) = (self.charged.saturating_add(self.held), after.reach());
        if reach < owed {
            return Err(error!(
                InvalidVoucher,
                "with these locks the ceiling is {reach}, and {owed} is charged or held"
            ));
        }
        after.stakes.tidy();
        *self = after;
        Ok(())
    }

    /// Takes a verified voucher that pays for a lock, and gives up that lock's stake. The channel
    /// may be closing, since this buys nothing new.
    pub fn take_cover(
        &mut self,
        voucher: &Voucher,
        set: Option<&LockSet>,
        id: B128,
        preimage: B256,
    ) -> Result<Option<Stake>> {
        let mut after = self.clone();
        if voucher.nonce > self.nonce() {
            after.raise(voucher);
        }
        set.map(|set| after.take_locks(set)).transpose()?;
        let stake = after.stakes.get(id).copied();
        if let Some(stake) = stake {
            let is_paid =
                stake.lock.hash == Lock::hash_of(preimage) && !after.stakes.lists(&stake.lock);
            if !is_paid || !(stake.is_charged || stake.onward.is_some()) {
                return Err(error!(
                    InvalidVoucher,
                    "the preimage is wrong, or the lock is still in the set"
                ));
            }
            after.stakes.all.retain(|other| *other != stake);
        }
        *self = after;
        Ok(stake)
    }

    /// Checks that a lock of the newest set could back a new payment.
    pub fn check_lock(&self, lock: &Lock, config: &ChannelConfig, now_secs: u64) -> Result<()> {
        self.state.after(Step::ApplyVoucher)?;
        let is_used = self.stakes.all.iter().any(|stake| stake.lock.id == lock.id);
        if !self.stakes.lists(lock) || is_used || self.stakes.all.len() >= 2 * LockSet::MAX_LOCKS {
            return Err(error!(
                InvalidVoucher,
                "the lock is not among the channel's newest, or is used"
            ));
        }
        // A challenge period that began unseen must outlast it, with time left to claim.
        let longest = LAST_SECS + HOP_SECS * MAX_HOPS as u64;
        let (left, most) = (
            lock.expiry.saturating_sub(now_secs),
            longest.min(u64::from(config.challenge_secs) / 2),
        );
        let least = LAST_SECS - SLACK_SECS;
        if !(least..=most).contains(&left) {
            return Err(error!(
                PaymentExpired,
                "the lock has {left} s left; it needs {least}, and this channel allows {most}"
            ));
        }
        Ok(())
    }

    /// Relies on a lock, if the ceiling then has room for its payment.
    pub fn stake(&mut self, stake: Stake, config: &ChannelConfig, now_secs: u64) -> Result<()> {
        self.check_lock(&stake.lock, config, now_secs)?;
        let mut after = self.clone();
        after.stakes.all.push(stake);
        after.check_room(stake.lock.amount)?;
        *self = after;
        Ok(())
    }
}
