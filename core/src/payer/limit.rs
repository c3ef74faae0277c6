//! The most that a payer will sign for.

use alloc::format;

use super::{Budget, Span, Spent};
use crate::{Amount, Price, Result, error};

/// A ceiling for each call and, optionally, for all of one payer's, kept in memory.
#[derive(Clone, Debug)]
pub struct SpendingLimit {
    budget: Budget,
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
        Ok(Self { budget: Budget { total, ..Budget::per_call(per_call) }, committed: Amount::ZERO })
    }

    pub(super) fn per_call(&self) -> &Price {
        &self.budget.per_call
    }

    pub(super) fn committed(&self) -> Price {
        self.per_call().with_scaled(self.committed)
    }

    /// Counts a payment that is about to be signed, unless it passes a ceiling.
    pub fn commit(&mut self, price: &Price) -> Result<()> {
        let spent = Spent { total: self.committed, ..Spent::default() };
        let after = self.budget.admit(price, spent).map_err(|overrun| match overrun.span {
            Span::Call => overrun.error("raise the limit to pay it"),
            _ => overrun.error("nothing more is signed"),
        })?;
        self.committed = after.total;
        Ok(())
    }

    /// Takes back one that will never be sent.
    pub fn give_back(&mut self, price: &Price) {
        self.committed = self.committed.saturating_sub(price.scaled());
    }
}
