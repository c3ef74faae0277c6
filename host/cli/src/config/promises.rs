//! A provider's `price_factors` and `sla`.

use anyhow::Result;
use farthing_core::{
    Token,
    invoice::{Factors, Ratio, ServiceLevel},
};
use serde::Deserialize;
use toml::{Spanned, Value};

use super::source::{Source, Within};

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

/// A number from 0 to `most`, read from its text so that no float rounds it.
fn ratio(value: &Spanned<Value>, most: u32, source: &Source) -> Result<Ratio> {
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
