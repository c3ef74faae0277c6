//! What a payment has brought its seller and cost it, in figures that can be summed.

use farthing_core::{Amount, InvoiceState};

use crate::{
    Debt, Delivery, GasCost, Payment, Purpose, Result,
    store::{FromRow, Row, Value},
};

/// The figures of one payment or of many, in the smallest unit of their token.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Proceeds {
    /// How many were charged, and have not failed.
    pub sales: u64,
    /// Their sum.
    pub revenue: Amount,
    /// The part of that which has yet to settle.
    pub unsettled: Amount,
    /// The part that went back to buyers, or is owed to them.
    pub refunds: Amount,
    /// What was served and never paid. It is no part of the revenue.
    pub lost: Amount,
    /// The part of that which the reserve wallet has paid to the seller.
    pub repaid: Amount,
    /// The gas of them all.
    pub gas: GasCost,
    /// The part of that gas which has no value, since the coin's price was unknown.
    pub unpriced_wei: Amount,
}

impl Proceeds {
    pub(crate) const COLUMNS: [&str; 8] =
        ["sales", "revenue", "refunds", "lost", "gas_wei", "gas_cost", "unpriced_wei", "repaid"];

    /// Adds another's figures to its own.
    pub fn add(&mut self, other: Self) {
        self.sales += other.sales;
        self.gas = self.gas.plus(other.gas);
        for (sum, more) in [
            (&mut self.revenue, other.revenue),
            (&mut self.unsettled, other.unsettled),
            (&mut self.refunds, other.refunds),
            (&mut self.lost, other.lost),
            (&mut self.repaid, other.repaid),
            (&mut self.unpriced_wei, other.unpriced_wei),
        ] {
            *sum = sum.saturating_add(more);
        }
    }

    /// The revenue less the refunds and the gas, as a decimal that may be negative.
    pub fn net(&self, decimals: u8) -> String {
        let costs = self.refunds.saturating_add(self.gas.value.unwrap_or_default());
        match costs > self.revenue {
            true => format!("-{}", costs.saturating_sub(self.revenue).to_decimal(decimals)),
            false => self.revenue.saturating_sub(costs).to_decimal(decimals),
        }
    }

    /// The values of [`Proceeds::COLUMNS`]. Only payments that have ended are stored like this.
    pub(crate) fn values(&self) -> Vec<Value> {
        let Self { sales, revenue, refunds, lost, gas, unpriced_wei, repaid, .. } = *self;
        params![sales, revenue, refunds, lost, gas.wei, gas.value, unpriced_wei, repaid].to_vec()
    }
}

impl FromRow for Proceeds {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self {
            sales: row.take()?,
            revenue: row.take()?,
            unsettled: Amount::ZERO,
            refunds: row.take()?,
            lost: row.take()?,
            gas: GasCost::from_row(row)?,
            unpriced_wei: row.take()?,
            repaid: row.take()?,
        })
    }
}

impl Payment {
    /// What it has brought in and cost. A refund is booked on the sale that it undoes. Its own
    /// payment has only gas, as do deposits, forwarded payments and other sellers' sales.
    pub fn proceeds(&self) -> Proceeds {
        use InvoiceState::{Failed, Released, Settled, Settling, Validated};
        let is_sale = matches!(self.charge.purpose, Purpose::Call(_) | Purpose::Channel)
            && !matches!(self.delivery, Some(Delivery::Payout | Delivery::Collection));
        // A released payment has a debt once someone has collected it all the same.
        let is_charged = is_sale
            && (matches!(self.state, Validated | Settling | Settled)
                || (self.state == Released && self.debt.is_some()));
        let is_refunded =
            !self.is_served() && self.debt.is_some_and(|debt| debt != Debt::WrittenOff);
        let only_if = |holds, amount| if holds { amount } else { Amount::ZERO };
        let amount = self.charge.amount;
        Proceeds {
            sales: is_charged.into(),
            revenue: only_if(is_charged, amount),
            unsettled: only_if(is_charged && matches!(self.state, Validated | Settling), amount),
            // What its buyer has spent as credit stays with the seller.
            refunds: only_if(is_charged && is_refunded, self.owed()),
            lost: only_if(
                is_sale && self.state == Failed,
                if self.is_served() { amount } else { self.credit_used },
            ),
            repaid: only_if(is_sale && self.is_served() && self.debt == Some(Debt::Paid), amount),
            gas: self.gas,
            unpriced_wei: only_if(self.gas.value.is_none(), self.gas.wei),
        }
    }
}
