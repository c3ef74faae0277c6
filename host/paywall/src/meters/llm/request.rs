//! A request for a model. It is written out again, so that its provider reads what the meter has read.

use std::collections::BTreeMap;

use farthing_core::{Quoted, Result, error};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{
    Map, Value,
    value::{RawValue, to_raw_value},
};

use super::json;

pub const RESPONSES_LIMIT: &str = "max_output_tokens";
const LIMITS: [&str; 3] = ["max_tokens", "max_completion_tokens", RESPONSES_LIMIT];
const INCLUDE_USAGE: &str = "include_usage";
const OTHERS: [&str; 7] =
    ["model", "stream", "stream_options", "n", "best_of", "prompt", "background"];
/// With these, another model may answer.
const UNMETERED: [&str; 2] = ["models", "fallbacks"];

const MAX_MEMBERS: usize = 256;
const MAX_OPTIONS_BYTES: usize = 1024;

/// Servers written in Go take a key in any case, even by Unicode's rules.
fn is_respelling(key: &str, of: &str) -> bool {
    key != of && key.len() <= 3 * of.len() && key.to_uppercase().to_lowercase() == of
}

/// Its members. Those that are not read stay as they were written.
pub struct Request(BTreeMap<String, Box<RawValue>>);

impl Request {
    pub fn parse(body: &[u8]) -> Result<Self> {
        let request = json::members(body, MAX_MEMBERS).map(Self).map_err(|why| {
            error!(
                InvalidRequest,
                "the body must be a JSON object, and not compressed: {}",
                farthing_core::printable(&why.to_string(), 200)
            )
        })?;
        for key in request.0.keys() {
            if let Some(meant) =
                LIMITS.iter().chain(&OTHERS).chain(&UNMETERED).find(|it| is_respelling(key, it))
            {
                return Err(error!(InvalidRequest, "{} must be spelt `{meant}`", Quoted(key)));
            }
        }
        let is_background = request.get("background", "true or false")? == Some(true);
        let unmetered = UNMETERED.into_iter().find(|key| request.0.contains_key(*key));
        match unmetered.or(is_background.then_some("background")) {
            Some(key) => Err(error!(InvalidRequest, "a call with `{key}` cannot be metered")),
            None => Ok(request),
        }
    }

    pub fn member(&self, key: &str) -> Option<&RawValue> {
        self.0.get(key).map(|raw| &**raw)
    }

    fn get<T: DeserializeOwned>(&self, key: &str, kind: &str) -> Result<Option<T>> {
        let json = self.0.get(key).map_or("null", |raw| raw.get());
        serde_json::from_str(json).map_err(|_| error!(InvalidRequest, "`{key}` must be {kind}"))
    }

    fn count(&self, key: &str) -> Result<Option<u64>> {
        Ok(self.get(key, "a whole number above zero")?.map(std::num::NonZeroU64::get))
    }

    fn set(&mut self, key: &str, value: &impl Serialize) {
        self.0.extend(to_raw_value(value).map(|raw| (key.into(), raw)));
    }

    pub fn model(&self) -> Result<String> {
        self.get("model", "text")?.ok_or_else(|| error!(InvalidRequest, "the body lacks `model`"))
    }

    pub fn is_streamed(&self) -> Result<bool> {
        Ok(self.get("stream", "true or false")?.unwrap_or(false))
    }

    /// How many answers the model writes for it.
    pub fn answers(&self) -> Result<u64> {
        let each = self.count("n")?.max(self.count("best_of")?).unwrap_or(1);
        let mut prompts = 0;
        // A list of numbers is one prompt, in tokens.
        json::each(self.member("prompt"), |it| {
            prompts += u64::from(it.get().starts_with(['"', '[']))
        });
        Ok(each.saturating_mul(prompts.max(1)))
    }

    /// Gives it one limit, at `key`, since its provider may pass over any other: the highest that it
    /// has, or else the `usual`, lowered to `most`.
    pub fn limit(&mut self, key: &str, usual: u64, most: u64) -> Result<u64> {
        let mut highest = None;
        for key in LIMITS {
            highest = highest.max(self.count(key)?);
            self.0.remove(key);
        }
        let limit = highest.unwrap_or(usual).min(most);
        self.set(key, &limit);
        Ok(limit)
    }

    /// Has a stream end with its usage. Returns whether its buyer had not asked for that.
    pub fn ask_for_usage(&mut self) -> Result<bool> {
        if self.member("stream_options").is_some_and(|it| it.get().len() > MAX_OPTIONS_BYTES) {
            return Err(error!(
                InvalidRequest,
                "`stream_options` is over {MAX_OPTIONS_BYTES} bytes"
            ));
        }
        let mut options: Map<String, Value> =
            self.get("stream_options", "an object")?.unwrap_or_default();
        options.retain(|key, _| !is_respelling(key, INCLUDE_USAGE));
        let asked = options.insert(INCLUDE_USAGE.into(), true.into());
        self.set("stream_options", &options);
        Ok(asked != Some(true.into()))
    }

    pub fn write(&self) -> Vec<u8> {
        serde_json::to_vec(&self.0).unwrap_or_default()
    }
}
