//! A call's tokens, and their price.

use farthing_core::{Amount, U256};
use serde_json::{Map, Value, json};

use super::{Dialect, Model};

pub const MILLION: U256 = U256::from_limbs([1_000_000, 0, 0, 0]);

/// No token is in two of these.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tokens {
    pub input: u64,
    pub cached: u64,
    pub cache_write: u64,
    pub output: u64,
}

impl Tokens {
    /// Reads an API's `usage`, unless it lacks the input or has a count that is no whole number.
    pub fn read(dialect: Dialect, usage: &Map<String, Value>) -> Option<Self> {
        let find = |names: &[&str]| names.iter().find_map(|name| usage.get(*name));
        let count =
            |value: Option<&Value>| value.filter(|it| !it.is_null()).map_or(Some(0), Value::as_u64);
        let input = find(&["prompt_tokens", "input_tokens"])?.as_u64()?;
        let output = count(find(&["completion_tokens", "output_tokens"]))?;
        Some(match dialect {
            // Its input includes what was cached.
            Dialect::OpenAi => {
                let details = find(&["prompt_tokens_details", "input_tokens_details"]);
                let cached = count(details.and_then(|it| it.get("cached_tokens")))?.min(input);
                let written = count(details.and_then(|it| it.get("cache_write_tokens")))?;
                let cache_write = written.min(input - cached);
                Self { input: input - cached - cache_write, cached, cache_write, output }
            }
            Dialect::Anthropic => {
                let cached = count(find(&["cache_read_input_tokens"]))?;
                let cache_write = count(find(&["cache_creation_input_tokens"]))?;
                // The totals leave out these steps.
                let is_apart = |step: &&Value| {
                    matches!(step["type"].as_str(), Some("compaction" | "advisor_message"))
                };
                let steps = find(&["iterations"]).and_then(Value::as_array).into_iter().flatten();
                steps
                    .filter(is_apart)
                    .try_fold(Self { input, cached, cache_write, output }, |sum, step| {
                        Some(sum.plus(Self::read(dialect, step.as_object()?)?))
                    })?
            }
        })
    }

    fn plus(self, other: Self) -> Self {
        Self {
            input: self.input.saturating_add(other.input),
            cached: self.cached.saturating_add(other.cached),
            cache_write: self.cache_write.saturating_add(other.cache_write),
            output: self.output.saturating_add(other.output),
        }
    }

    /// Their sum, rounded up to a unit once.
    pub fn cost(&self, model: &Model) -> Amount {
        let priced = [
            (self.input, model.input),
            (self.cached, model.cached_input),
            (self.cache_write, model.cache_write),
            (self.output, model.output),
        ];
        let parts = priced.map(|(count, rate)| rate.units().saturating_mul(U256::from(count)));
        Amount::new(parts.into_iter().fold(U256::ZERO, U256::saturating_add).div_ceil(MILLION))
    }

    /// As a receipt shows them.
    pub fn to_json(self, model: &str) -> Value {
        let mut json =
            json!({ "model": model, "input_tokens": self.input, "output_tokens": self.output });
        for (name, count) in
            [("cached_tokens", self.cached), ("cache_write_tokens", self.cache_write)]
        {
            if count > 0 {
                json[name] = count.into();
            }
        }
        json
    }
}
