//! The locks that a sender has signed.
//!
//! A signature cannot be taken back, so a lock holds its amount until it is paid or the chain has
//! decided it, whatever the receiver says.

use alloc::{format, vec::Vec};

use alloy_primitives::{B128, B256};
use serde::{Deserialize, Serialize};

use super::{Reveals, Room, Step, Tab};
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

/// A lock that its payee can collect, whatever it answers, once it has the secret.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Risk {
    id: B128,
    /// Whether its call has ended unpaid, so that only the chain can end the lock.
    has_failed: bool,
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

    /// The sum of the open locks whose risk is of a kind.
    pub(super) fn at_risk(&self, is_of_kind: fn(&Risk) -> bool) -> Amount {
        self.open_locks()
            .filter(|lock| self.risks.iter().any(|risk| risk.id == lock.id && is_of_kind(risk)))
            .fold(Amount::ZERO, |sum, lock| sum.saturating_add(lock.amount))
    }

    /// Adds a lock of the sender's own, unless that would put more than `max_pending` at risk, with
    /// the pending payments. One alone always fits that bound. It fails if failed calls leave no
    /// room, since their locks last for minutes. [`Tab::seal`] must follow.
    pub fn begin_lock(&mut self, lock: Lock, max_pending: Amount) -> Result<Room> {
        self.check_lock(lock.amount)?;
        let (failed, all) = (self.at_risk(|risk| risk.has_failed), self.at_risk(|_| true));
        let room = max_pending.saturating_sub(lock.amount);
        if failed > room {
            let failed = self.token().display(failed);
            return Err(error!(
                BudgetExhausted,
                "payees can still collect {failed} for calls that failed, so nothing more is locked; refresh the channel once those locks have expired"
            ));
        }
        if all > Amount::ZERO && all.saturating_add(self.unanswered()) > room {
            return Ok(Room::Full);
        }
        self.add_lock(lock)?;
        let Self { locks, risks, .. } = self;
        risks.retain(|risk| locks.iter().any(|it| it.lock.id == risk.id));
        risks.push(Risk { id: lock.id, has_failed: false });
        Ok(Room::Taken)
    }

    /// Notes that a lock of the sender's own bought nothing. If its secret has not left it never
    /// may, and nobody can collect the lock.
    pub fn abandon_lock(&mut self, id: B128, has_secret_left: bool) {
        self.risks.retain(|risk| risk.id != id);
        if has_secret_left {
            self.risks.push(Risk { id, has_failed: true });
        }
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
