//! EIP-1559 fees under the operator's ceiling.

use farthing_chain::{Head, RpcError};
use farthing_core::{Amount, U256, transaction::Fees};

use super::Relayer;
use crate::{Error, Result};

impl Relayer {
    /// The fees that would be mined now.
    pub(super) async fn market_fees(&mut self, head: &Head, now_ms: u64) -> Result<Fees> {
        // One round asks once, however short the memory.
        let known = self.tip.filter(|(_, at_ms)| now_ms <= at_ms + self.memory_ms());
        let priority = match known {
            Some((tip, _)) => tip,
            None => match self.context.chain.priority_fee().await {
                // Not every node has the method. Replacement raises a tip that is too low.
                Err(RpcError::Refused { .. }) => 0,
                other => other?,
            },
        };
        self.tip = known.or(Some((priority, now_ms)));
        let (base, ceiling) = (head.base_fee_per_gas.to(), self.settings.max_fee);
        Fees::market(base, priority, ceiling).ok_or_else(|| {
            let gwei = Amount::new(U256::from(ceiling)).to_decimal(9);
            Error::Blocked(format!(
                "the base fee is above the ceiling of {gwei} gwei; wait, or raise `max_fee_gwei`"
            ))
        })
    }
}

/// The fees of a replacement, unless the ceiling leaves no room. Nodes want both a tenth higher.
pub(super) fn replacement(stuck: Fees, market: Fees, ceiling: u128) -> Option<Fees> {
    let raised = |fee: u128, by: u128| fee.saturating_add(fee / by + 1);
    let priority = raised(stuck.priority, 4).max(market.priority);
    let max = raised(stuck.max, 4).max(market.max).min(ceiling);
    let fees = Fees { max, priority: priority.min(max) };
    (fees.max >= raised(stuck.max, 10) && fees.priority >= raised(stuck.priority, 10))
        .then_some(fees)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offers_twice_the_base_fee_up_to_the_ceiling() {
        assert_eq!(Fees::market(100, 7, 1000), Some(Fees { max: 207, priority: 7 }));
        assert_eq!(Fees::market(100, 500, 150), Some(Fees { max: 150, priority: 150 }));
        assert_eq!(Fees::market(151, 0, 150), None);
    }

    #[test]
    fn replaces_by_a_quarter_or_at_the_market() {
        let stuck = Fees { max: 200, priority: 0 };
        let calm = Fees { max: 100, priority: 0 };
        assert_eq!(replacement(stuck, calm, 1000), Some(Fees { max: 251, priority: 1 }));
        let busy = Fees { max: 900, priority: 40 };
        assert_eq!(replacement(stuck, busy, 1000), Some(busy));
    }

    #[test]
    fn makes_no_replacement_that_a_node_would_refuse() {
        let stuck = Fees { max: 200, priority: 20 };
        assert_eq!(replacement(stuck, stuck, 221), Some(Fees { max: 221, priority: 26 }));
        assert_eq!(replacement(stuck, stuck, 220), None);
    }
}
