//! Whether each route pays for its gas.

use farthing_core::Amount;

use crate::{Charge, Filter, Ledger, Payment, Result};

/// How many of the newest payments say so.
const RECENT_PAYMENTS: u32 = 1000;

/// What one route's recent payments on one rail brought in and cost.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Earnings {
    /// The provider's name.
    pub provider: String,
    /// The route.
    pub operation: String,
    /// The rail.
    pub rail: String,
    /// The payments' sum.
    pub revenue: Amount,
    /// The value of their gas.
    pub gas: Amount,
}

impl Ledger {
    /// The earnings of the newest payments since then whose gas has a value.
    pub async fn earnings(&self, chain_id: u64, since_ms: u64) -> Result<Vec<Earnings>> {
        let filter =
            Filter { chain_id: Some(chain_id), since_ms: Some(since_ms), ..Filter::default() };
        let earned = |Payment { charge, gas, block, .. }| {
            let (provider, gas) =
                (charge.purpose.to_string(), gas.value.filter(|_| block.is_some())?);
            let Charge { operation, rail, amount: revenue, .. } = charge;
            Some(Earnings { provider, operation, rail, revenue, gas })
        };
        let newest = self.payments(&filter, None, RECENT_PAYMENTS).await?;
        let mut rows: Vec<Earnings> = newest.into_iter().filter_map(earned).collect();
        rows.sort_by_key(|it| (it.provider.clone(), it.operation.clone(), it.rail.clone()));
        rows.dedup_by(|next, sum| {
            let is_same = (&next.provider, &next.operation, &next.rail)
                == (&sum.provider, &sum.operation, &sum.rail);
            if is_same {
                sum.revenue = sum.revenue.saturating_add(next.revenue);
                sum.gas = sum.gas.saturating_add(next.gas);
            }
            is_same
        });
        Ok(rows)
    }
}
