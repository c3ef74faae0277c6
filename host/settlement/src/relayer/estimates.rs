//! Sparing the node most estimates. To estimate, it runs a batch a dozen times or more. To try one
//! with the gas that the last needed, it runs it once.

use std::collections::HashMap;

/// Ethereum, Base and Base Sepolia, where a call that succeeds within some gas shows that a
/// transaction would. Lotus ignores a call's gas, and Arbitrum takes gas for data that a call skips.
const EXACT_TRIALS: [u64; 3] = [1, 8453, 84532];
/// A smaller batch is cheap to estimate, and says little about the next.
const LEAST_WEIGHT: u64 = 8;
/// So that one dear batch does not set the gas of all that follow.
const LIFE_MS: u64 = 10_000;
/// For a transaction's own cost, which does not shrink with its batch.
const FIXED_GAS: u64 = 30_000;

struct Estimate {
    gas: u64,
    weight: u64,
    at_ms: u64,
}

/// Each rail's latest estimate for a batch. A weight is a number of payments' worth of gas.
pub struct Estimates {
    can_try: bool,
    latest: HashMap<&'static str, Estimate>,
}

impl Estimates {
    pub fn new(chain_id: u64) -> Self {
        Self { can_try: EXACT_TRIALS.contains(&chain_id), latest: HashMap::new() }
    }

    pub fn note(&mut self, rail: &'static str, weight: u64, gas: u64, at_ms: u64) {
        if self.can_try && weight >= LEAST_WEIGHT {
            self.latest.insert(rail, Estimate { gas, weight, at_ms });
        }
    }

    /// The gas that is likely to do for a batch. Only running the batch shows that it does.
    pub fn guess(&self, rail: &str, weight: u64, now_ms: u64) -> Option<u64> {
        let last = self.latest.get(rail).filter(|last| now_ms < last.at_ms + LIFE_MS)?;
        let gas = (last.gas / last.weight).saturating_mul(weight);
        (weight >= LEAST_WEIGHT).then_some(gas.saturating_add(gas / 32 + FIXED_GAS))
    }
}
