//! What gas costs now, what it has cost each payment, and what a day has come to.

use alloy_primitives::U256;
use farthing_core::Amount;
use serde::{Deserialize, Serialize};

use crate::{
    Ledger, Result,
    store::{Changes, Connection, FromRow, Row},
};

/// The length of a budget's day, which begins at midnight UTC.
pub const DAY_MS: u64 = 24 * 3600 * 1000;
const WEI_PER_COIN: u64 = 10u64.pow(18);

/// Gas that was paid for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GasCost {
    /// In the chain's coin.
    pub wei: Amount,
    /// In the network's token, if the coin's price was known.
    pub value: Option<Amount>,
}

impl GasCost {
    /// Both together.
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        let value = [self.value, other.value].into_iter().flatten().reduce(Amount::saturating_add);
        Self { wei: self.wei.saturating_add(other.wei), value }
    }

    pub(crate) fn note_change(&self, before: &Self, changes: &mut Changes) {
        if self != before {
            changes.set("gas_wei", &self.wei);
            changes.set("gas_cost", &self.value);
        }
    }

    /// Its part for `amount` of `whole`, rounded down.
    pub(crate) fn share(mut self, amount: Amount, whole: Amount) -> Self {
        self.take_share(amount.units(), whole.units())
    }

    /// What is left of it without `part`.
    pub(crate) fn minus(self, part: Self) -> Self {
        let value = self.value.map(|value| value.saturating_sub(part.value.unwrap_or_default()));
        Self { wei: self.wei.saturating_sub(part.wei), value }
    }

    /// Takes `part` out of it, as a share of `whole`. The last part gets all that is left.
    pub(crate) fn take_share(&mut self, part: U256, whole: U256) -> Self {
        let take = |left: &mut Amount| {
            let share = left.units().saturating_mul(part).checked_div(whole);
            let share = share.map_or(*left, Amount::new).min(*left);
            *left = left.saturating_sub(share);
            share
        };
        Self { wei: take(&mut self.wei), value: self.value.as_mut().map(take) }
    }
}

impl FromRow for GasCost {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self { wei: row.take::<Option<Amount>>()?.unwrap_or_default(), value: row.take()? })
    }
}

/// What a worker last saw of gas on its chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GasQuote {
    /// The base fee and the tip.
    pub wei_per_gas: Amount,
    /// What a rollup adds to a transaction of one payment.
    pub data_fee_wei: Amount,
    /// One coin, in the token's units.
    pub coin_price: Option<Amount>,
    /// The relayer's balance, less the floor that it keeps for claims.
    pub spendable_wei: Amount,
    /// The gas of a new storage slot, which Ethereum's Amsterdam upgrade raises fivefold.
    pub slot_gas: u64,
}

impl Default for GasQuote {
    fn default() -> Self {
        let (wei_per_gas, data_fee_wei, spendable_wei) = Default::default();
        Self { wei_per_gas, data_fee_wei, coin_price: None, spendable_wei, slot_gas: 20_000 }
    }
}

impl GasQuote {
    /// What a transaction that uses `gas` would cost.
    pub fn of(&self, gas: u64) -> GasCost {
        let wei = self.wei_per_gas.units().saturating_mul(U256::from(gas));
        self.valued(Amount::new(wei).saturating_add(self.data_fee_wei))
    }

    /// A sum of wei with its value, which is rounded up.
    pub fn valued(&self, wei: Amount) -> GasCost {
        let value = |price: Amount| {
            Amount::new(
                wei.units().saturating_mul(price.units()).div_ceil(U256::from(WEI_PER_COIN)),
            )
        };
        GasCost { wei, value: self.coin_price.map(value) }
    }
}

json_column!(GasQuote);

/// One chain's spending in one day.
#[derive(Default)]
pub(crate) struct Spending {
    pub gas: GasCost,
    pub refunded: Amount,
}

const COLUMNS: &str = "gas_wei, gas_cost, refunded";

impl FromRow for Spending {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self { gas: GasCost::from_row(row)?, refunded: row.take()? })
    }
}

fn day_key(chain_id: u64, now_ms: u64) -> String {
    format!("{chain_id}/{}", now_ms / DAY_MS)
}

impl Spending {
    pub fn read(db: &mut dyn Connection, chain_id: u64, now_ms: u64) -> Result<Self> {
        let select = format!("SELECT {COLUMNS} FROM spending WHERE id = ?1");
        Ok(db.first(&select, params![day_key(chain_id, now_ms)])?.unwrap_or_default())
    }

    /// Adds to today's, and returns the new totals.
    pub fn add(self, db: &mut dyn Connection, chain_id: u64, now_ms: u64) -> Result<Self> {
        let id = day_key(chain_id, now_ms);
        let earlier: Self = db.lock_or_create("spending", COLUMNS, ("id", id.clone()))?;
        let (gas, refunded) =
            (earlier.gas.plus(self.gas), earlier.refunded.saturating_add(self.refunded));
        db.execute(
            "UPDATE spending SET gas_wei = ?2, gas_cost = ?3, refunded = ?4 WHERE id = ?1",
            params![id, gas.wei, gas.value, refunded],
        )?;
        Ok(Self { gas, refunded })
    }
}

impl Ledger {
    /// What gas has cost on a chain in the UTC day of `now_ms`.
    pub async fn gas_today(&self, chain_id: u64, now_ms: u64) -> Result<GasCost> {
        self.read(move |db| Ok(Spending::read(db, chain_id, now_ms)?.gas)).await
    }

    /// What was refunded on a chain in that day, with no operator involved.
    pub async fn refunded_today(&self, chain_id: u64, now_ms: u64) -> Result<Amount> {
        self.read(move |db| Ok(Spending::read(db, chain_id, now_ms)?.refunded)).await
    }
}
