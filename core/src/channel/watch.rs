//! A watchtower's decisions. It keeps no memory: each follows from the books and the chain alone,
//! so it is the same after any downtime.

use super::{ChannelState, Inflow, contract::State};
use crate::Amount;

/// What the chain shows of one channel.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sighting {
    /// In the newest block.
    pub newest: State,
    /// That block's time.
    pub newest_secs: u64,
    /// In the newest block that has its confirmations.
    pub confirmed: State,
    /// That block's time.
    pub confirmed_secs: u64,
}

/// What to do about a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    /// Have this much booked in all, or find the transaction that booked it.
    Collect(Amount),
    /// Settle at this much.
    Close(Amount),
    /// The chain has decided. What it did not award is lost, and this much of what it did award
    /// could not be transferred.
    Finish(Amount),
}

impl Sighting {
    /// Brings a channel's state and deposit up to date. Good news needs its confirmations, and bad
    /// news does not.
    pub fn apply(&self, inflow: &mut Inflow) {
        let Self { newest, confirmed, .. } = self;
        let (sure, most) =
            (Amount::from_u128(confirmed.deposit), Amount::from_u128(newest.deposit));
        inflow.deposit = inflow.deposit.max(sure).min(most);
        let payout = Amount::from_u128(newest.payout);
        let state = match newest.is_leaving() {
            true if payout < inflow.charged => ChannelState::Disputed,
            true => ChannelState::Closing,
            // Books from a backup have forgotten charges, and would sell that share of the deposit again.
            false if payout > inflow.charged => ChannelState::Closing,
            false if confirmed.exists() && newest.exists() => ChannelState::Active,
            false => return,
        };
        inflow.state = inflow.state.advanced_to(state);
    }

    /// The next move on a channel of which `collected` is known to be booked. `is_due` says whether
    /// the rest is enough, or old enough, to be worth the gas.
    pub fn next_move(&self, inflow: &Inflow, collected: Amount, is_due: bool) -> Option<Move> {
        let Inflow { state, charged, held, .. } = *inflow;
        if inflow.stakes.is_undecided() {
            return None;
        }
        if self.confirmed.is_decided(self.confirmed_secs) {
            let awarded = Amount::from_u128(self.confirmed.payout).min(charged);
            let unsent = Amount::from_u128(self.newest.payout.saturating_sub(self.newest.paidOut));
            let finish = (held == Amount::ZERO).then_some(Move::Finish(unsent));
            return if awarded > collected { Some(Move::Collect(awarded)) } else { finish };
        }
        if !self.newest.exists() || self.newest.is_decided(self.newest_secs) {
            return None;
        }
        let collect = (charged > collected).then_some(Move::Collect(charged));
        match state {
            // A close gives up anything more, so it waits for the calls that still run.
            ChannelState::Closing | ChannelState::Disputed if held == Amount::ZERO => {
                // It takes no locks either, so what rests on them is booked first.
                let needs_locks = !inflow.stakes.set.locks.is_empty() && charged > inflow.ceiling();
                collect.filter(|_| needs_locks).or(Some(Move::Close(charged)))
            }
            _ => collect.filter(|_| is_due || self.newest.is_leaving()),
        }
    }
}
