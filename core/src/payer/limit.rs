//! The most that a payer will sign for.

use alloc::format;

use crate::{Amount, Price, Result, error};

/// A ceiling for each call and, optionally, for all of them.
#[derive(Clone, Debug)]
pub struct SpendingLimit {
    per_call: Price,
    total: Option<Price>,
    committed: Amount,
}

impl SpendingLimit {
    /// Both ceilings must be in the same token.
    pub fn new(per_call: Price, total: Option<Price>) -> Result<Self> {
        if let Some(total) = total.as_ref().filter(|total| total.symbol() != per_call.symbol()) {
            return Err(error!(
                InvalidOption,
                "the limits {per_call} a call and {total} in total are in different tokens"
            ));
        }
        Ok(Self { per_call, total, committed: Amount::ZERO })
    }

    pub(super) fn per_call(&self) -> &Price {
        &self.per_call
    }

    pub(super) fn committed(&self) -> Price {
        self.per_call.with_scaled(self.committed)
    }

    pub(super) fn commit(&mut self, price: &Price) -> Result<()> {
        let per_call = &self.per_call;
        if price.scaled > per_call.scaled {
            return Err(error!(
                OverLimit,
                "the call costs {price}, over the limit of {per_call}; raise the limit to pay it"
            ));
        }
        let within = |sum: &Amount| self.total.as_ref().is_none_or(|total| *sum <= total.scaled);
        self.committed = self.committed.checked_add(price.scaled).filter(within).ok_or_else(|| {
            let spent = self.committed();
            error!(
                BudgetExhausted,
                "the call costs {price}, which with the {spent} already signed for passes the total limit"
            )
        })?;
        Ok(())
    }

    pub(super) fn give_back(&mut self, price: &Price) {
        self.committed = self.committed.saturating_sub(price.scaled);
    }
}
