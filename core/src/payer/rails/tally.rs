//! A count of the intents that one contract could still collect.
//!
//! An intent counts until the contract has paid it or can no longer, whatever its seller said. The
//! contract's running total of payments shows the first without naming them.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::Amount;

/// Intents whose expiries are this close share an entry.
const ENTRY_SECS: u64 = 900;

/// What a contract shows of one payer, all in one block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cover {
    /// All that it has ever paid.
    pub paid: Amount,
    /// What it can still pay.
    pub left: Amount,
    pub time_secs: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Tally {
    /// No less than what is paid plus what could still be.
    committed: Amount,
    /// What was signed, by a time at which it has expired.
    entries: Vec<(u64, Amount)>,
    /// The time by which entries were last dropped.
    seen_secs: u64,
    /// Whether these books made a deposit in the contract, and so are the ones to count it.
    pub is_depositor: bool,
    /// When the intents that were last written off have expired.
    #[serde(default)]
    pub written_off_until_secs: u64,
}

/// At least one entry's time later, so that no reorganisation pays an intent whose entry is gone.
fn entry_of(expires_at_secs: u64) -> u64 {
    expires_at_secs.div_ceil(ENTRY_SECS).saturating_add(1).saturating_mul(ENTRY_SECS)
}

impl Tally {
    /// What may still be signed.
    pub fn room(&mut self, Cover { paid, left, time_secs }: Cover) -> Amount {
        // An older reading could miss a payment whose entry is gone.
        if time_secs >= self.seen_secs {
            self.entries.retain(|(expiry, _)| *expiry > time_secs);
            let most =
                self.entries.iter().fold(paid, |sum, (_, signed)| sum.saturating_add(*signed));
            (self.committed, self.seen_secs) = (self.committed.min(most), time_secs);
        }
        self.committed = self.committed.max(paid);
        paid.saturating_add(left).saturating_sub(self.committed)
    }

    /// Whether the contract has paid more than was ever counted here. Books that have never counted
    /// it take it up only when their owner names its rail, and start from what it has paid.
    pub fn has_missed(&self, paid: Amount) -> bool {
        paid > self.committed && (self.is_depositor || self.committed > Amount::ZERO)
    }

    /// Counts all that is left as signed, by intents that are not known here and expire by then.
    pub fn write_off(&mut self, Cover { paid, left, .. }: Cover, until_secs: u64) {
        let committed = self.committed.max(paid.saturating_add(left));
        self.add(left, until_secs);
        self.committed = committed;
        self.written_off_until_secs = self.written_off_until_secs.max(until_secs);
    }

    fn entry(&mut self, expires_at_secs: u64) -> Option<&mut Amount> {
        let found = self.entries.iter_mut().find(|(at, _)| *at == entry_of(expires_at_secs));
        found.map(|(_, signed)| signed)
    }

    pub fn add(&mut self, amount: Amount, expires_at_secs: u64) {
        match self.entry(expires_at_secs) {
            Some(signed) => *signed = signed.saturating_add(amount),
            None => self.entries.push((entry_of(expires_at_secs), amount)),
        }
        self.committed = self.committed.saturating_add(amount);
    }

    /// Undoes `add`, for an intent that was never signed, unless its expiry has done that.
    pub fn remove(&mut self, amount: Amount, expires_at_secs: u64) {
        let is_dropped = entry_of(expires_at_secs) <= self.seen_secs;
        if let Some(signed) = self.entry(expires_at_secs).filter(|_| !is_dropped) {
            *signed = signed.saturating_sub(amount);
            self.committed = self.committed.saturating_sub(amount);
        }
    }

    /// Whether it counts any intent.
    pub fn has_intents(&self) -> bool {
        self.entries.iter().any(|(_, signed)| *signed > Amount::ZERO)
    }

    /// Whether it can be forgotten, even if our clock is somewhat ahead of the chain's.
    pub fn is_long_over(&self, now_secs: u64) -> bool {
        !self.is_depositor
            && self.entries.iter().all(|(expiry, _)| expiry.saturating_add(3600) < now_secs)
    }
}
