//! Ceilings on spending, over four spans.

use alloc::{boxed::Box, format};

use crate::{Amount, Error, Price, error, named_enum};

named_enum! {
    /// What a ceiling applies to. The names are those of the configuration.
    pub enum Span {
        /// One call.
        Call = "per_call",
        /// One run of a plugin.
        Run = "per_run",
        /// Any 24 hours.
        Day = "per_day",
        /// All time.
        Total = "total",
    }
}

/// What may be signed for. All its ceilings must be in one token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Budget {
    /// For one call.
    pub per_call: Price,
    /// For one run.
    pub per_run: Option<Price>,
    /// For any 24 hours.
    pub per_day: Option<Price>,
    /// For all time.
    pub total: Option<Price>,
}

/// What has been signed for, as [`Price::scaled`] counts it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Spent {
    /// In this run.
    pub run: Amount,
    /// In the last 24 hours.
    pub day: Amount,
    /// Ever.
    pub total: Amount,
}

/// A ceiling that a payment would pass.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Overrun {
    /// Which.
    pub span: Span,
    /// Its height.
    pub ceiling: Price,
    /// The payment's price.
    pub price: Price,
    /// The height that would let it through.
    pub needed: Price,
}

impl Budget {
    /// A budget with no other ceiling.
    pub fn per_call(per_call: Price) -> Self {
        Self { per_call, per_run: None, per_day: None, total: None }
    }

    /// The ceiling of a span.
    pub fn ceiling(&self, span: Span) -> Option<&Price> {
        match span {
            Span::Call => Some(&self.per_call),
            Span::Run => self.per_run.as_ref(),
            Span::Day => self.per_day.as_ref(),
            Span::Total => self.total.as_ref(),
        }
    }

    /// What has been spent once `price` is, unless that passes a ceiling. A price in another token
    /// passes them all.
    pub fn admit(&self, price: &Price, spent: Spent) -> Result<Spent, Box<Overrun>> {
        let add = |span, before: Amount| {
            let sum = before.checked_add(price.scaled());
            let fits = |sum: &Amount| {
                self.ceiling(span).is_none_or(|ceiling| {
                    ceiling.symbol() == price.symbol() && *sum <= ceiling.scaled()
                })
            };
            sum.filter(fits).ok_or_else(|| {
                let ceiling = self.ceiling(span).unwrap_or(&self.per_call).clone();
                Box::new(Overrun {
                    span,
                    ceiling,
                    price: price.clone(),
                    needed: price.with_scaled(sum.unwrap_or(before)),
                })
            })
        };
        add(Span::Call, Amount::ZERO)?;
        Ok(Spent {
            run: add(Span::Run, spent.run)?,
            day: add(Span::Day, spent.day)?,
            total: add(Span::Total, spent.total)?,
        })
    }
}

impl Overrun {
    /// The error, which ends with `advice`.
    pub fn error(&self, advice: &str) -> Error {
        let Self { span, ceiling, price, needed } = self;
        let spent = needed.with_scaled(needed.scaled().saturating_sub(price.scaled()));
        let limit = match span {
            Span::Call => {
                return error!(
                    OverLimit,
                    "the call costs {price}, over the limit of {ceiling}; {advice}"
                );
            }
            Span::Run => "run's",
            Span::Day => "daily",
            Span::Total => "total",
        };
        error!(
            BudgetExhausted,
            "the call costs {price}, which with the {spent} already signed for passes the {limit} limit of {ceiling}; {advice}"
        )
    }
}
