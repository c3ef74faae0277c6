//! A provider's `price_factors`, `dynamic_price`, `negotiation` and `sla`.

use anyhow::Result;
use farthing_core::{
    Token,
    invoice::{Factors, Ratio, ServiceLevel},
    trade::DynamicPrice,
};
use farthing_paywall::Bargaining;
use http::Uri;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::source::{Source, Within, or};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FactorsTable {
    load_multiplier: Option<Spanned<Value>>,
    priority_surcharge: Option<Spanned<Value>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SlaTable {
    max_latency_ms: Within<1, 1_800_000>,
    availability: Spanned<Value>,
    penalty_rate: Spanned<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DynamicTable {
    trust_discount: Option<Spanned<Value>>,
    congestion_premium: Option<Spanned<Value>>,
    capacity: Option<Within<1, 1_000_000>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NegotiationTable {
    max_discount: Option<Spanned<Value>>,
    min_deposit: Option<Spanned<Value>>,
    agreement_secs: Option<Within<1, 2_592_000>>,
    route: Option<Spanned<String>>,
}

/// A share of a price, in millionths.
fn discount(value: Option<&Spanned<Value>>, source: &Source) -> Result<u32> {
    let Some(value) = value else { return Ok(0) };
    let share = ratio(value, u32::MAX, source)
        .map(|share| Some(share).filter(|share| *share < Ratio::whole(1)))?;
    share
        .map(Ratio::ppm)
        .ok_or_else(|| source.error(value, "a discount is a share below 1, such as 0.2"))
}

impl DynamicTable {
    pub fn resolve(&self, source: &Source) -> Result<DynamicPrice> {
        let premium =
            self.congestion_premium.as_ref().map(|value| ratio(value, 100, source)).transpose()?;
        Ok(DynamicPrice {
            discount_ppm: discount(self.trust_discount.as_ref(), source)?,
            premium_ppm: premium.map_or(0, Ratio::ppm),
            capacity: or(self.capacity, 100) as u32,
        })
    }
}

impl NegotiationTable {
    pub fn resolve(&self, token: &Token, source: &Source) -> Result<Bargaining> {
        let path = |text: &Spanned<String>| {
            let path = Some(text.get_ref().trim()).filter(|path| path.starts_with('/'));
            path.and_then(|path| path.parse::<Uri>().ok()).ok_or_else(|| {
                source.error(text, "`route` is a path of the provider's, such as \"/negotiate\"")
            })
        };
        Ok(Bargaining {
            discount_ppm: discount(self.max_discount.as_ref(), source)?,
            min_deposit: self
                .min_deposit
                .as_ref()
                .map(|value| source.amount(value, token))
                .transpose()?
                .unwrap_or_default(),
            life_secs: or(self.agreement_secs, 3600),
            adviser: self.route.as_ref().map(path).transpose()?,
        })
    }
}

/// A number from 0 to `most`, read from its text so that no float rounds it.
pub(super) fn ratio(value: &Spanned<Value>, most: u32, source: &Source) -> Result<Ratio> {
    let text = value.get_ref().as_str().unwrap_or_else(|| source.text_of(value));
    let ratio: Ratio = text.parse().map_err(|why| source.error(value, why))?;
    Some(ratio)
        .filter(|ratio| *ratio <= Ratio::whole(most))
        .ok_or_else(|| source.error(value, format!("{ratio} is over {most}")))
}

impl FactorsTable {
    pub fn resolve(&self, token: &Token, source: &Source) -> Result<Factors> {
        let multiplier = |value| {
            let positive =
                Some(ratio(value, 1000, source)?).filter(|ratio| *ratio > Ratio::whole(0));
            positive.ok_or_else(|| source.error(value, "`load_multiplier` must be over 0"))
        };
        let surcharge = self.priority_surcharge.as_ref().map(|value| source.amount(value, token));
        Ok(Factors {
            load_multiplier: self
                .load_multiplier
                .as_ref()
                .map_or(Ok(Ratio::whole(1)), multiplier)?,
            priority_surcharge: surcharge.transpose()?.unwrap_or_default(),
        })
    }
}

impl SlaTable {
    pub fn resolve(&self, source: &Source) -> Result<ServiceLevel> {
        let availability = ratio(&self.availability, 100, source)?;
        if availability <= Ratio::whole(1) {
            return Err(
                source.error(&self.availability, "`availability` is a percentage, such as 99.9")
            );
        }
        Ok(ServiceLevel {
            max_latency_ms: self.max_latency_ms.0 as u32,
            availability,
            penalty_rate: ratio(&self.penalty_rate, 1, source)?,
        })
    }
}
