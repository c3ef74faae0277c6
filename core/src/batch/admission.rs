//! The receiver's rules for vouchers that have no nonce.

use alloc::format;

use crate::{
    Amount, Result,
    channel::{Inflow, Step, Voucher},
    error,
};

impl Inflow {
    /// Takes a holder's verified voucher, if the ceiling then has room for `price`.
    pub fn admit_ceiling(&mut self, voucher: &Voucher, price: Amount) -> Result<()> {
        let mut after = self.clone();
        after.raise(voucher);
        after.check_deposit(price)?;
        after.check_room(price)?;
        *self = after;
        Ok(())
    }

    /// Checks that a verified voucher is exactly the next. It is kept only once its call is
    /// charged: a claim would publish it, and anyone could then buy a call with it.
    pub fn admit_next(&self, voucher: &Voucher, price: Amount) -> Result<()> {
        self.check_next(voucher, price)?;
        self.check_deposit(price)
    }

    /// The part of that which no deposit changes.
    pub fn check_next(&self, voucher: &Voucher, price: Amount) -> Result<()> {
        self.check_idle()?;
        let (charged, signed) = (self.charged, voucher.amount);
        if charged.checked_add(price) == Some(signed) {
            return Ok(());
        }
        Err(error!(
            InvalidVoucher,
            "the voucher is for {signed}, not the {charged} charged so far plus {price}"
        ))
    }

    /// Fails while a call runs.
    pub fn check_idle(&self) -> Result<()> {
        (self.held == Amount::ZERO).then_some(()).ok_or_else(|| {
            error!(ChannelBusy, "a call on this channel is still running; wait for its answer")
        })
    }

    /// Keeps a verified voucher if it is the highest.
    pub fn raise(&mut self, voucher: &Voucher) {
        if voucher.amount > self.ceiling() {
            self.voucher = Some(voucher.clone());
        }
    }

    /// What is left of the deposit.
    pub fn unspent(&self) -> Amount {
        self.deposit.saturating_sub(self.charged).saturating_sub(self.held)
    }

    fn check_deposit(&self, price: Amount) -> Result<()> {
        let left = self.unspent();
        if price > left {
            return Err(error!(
                InvalidVoucher,
                "the channel has {left} left of its confirmed deposit, and the call costs {price}; deposit more"
            ));
        }
        self.state.after(Step::ApplyVoucher).map(drop)
    }
}
