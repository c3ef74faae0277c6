//! What was earned, by period.

use std::collections::BTreeMap;

use alloy_primitives::{Address, U256};
use farthing_core::Amount;

use crate::{Ledger, Result};

struct Tally {
    period: u64,
    price: Amount,
    count: u64,
}

from_row!(Tally { period, price, count });

impl Ledger {
    /// The count and the sum of the calls that were charged in a token since then and have not
    /// failed, by the number of their period.
    pub async fn revenue(
        &self,
        (chain_id, token): (u64, Address),
        since_ms: u64,
        period_ms: u64,
    ) -> Result<BTreeMap<u64, (u64, Amount)>> {
        // Amounts are text, so the database counts each price and leaves the sums to us.
        let select = "SELECT (created_at_ms - ?3) / ?4, amount, COUNT(*) FROM invoices \
            WHERE created_at_ms >= ?3 AND chain_id = ?1 AND token = ?2 AND provider <> '(forward)' AND \
            delivery NOT IN ('payout', 'collection') AND state IN ('validated', 'settling', 'settled') GROUP BY 1, 2";
        let rows: Vec<Tally> = self
            .read(move |db| db.all(select, params![chain_id, token, since_ms, period_ms]))
            .await?;
        let mut sums = BTreeMap::new();
        for Tally { period, price, count } in rows {
            let (payments, sum) = sums.entry(period).or_insert((0, Amount::ZERO));
            *payments += count;
            *sum = sum.saturating_add(Amount::new(price.units().saturating_mul(U256::from(count))));
        }
        Ok(sums)
    }
}
