//! A language model's tokens, as OpenAI's and Anthropic's APIs count them.

mod answer;
mod estimate;
mod json;
mod request;
mod scanner;
#[cfg(test)]
mod tests;
mod tokens;

use std::collections::BTreeMap;

use farthing_core::{Amount, Quoted, Result, U256, error};
use serde_json::json;

use self::{answer::Reader, request::Request, tokens::Tokens};
use crate::{MeteredRequest, Plan, UsageMeter};

/// The limit that a request with none is given. Most models refuse one that is far higher.
const USUAL_OUTPUT: u64 = 4096;
const MAX_LISTED_MODELS: usize = 20;

/// Whose API a route has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// OpenAI's chat completions, completions, responses and embeddings.
    OpenAi,
    /// Anthropic's messages.
    Anthropic,
}

/// What a million tokens of one model cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Model {
    /// Of input.
    pub input: Amount,
    /// Of input that is read from the cache.
    pub cached_input: Amount,
    /// Of input that is written to the cache.
    pub cache_write: Amount,
    /// Of output.
    pub output: Amount,
    /// The most tokens that it writes in one answer.
    pub max_output: Option<u64>,
}

/// Charges by the token, and lowers a request's limit to what its maximum pays for.
#[derive(Clone, Debug)]
pub struct Llm {
    /// The API.
    pub dialect: Dialect,
    /// The models that are sold, by the names that requests give them.
    pub models: BTreeMap<String, Model>,
    /// Whether a chat completion has its limit in `max_completion_tokens`, and not in `max_tokens`.
    pub names_completion_tokens: bool,
}

impl Llm {
    fn model(&self, name: &str) -> Result<Model> {
        self.models.get(name).copied().ok_or_else(|| {
            let sold =
                Vec::from_iter(self.models.keys().take(MAX_LISTED_MODELS).map(String::as_str));
            error!(
                InvalidRequest,
                "model {} is not sold here; choose from {}",
                Quoted(name),
                sold.join(", ")
            )
        })
    }

    /// Where a request for `path` has its limit, if it asks for any output.
    fn limit_key(&self, path: &str) -> Option<&'static str> {
        match (self.dialect, path.trim_end_matches('/').rsplit('/').next()) {
            (Dialect::OpenAi, Some("embeddings")) => None,
            (Dialect::OpenAi, Some("responses")) => Some(request::RESPONSES_LIMIT),
            (Dialect::OpenAi, _) if self.names_completion_tokens => Some("max_completion_tokens"),
            _ => Some("max_tokens"),
        }
    }
}

impl UsageMeter for Llm {
    fn reads_request(&self) -> bool {
        true
    }

    fn plan(
        &self,
        MeteredRequest { path, body, max, is_gauged }: MeteredRequest<'_>,
    ) -> Result<Plan> {
        let mut request = Request::parse(body)?;
        let name = request.model()?;
        let (model, limit_key) = (self.model(&name)?, self.limit_key(path));
        let mut tokens =
            Tokens { input: estimate::input_tokens(&request, body.len()), ..Tokens::default() };
        let too_long = || {
            error!(
                RequestTooLarge,
                "about {} tokens of input leave nothing of this route's maximum for the answer; shorten the request",
                tokens.input
            )
        };
        let left = max.checked_sub(tokens.cost(&model)).ok_or_else(too_long)?;
        if let Some(key) = limit_key {
            let answers = request.answers()?;
            let each = model.output.units().saturating_mul(U256::from(answers));
            let affordable = left.units().saturating_mul(tokens::MILLION).checked_div(each);
            let most = affordable
                .map_or(u64::MAX, |it| it.saturating_to())
                .min(model.max_output.unwrap_or(u64::MAX));
            if most == 0 {
                return Err(too_long());
            }
            let usual = model.max_output.unwrap_or(USUAL_OUTPUT);
            tokens.output = request.limit(key, usual, most)?.saturating_mul(answers);
        }
        let is_chat = self.dialect == Dialect::OpenAi
            && limit_key.is_some_and(|it| it != request::RESPONSES_LIMIT);
        let hides_usage =
            request.is_streamed()? && is_chat && is_gauged && request.ask_for_usage()?;
        let Model { input, cached_input, cache_write, output, .. } = model;
        Ok(Plan {
            body: Some(request.write()),
            estimate: tokens.cost(&model).clamp(Amount::from(1), max.max(Amount::from(1))),
            rates: Some(json!({
                "model": name,
                "input": input,
                "cachedInput": cached_input,
                "cacheWrite": cache_write,
                "output": output,
            })),
            gauge: Box::new(Reader::new(self.dialect, (name, model), hides_usage)),
        })
    }
}
