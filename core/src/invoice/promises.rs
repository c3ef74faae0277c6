//! What an offer may say beside its price: how that came about, and the service to expect.

use alloc::{format, string::String};
use core::{fmt, str::FromStr};

use alloy_primitives::U256;

use crate::{Amount, Error, Quoted, Result, amount::parse_digits, error};

/// A number with at most four decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ratio(u64);

impl Ratio {
    const DECIMALS: usize = 4;
    const UNIT: u64 = 10_000;

    /// A whole number.
    pub const fn whole(number: u32) -> Self {
        Self(number as u64 * Self::UNIT)
    }

    /// It in millionths.
    pub fn ppm(self) -> u32 {
        (self.0 * 100).try_into().unwrap_or(u32::MAX)
    }
}

impl FromStr for Ratio {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (whole, fraction) = text.trim().split_once('.').unwrap_or((text.trim(), ""));
        let (fraction, width) = (fraction.trim_end_matches('0'), Self::DECIMALS);
        let digits = parse_digits(&format!("{whole}{fraction:0<width$}"));
        let is_short = (1..=9).contains(&whole.len()) && fraction.len() <= width;
        digits.filter(|_| is_short).map(|digits| Self(digits.saturating_to())).ok_or_else(|| {
            error!(InvalidAmount, "{} is no number with at most {width} decimals", Quoted(text))
        })
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Amount::from(self.0).to_decimal(Self::DECIMALS as u8))
    }
}

/// What makes a price of a base price.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Factors {
    /// Multiplies the base.
    pub load_multiplier: Ratio,
    /// Is then added.
    pub priority_surcharge: Amount,
}

impl Factors {
    /// The price, unless it would need rounding.
    pub fn apply(&self, base: Amount) -> Option<Amount> {
        let product = base.units().checked_mul(U256::from(self.load_multiplier.0))?;
        let (whole, rest) = product.div_rem(U256::from(Ratio::UNIT));
        Amount::new(whole).checked_add(self.priority_surcharge).filter(|_| rest.is_zero())
    }

    fn base(&self, price: Amount) -> U256 {
        let product = price.saturating_sub(self.priority_surcharge).units();
        let multiplier = U256::from(self.load_multiplier.0);
        product.saturating_mul(U256::from(Ratio::UNIT)).checked_div(multiplier).unwrap_or_default()
    }
}

/// The service that a seller promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ServiceLevel {
    /// The longest wait for an answer.
    pub max_latency_ms: u32,
    /// The percentage of calls that are answered.
    pub availability: Ratio,
    /// The share of the price that is owed back for a breach.
    pub penalty_rate: Ratio,
}

/// An offer's optional members.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Promises {
    /// How the price came about.
    pub factors: Option<Factors>,
    /// The service.
    pub sla: Option<ServiceLevel>,
}

impl Promises {
    /// The members of an offer at `price`, each after a comma.
    pub(super) fn members(&self, price: Amount) -> String {
        let factors = self.factors.map(|factors| {
            let (Factors { load_multiplier, priority_surcharge }, base) = (factors, factors.base(price));
            format!(
                r#","pricing_model":"dynamic","price_factors":{{"base":"{base}","load_multiplier":{load_multiplier},"priority_surcharge":"{priority_surcharge}"}}"#
            )
        });
        let sla = self.sla.map(|ServiceLevel { max_latency_ms, availability, penalty_rate }| {
            format!(
                r#","sla":{{"max_latency_ms":{max_latency_ms},"availability":{availability},"penalty_rate":{penalty_rate}}}"#
            )
        });
        factors.into_iter().chain(sla).collect()
    }
}
