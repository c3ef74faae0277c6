//! The receiver's books for one channel, and its rules for vouchers.

use alloc::format;

use super::{ChannelState, Stakes, Step, Voucher};
use crate::{Amount, Result, error, wire::LockSet};

/// What a channel can pay and has paid. Nothing is charged that the ceiling and the deposit do
/// not both cover.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inflow {
    /// Its state.
    pub state: ChannelState,
    /// The confirmed deposit.
    pub deposit: Amount,
    /// The highest voucher.
    pub voucher: Option<Voucher>,
    /// The sum of the payments that were charged.
    pub charged: Amount,
    /// The sum of those whose providers still run.
    pub held: Amount,
    /// Its hash locks.
    pub stakes: Stakes,
}

impl Inflow {
    /// The highest voucher's amount.
    pub fn ceiling(&self) -> Amount {
        self.voucher.as_ref().map_or(Amount::ZERO, |voucher| voucher.amount)
    }

    /// The highest voucher's nonce.
    pub fn nonce(&self) -> u64 {
        self.voucher.as_ref().map_or(0, |voucher| voucher.nonce)
    }

    /// Takes a verified voucher that is higher in nonce and amount. Returns what it adds.
    pub fn apply_voucher(&mut self, voucher: &Voucher) -> Result<Amount> {
        self.state.after(Step::ApplyVoucher)?;
        let (Voucher { nonce, amount, .. }, last, ceiling) =
            (voucher, self.nonce(), self.ceiling());
        if *nonce <= last {
            return Err(error!(InvalidVoucher, "nonce {nonce} is not above the last, {last}"));
        }
        if *amount <= ceiling {
            return Err(error!(InvalidVoucher, "amount {amount} is not above the last, {ceiling}"));
        }
        if *amount > self.deposit {
            let deposit = self.deposit;
            return Err(error!(
                InsufficientFunds,
                "amount {amount} is over the confirmed deposit of {deposit}; top the channel up"
            ));
        }
        self.voucher = Some(voucher.clone());
        Ok(amount.saturating_sub(ceiling))
    }

    /// Takes the verified voucher of a payment of `price`, if the ceiling then has room for it.
    /// Overlapping calls arrive in any order, so an older voucher is no fault.
    pub fn admit(
        &mut self,
        voucher: &Voucher,
        locks: Option<&LockSet>,
        price: Amount,
    ) -> Result<()> {
        self.state.after(Step::ApplyVoucher)?;
        let mut after = self.clone();
        if voucher.nonce > self.nonce() {
            after.apply_voucher(voucher)?;
        }
        locks.map(|set| after.take_locks(set)).transpose()?;
        after.check_room(price)?;
        // A set's base would back it too, but only a claim with all of the set's locks could collect that.
        let staked = after.stakes.all.iter().map(|stake| stake.lock.amount);
        after.check_room_below(staked.fold(after.ceiling(), Amount::saturating_add), price)?;
        *self = after;
        Ok(())
    }

    /// Fails unless the ceiling has room for `price`.
    pub fn check_room(&self, price: Amount) -> Result<()> {
        self.check_room_below(self.reach(), price)
    }

    fn check_room_below(&self, ceiling: Amount, price: Amount) -> Result<()> {
        // A refund, or a reorganisation past the confirmations, can put the deposit below it.
        let ceiling = ceiling.min(self.deposit);
        let room = ceiling.saturating_sub(self.charged).saturating_sub(self.held);
        if price > room {
            let Self { charged, held, .. } = self;
            return Err(error!(
                InvalidVoucher,
                "the ceiling of {ceiling}, less {charged} charged and {held} held, does not cover {price}"
            ));
        }
        Ok(())
    }
}
