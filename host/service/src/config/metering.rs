//! A metered route's keys: its `meter`, and the prices of its `models`.

use std::{collections::BTreeMap, sync::Arc};

use anyhow::{Result, bail, ensure};
use farthing_core::{Amount, Quoted, RailName, Token};
use farthing_paywall::{
    Metering, UsageMeter,
    meters::{Dialect, Llm, Model, Reported},
};
use serde::Deserialize;
use toml::Value;

use super::source::Within;

const MAX_NAME_BYTES: usize = 200;

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum MeterName {
    OpenAi,
    Anthropic,
    Reported,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum LimitKey {
    MaxTokens,
    MaxCompletionTokens,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ModelTable {
    input: Value,
    output: Option<Value>,
    cached_input: Option<Value>,
    cache_write: Option<Value>,
    max_output: Option<Within<1, 100_000_000>>,
}

pub struct MeterKeys {
    pub meter: MeterName,
    pub models: Option<BTreeMap<String, ModelTable>>,
    pub limit_key: Option<LimitKey>,
    pub exact: bool,
}

impl ModelTable {
    /// `writes` is false for a route whose answers have no output.
    fn resolve(&self, writes: bool, price: impl Fn(&Value) -> Result<Amount>) -> Result<Model> {
        ensure!(
            self.output.is_some() || !writes,
            "it needs `output`, the price of a million tokens"
        );
        let input = price(&self.input)?;
        let or = |own: &Option<Value>, usual| own.as_ref().map_or(Ok(usual), &price);
        let output = or(&self.output, Amount::ZERO)?;
        ensure!(input.max(output) > Amount::ZERO, "its prices are all zero");
        Ok(Model {
            input,
            cached_input: or(&self.cached_input, input)?,
            cache_write: or(&self.cache_write, input)?,
            output,
            max_output: self.max_output.map(|most| most.0),
        })
    }
}

impl MeterKeys {
    /// The metering of the route `key`. `price` reads a sum in `token`.
    pub fn resolve(
        self,
        key: &str,
        token: &Token,
        price: impl Fn(&Value) -> Result<Amount>,
    ) -> Result<Metering> {
        let Self { meter, models, limit_key, exact } = self;
        ensure!(
            limit_key.is_none() || meter == MeterName::OpenAi,
            "`limit_key` goes with `meter = \"openai\"`"
        );
        let meter: Arc<dyn UsageMeter> = match (meter, models) {
            (MeterName::Reported, None) => Arc::new(Reported(token.clone())),
            (MeterName::Reported, Some(_)) => {
                bail!("`models` goes with the meters \"openai\" and \"anthropic\"")
            }
            (_, Some(tables)) if !tables.is_empty() => {
                let writes = !key.trim_end_matches('/').ends_with("/embeddings");
                let mut models = BTreeMap::new();
                for (name, table) in tables {
                    ensure!(
                        name.len() <= MAX_NAME_BYTES,
                        "a model's name is at most {MAX_NAME_BYTES} bytes"
                    );
                    let model = table
                        .resolve(writes, &price)
                        .map_err(|why| why.context(format!("model {}", Quoted(&name))))?;
                    models.insert(name, model);
                }
                let dialect =
                    if meter == MeterName::OpenAi { Dialect::OpenAi } else { Dialect::Anthropic };
                Arc::new(Llm {
                    dialect,
                    models,
                    names_completion_tokens: limit_key == Some(LimitKey::MaxCompletionTokens),
                })
            }
            _ => bail!(
                "this meter needs `models`, such as {{ small = {{ input = \"0.15 {0}\", output = \"0.60 {0}\" }} }}",
                token.symbol
            ),
        };
        Ok(Metering { meter, estimated: Vec::from_iter(exact.then_some(RailName::Exact.as_str())) })
    }
}
