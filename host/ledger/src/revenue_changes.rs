//! What payments add to revenue, or take from it. Writers only append, so none waits for another.

use std::collections::BTreeMap;

use alloy_primitives::U256;
use farthing_core::{Amount, InvoiceState};

use crate::{
    Delivery, Payment, Purpose, Result,
    store::{Binary, Connection, FromRow, Row, Value},
};

/// A count of payments and their sum, or a change to both. A sum that is taken away wraps around.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub payments: i64,
    pub units: U256,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.payments += other.payments;
        self.units = self.units.wrapping_add(other.units);
    }

    /// The row of `keys`, then `payments` and `amount`.
    pub fn row(self, keys: &[Value]) -> Vec<Value> {
        [keys, params![self.payments, Binary(Amount::new(self.units))]].concat()
    }
}

impl FromRow for Tally {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self { payments: row.take()?, units: row.take_binary::<Amount>()?.units() })
    }
}

/// Whether it was charged for a sale, and has not failed.
fn is_revenue(payment: &Payment) -> bool {
    use InvoiceState::{Settled, Settling, Validated};
    payment.charge.purpose != Purpose::Forward
        && !matches!(payment.delivery, None | Some(Delivery::Payout | Delivery::Collection))
        && matches!(payment.state, Validated | Settling | Settled)
}

/// Records what some payments' changes come to, by route and second.
pub(crate) fn append<'a>(
    db: &mut dyn Connection,
    changes: impl Iterator<Item = (Option<&'a Payment>, &'a Payment)>,
) -> Result<()> {
    let mut tallies = BTreeMap::<(u64, u64), Tally>::new();
    for (before, after) in changes {
        let tally = tallies.entry((after.created_at_ms / 1000, after.stored.route)).or_default();
        if let Some(before) = before.filter(|before| is_revenue(before)) {
            tally.add(Tally { payments: -1, units: before.charge.amount.units().wrapping_neg() });
        }
        if is_revenue(after) {
            tally.add(Tally { payments: 1, units: after.charge.amount.units() });
        }
    }
    tallies.retain(|_, tally| *tally != Tally::default());
    let rows = tallies.into_iter().map(|((secs, route), tally)| tally.row(params![secs, route]));
    db.insert_all("revenue_changes (start_secs, route, payments, amount)", rows.collect(), "")
}
