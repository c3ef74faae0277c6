//! Sparing the node most estimates. To estimate, it runs a batch a dozen times or more. To try one
//! with the gas that the last needed, it runs it once.

use std::collections::HashMap;

/// A smaller batch is cheap to estimate, and says little about the next.
const LEAST_WEIGHT: u64 = 8;
/// Gas that a rollup charges for data follows another chain's fees, and only an estimate shows it.
const LIFE_MS: u64 = 10_000;
/// For a transaction's own cost, which does not shrink with its batch.
const FIXED_GAS: u64 = 30_000;

struct Estimate {
    gas: u64,
    weight: u64,
    at_ms: u64,
}

/// Each rail's latest estimate for a batch. A weight is a number of payments' worth of gas.
#[derive(Default)]
pub struct Estimates(HashMap<&'static str, Estimate>);

impl Estimates {
    pub fn note(&mut self, rail: &'static str, weight: u64, gas: u64, at_ms: u64) {
        if weight >= LEAST_WEIGHT {
            self.0.insert(rail, Estimate { gas, weight, at_ms });
        }
    }

    /// The gas that is likely to do for a batch. Only running the batch shows that it does.
    pub fn guess(&self, rail: &str, weight: u64, now_ms: u64) -> Option<u64> {
        let last = self.0.get(rail).filter(|last| now_ms < last.at_ms + LIFE_MS)?;
        let gas = (last.gas / last.weight).saturating_mul(weight);
        (weight >= LEAST_WEIGHT).then_some(gas.saturating_add(gas / 32 + FIXED_GAS))
    }
}
