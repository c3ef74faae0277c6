//! The relayer's balance: what it can afford, and the floor that it keeps for claims and reveals.

use alloy_primitives::U256;
use farthing_core::transaction::Fees;

use super::Relayer;
use crate::{Error, Result};

/// A claim with every lock, and a few plain ones.
const FLOOR_GAS: u64 = 1_000_000;
/// A balance is asked for again, unless it covers the need this many times.
const AMPLE: u64 = 4;

/// The last balance that was read, less the most that has been sent since.
#[derive(Default)]
pub(super) struct Purse(Option<(U256, u64)>);

impl Purse {
    pub fn spend(&mut self, wei: U256) {
        self.0 = self.0.map(|(balance, at_ms)| (balance.saturating_sub(wei), at_ms));
    }

    pub fn forget(&mut self) {
        self.0 = None;
    }
}

impl Relayer {
    /// The balance, or a recent one that is ample for `needed_wei`.
    pub(super) async fn balance(&mut self, needed_wei: U256, now_ms: u64) -> Result<U256> {
        let is_good = |(balance, at_ms): &(U256, u64)| {
            now_ms < at_ms + self.memory_ms() && *balance / U256::from(AMPLE) >= needed_wei
        };
        if let Some((balance, _)) = self.purse.0.filter(is_good) {
            return Ok(balance);
        }
        let balance = self.context.chain.gas_balance(self.signer.address()).await?;
        self.purse.0 = Some((balance, now_ms));
        Ok(balance)
    }

    /// What only claims and reveals may spend. A claim that misses its deadline loses a channel's
    /// whole takings.
    pub(super) async fn floor_wei(&self, fees: Fees) -> Result<U256> {
        let has_channels = self.context.ledger.has_open_channels(self.chain_id()).await?;
        let gas = if has_channels { self.context.network.family().gas(FLOOR_GAS) } else { 0 };
        Ok(U256::from(gas) * U256::from(fees.max))
    }

    /// What a node wants the sender of a transaction to hold.
    pub(super) fn most_wei(&self, gas: u64, fees: Fees, payments: usize) -> U256 {
        let data_wei = self.meter.last().data_fee_wei.units().saturating_mul(U256::from(payments));
        (U256::from(gas) * U256::from(fees.max)).saturating_add(data_wei)
    }

    pub(super) fn out_of_gas(&self) -> Error {
        let network = &self.context.network;
        let (name, coin) = (&network.name, network.family().coin_name());
        let relayer = farthing_core::spell(network.chain_id, self.signer.address());
        Error::Blocked(format!(
            "the relayer cannot pay for gas; send {coin} on {name} to {relayer}"
        ))
    }
}
