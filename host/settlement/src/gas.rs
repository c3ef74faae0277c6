//! What a seller is willing to spend on gas, and what gas costs at present.

use alloy_primitives::{Address, U256};
use farthing_chain::{Head, RpcError};
use farthing_core::{Amount, Family, Network};
use farthing_ledger::{GasCost, GasQuote};

use crate::NetworkContext;

/// A payment that settles alone, without the storage slot that marks it as used.
const PAYMENT_GAS: u64 = 58_000;
/// The signed transaction of such a payment.
const PAYMENT_BYTES: u64 = 420;
const PRICES_LIFE_MS: u64 = 600_000;
/// Only a fork changes it.
const SLOT_GAS_LIFE_MS: u64 = 6 * 3_600_000;
const MILLION: u64 = 1_000_000;

/// A limit on one day's gas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Budget {
    /// In wei.
    Coin(Amount),
    /// In the network's token. It binds only while the coin's price is known.
    Token(Amount),
}

/// How gas is valued and limited on one network.
#[derive(Clone, Copy, Debug, Default)]
pub struct GasSettings {
    /// A contract that gives the coin's price in the token.
    pub price_feed: Option<Address>,
    /// The coin's price in the token's units, for when no feed gives it.
    pub coin_price: Option<Amount>,
    /// The millionths of a price that must be left after gas.
    pub min_margin_ppm: Option<u32>,
    /// The most for one UTC day.
    pub daily_budget: Option<Budget>,
}

impl GasSettings {
    /// From this share of the budget, in percent, no gas goes on what does not pay for it. So
    /// strangers' deposits and dust cannot stop the sales.
    pub const SPONSORED_PERCENT: u64 = 50;

    /// How much of the budget `spent` is, in percent.
    pub fn budget_percent(&self, spent: GasCost) -> u64 {
        let (spent, budget) = match self.daily_budget {
            Some(Budget::Coin(budget)) => (spent.wei, budget),
            Some(Budget::Token(budget)) => (spent.value.unwrap_or_default(), budget),
            None => return 0,
        };
        let percent = spent.units().saturating_mul(U256::from(100)).checked_div(budget.units());
        percent.map_or(u64::MAX, |percent| percent.saturating_to())
    }

    /// Whether a sale at `price` leaves the margin, as far as anyone can tell.
    pub fn leaves_margin(&self, price: Amount, gas: GasCost) -> bool {
        let (Some(margin), Some(gas)) = (self.min_margin_ppm, gas.value) else { return true };
        let for_gas = U256::from(MILLION.saturating_sub(margin.into()));
        gas.units().saturating_mul(U256::from(MILLION)) <= price.units().saturating_mul(for_gas)
    }
}

/// The gas of one payment that settles alone.
pub fn payment_gas(family: Family, quote: &GasQuote) -> u64 {
    family.gas(PAYMENT_GAS + quote.slot_gas)
}

/// Writes a cost for people, in the token if it has a value.
pub fn display_cost(network: &Network, cost: GasCost) -> String {
    let in_coin = || network.gas_coin().display(cost.wei);
    cost.value.map_or_else(in_coin, |value| network.token.display(value))
}

/// Keeps the parts of a quote that change slowly, so that they cost few requests.
#[derive(Default)]
pub struct GasMeter {
    quote: GasQuote,
    priced_at_ms: Option<u64>,
    slot_at_ms: Option<u64>,
}

impl GasMeter {
    /// The last quote.
    pub fn last(&self) -> GasQuote {
        self.quote
    }

    /// A quote at `head`, for a relayer that pays `tip` and can spend so much.
    pub async fn quote(
        &mut self,
        context: &NetworkContext,
        (head, tip): (&Head, u128),
        spendable_wei: U256,
        now_ms: u64,
    ) -> GasQuote {
        let wei_per_gas = head.base_fee_per_gas.to::<u128>().saturating_add(tip);
        (self.quote.wei_per_gas, self.quote.spendable_wei) =
            (Amount::from_u128(wei_per_gas), Amount::new(spendable_wei));
        self.quote.coin_price = self.quote.coin_price.or(context.gas.coin_price);
        // Settling must not depend on a price, so the last one stands.
        if let Err(error) = self.read_prices(context, head, now_ms).await {
            tracing::warn!("cannot read what gas costs: {error}");
        }
        self.quote
    }

    async fn read_prices(
        &mut self,
        context: &NetworkContext,
        head: &Head,
        now_ms: u64,
    ) -> Result<(), RpcError> {
        let NetworkContext { chain, network, gas, .. } = context;
        let is_due = |at: Option<u64>, life_ms| at.is_none_or(|at| now_ms >= at + life_ms);
        let is_ethereum = network.family() == Family::Ethereum;
        if is_due(self.priced_at_ms, PRICES_LIFE_MS) {
            // A node that fails is asked again in a tenth of the time.
            self.priced_at_ms = Some(now_ms.saturating_sub(PRICES_LIFE_MS / 10 * 9));
            if let Some(feed) = gas.price_feed {
                let price = chain.coin_price(feed, network.token.decimals, head.timestamp).await?;
                self.quote.coin_price = price.or(gas.coin_price).or(self.quote.coin_price);
            }
            if is_ethereum {
                self.quote.data_fee_wei = Amount::new(chain.data_fee(PAYMENT_BYTES).await?);
            }
            self.priced_at_ms = Some(now_ms);
        }
        if is_ethereum && is_due(self.slot_at_ms, SLOT_GAS_LIFE_MS) {
            self.slot_at_ms = Some(now_ms);
            self.quote.slot_gas = chain.slot_gas().await?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cost(wei: u64, value: Option<u64>) -> GasCost {
        GasCost { wei: wei.into(), value: value.map(Into::into) }
    }

    #[test]
    fn values_a_payment_with_its_data_fee() {
        let quote = GasQuote {
            wei_per_gas: 10_000_000.into(),
            data_fee_wei: 22_000_000_000.into(),
            coin_price: Some(3_000_000_000.into()),
            ..GasQuote::default()
        };
        assert_eq!(
            quote.of(payment_gas(Family::Ethereum, &quote)),
            cost(802_000_000_000, Some(2406))
        );
    }

    #[test]
    fn holds_a_sale_to_its_margin_once_gas_has_a_value() {
        let settings = GasSettings { min_margin_ppm: Some(100_000), ..GasSettings::default() };
        let leaves = |gas| settings.leaves_margin(1000.into(), cost(u64::MAX, gas));
        assert_eq!([Some(900), Some(901), None].map(leaves), [true, false, true]);
    }
}
