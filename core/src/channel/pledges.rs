//! The locks that a sender has signed.
//!
//! A signature cannot be taken back, so a lock holds its amount until it is paid or the chain has
//! decided it, whatever the receiver says.

use alloc::{format, vec::Vec};

use alloy_primitives::{B128, B256};
use serde::{Deserialize, Serialize};

use super::{Reveals, Step, Tab};
use crate::{
    Amount, Result, SecretKey, error,
    wire::{Lock, LockSet},
};

/// How long after its expiry a lock is decided. No reorganisation goes as deep.
const FINALITY_SECS: u64 = 300;

/// A lock that was signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pledged {
    /// The lock.
    pub lock: Lock,
    /// The preimage, once the lock is paid. It is kept until the receiver knows that.
    pub paid_for: Option<B256>,
}

impl Pledged {
    /// Whether the chain must have decided it by then.
    pub fn is_over(&self, time_secs: u64) -> bool {
        time_secs > self.lock.expiry + FINALITY_SECS
    }
}

impl Tab {
    fn open_locks(&self) -> impl Iterator<Item = Lock> + '_ {
        self.locks.iter().filter(|it| it.paid_for.is_none()).map(|it| it.lock)
    }

    /// The sum of the locks that may yet count.
    pub fn locked(&self) -> Amount {
        self.open_locks().fold(Amount::ZERO, |sum, lock| sum.saturating_add(lock.amount))
    }

    /// Fails unless a lock for `amount` would fit.
    pub fn check_lock(&self, amount: Amount) -> Result<()> {
        self.config.check_locks()?;
        self.state.after(Step::ApplyVoucher)?;
        if self.locks.len() >= LockSet::MAX_LOCKS {
            return Err(error!(
                ChannelBusy,
                "the channel has {} locks; wait for one to end",
                LockSet::MAX_LOCKS
            ));
        }
        let [left, costs] = [self.available(), amount].map(|sum| self.token().display(sum));
        (amount <= self.available()).then_some(()).ok_or_else(|| {
            error!(
                InsufficientFunds,
                "the channel has {left} left and the lock is for {costs}; top it up"
            )
        })
    }

    /// Adds a lock. [`Tab::seal`] must follow.
    pub fn add_lock(&mut self, lock: Lock) -> Result<()> {
        self.check_lock(lock.amount)?;
        if self.locks.iter().any(|it| it.lock.id == lock.id) {
            return Err(error!(PaymentReplayed, "the channel has this lock already"));
        }
        self.locks.push(Pledged { lock, paid_for: None });
        Ok(())
    }

    /// Counts a lock as spent, if this is its preimage. Repeating it changes nothing.
    pub fn pay_lock(&mut self, id: B128, preimage: B256) {
        let is_it = |it: &&mut Pledged| {
            (it.lock.id, it.lock.hash, it.paid_for) == (id, Lock::hash_of(preimage), None)
        };
        if let Some(pledged) = self.locks.iter_mut().find(is_it) {
            (pledged.paid_for, self.spent) =
                (Some(preimage), self.spent.saturating_add(pledged.lock.amount));
        }
    }

    /// Forgets a paid lock, once the receiver knows of it.
    pub fn forget_lock(&mut self, id: B128) {
        self.locks.retain(|it| it.lock.id != id || it.paid_for.is_none());
    }

    /// Ends the locks that the chain has decided for good.
    pub fn see_reveals(&mut self, reveals: &Reveals<'_>) {
        let Self { locks, spent, .. } = self;
        locks.retain(|pledged| {
            let verdict =
                reveals.verdict(&pledged.lock).filter(|_| pledged.is_over(reveals.time_secs));
            if (verdict, pledged.paid_for) == (Some(true), None) {
                *spent = spent.saturating_add(pledged.lock.amount);
            }
            verdict.is_none()
        });
    }

    /// Signs the locks again, if they or the voucher beneath them have changed.
    pub fn seal(&mut self, key: &SecretKey, now_ms: u64) -> Result<()> {
        let (locks, last): (Vec<Lock>, _) = (self.open_locks().collect(), &self.lock_set);
        if locks != last.locks || (!locks.is_empty() && last.base != self.signed()) {
            // By the clock, so that books from a backup do not fall behind their receiver.
            let sequence = now_ms.max(last.sequence + 1);
            self.lock_set = LockSet::sign(key, &self.config, sequence, self.signed(), locks)?;
        }
        Ok(())
    }

    /// The newest set, unless there has never been a lock.
    pub fn lock_set(&self) -> Option<LockSet> {
        Some(self.lock_set.clone()).filter(|set| set.sequence > 0)
    }
}
