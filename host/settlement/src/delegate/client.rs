//! A facilitator's HTTP API, and what each of its answers proves.

use std::time::Duration;

use alloy_primitives::B256;
use farthing_chain::{client_builder, describe, read_at_most};
use farthing_core::{TransactionId, printable, solana};
use farthing_ledger::now_ms;
use reqwest::{
    Client, Method, StatusCode, Url,
    header::{CONTENT_TYPE, HeaderMap},
};
use serde::Deserialize;
use serde_json::Value;

use super::CoinbaseKey;

const MAX_ANSWER_BYTES: usize = 256 * 1024;
/// A buyer waits for everything but `/settle`.
const QUICK: Duration = Duration::from_secs(10);

/// Another's facilitator.
pub struct Facilitator {
    url: Url,
    client: Client,
    headers: HeaderMap,
    coinbase: Option<CoinbaseKey>,
    /// How long `/settle` may take.
    pub(super) timeout: Duration,
}

/// What it settles.
#[derive(Clone, Debug, Deserialize)]
pub struct Supported {
    kinds: Vec<Value>,
    /// The extensions that it takes.
    #[serde(default)]
    pub extensions: Vec<String>,
}

impl Supported {
    /// The `extra` of a scheme on a network, if it settles that in x402's second version.
    pub fn extra(&self, scheme: &str, caip2: &str) -> Option<&Value> {
        let is_it = |kind: &&Value| {
            let family = kind["network"].as_str().and_then(|it| it.strip_suffix('*'));
            let is_there = kind["network"] == caip2
                || family.is_some_and(|it| it.ends_with(':') && caip2.starts_with(it));
            kind["x402Version"] == 2 && kind["scheme"] == scheme && is_there
        };
        self.kinds.iter().find(is_it).map(|kind| &kind["extra"])
    }
}

/// What came of a request about a payment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict<T> {
    /// It is valid, or settled.
    Yes(T),
    /// It is refused for this reason, and this request has moved nothing.
    No(String),
    /// The request was not taken up, and so has moved nothing.
    Unheard(String),
    /// This request may have settled it.
    Unknown(String),
}

fn reason(answer: &Value, key: &str) -> String {
    printable(answer[key].as_str().unwrap_or("no reason given"), 200)
}

/// A facilitator that fails while it sends a transaction cannot tell whether that went out.
fn read_settlement(answer: &Value) -> Verdict<TransactionId> {
    let hash = answer["transaction"].as_str().and_then(|name| match solana::is_signature(name) {
        true => Some(TransactionId::named(name)),
        false => name.parse().ok().filter(|it: &B256| !it.is_zero()).map(Into::into),
    });
    let reason = reason(answer, "errorReason");
    let says = |words: &[&str]| words.iter().any(|word| reason.contains(word));
    let is_check =
        says(&["invalid", "insufficient", "permit2_", "expired", "mismatch", "unsupported"])
            && !says(&[
                "transaction",
                "failed_to",
                "unexpected",
                "pending",
                "timeout",
                "timed_out",
            ]);
    let is_revert = says(&["transaction_failed", "failed_onchain", "invalid_transaction_state"]);
    match (answer["success"].as_bool(), hash) {
        (Some(true), Some(hash)) => Verdict::Yes(hash),
        (Some(true), None) => {
            Verdict::Unknown("it reports success and names no transaction".into())
        }
        (Some(false), None) if is_check || says(&["simulation_failed", "failed_onchain"]) => {
            Verdict::No(reason)
        }
        (Some(false), Some(_)) if is_revert => Verdict::No(reason),
        _ => Verdict::Unknown(reason),
    }
}

impl Facilitator {
    /// The one at `url`. Each request has `headers`, and a token if there is a `coinbase` key.
    pub fn new(
        url: Url,
        (headers, coinbase): (HeaderMap, Option<CoinbaseKey>),
        timeout: Duration,
    ) -> reqwest::Result<Self> {
        Ok(Self { client: client_builder(&url).build()?, url, headers, coinbase, timeout })
    }

    /// An answer that has the member `key`. Facilitators refuse with 200, 400 or 500 alike.
    async fn ask(
        &self,
        (path, key): (&str, &str),
        body: Option<&Value>,
        limit: Duration,
    ) -> Result<Value, Verdict<TransactionId>> {
        let (mut url, method) =
            (self.url.clone(), if body.is_some() { Method::POST } else { Method::GET });
        url.set_path(&format!("{}/{path}", self.url.path().trim_end_matches('/')));
        let token =
            self.coinbase.as_ref().and_then(|key| key.token(&method, &url, now_ms() / 1000));
        let mut request =
            self.client.request(method, url).headers(self.headers.clone()).timeout(limit);
        if let Some(token) = token {
            request = request.bearer_auth(token);
        }
        if let Some(body) = body {
            request = request.header(CONTENT_TYPE, "application/json").body(body.to_string());
        }
        let lost = |why: reqwest::Error| match why.is_connect() {
            true => Verdict::Unheard(describe(why)),
            false => Verdict::Unknown(describe(why)),
        };
        let response = request.send().await.map_err(lost)?;
        let status = response.status();
        let body = read_at_most(response, MAX_ANSWER_BYTES).await.map_err(lost)?;
        let answer: Value = serde_json::from_slice(&body).unwrap_or_default();
        match status {
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => Err(Verdict::Unheard(format!(
                "it answers {status}; check its `headers` or `coinbase` key"
            ))),
            StatusCode::TOO_MANY_REQUESTS => Err(Verdict::Unheard(format!("it answers {status}"))),
            _ if !answer[key].is_null() => Ok(answer),
            StatusCode::PAYMENT_REQUIRED | StatusCode::NOT_FOUND => {
                Err(Verdict::Unheard(format!("it answers {status}")))
            }
            _ => Err(Verdict::Unknown(format!("it answers {status} with no `{key}`"))),
        }
    }

    /// What it settles, or why it does not say.
    pub async fn supported(&self) -> Result<Supported, String> {
        let answer =
            self.ask(("supported", "kinds"), None, QUICK).await.map_err(Verdict::into_words)?;
        serde_json::from_value(answer)
            .map_err(|why| format!("its /supported cannot be read: {why}"))
    }

    /// Whether it would settle a payment now.
    pub async fn verify(&self, request: &Value) -> Verdict<()> {
        match self.ask(("verify", "isValid"), Some(request), QUICK).await {
            Ok(answer) if answer["isValid"] == true => Verdict::Yes(()),
            Ok(answer) => Verdict::No(reason(&answer, "invalidReason")),
            Err(failure) => Verdict::Unheard(failure.into_words()),
        }
    }

    pub(super) async fn settle(&self, request: &Value) -> Verdict<TransactionId> {
        let answer = self.ask(("settle", "success"), Some(request), self.timeout).await;
        answer.map_or_else(|failure| failure, |answer| read_settlement(&answer))
    }
}

impl Verdict<TransactionId> {
    fn into_words(self) -> String {
        match self {
            Self::Yes(hash) => hash.to_string(),
            Self::No(words) | Self::Unheard(words) | Self::Unknown(words) => words,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn takes_only_a_failed_check_or_a_mined_revert_for_a_no() {
        let hash = B256::repeat_byte(1).to_string();
        let is_no = |reason: &str, transaction: &str| {
            let answer =
                json!({ "success": false, "errorReason": reason, "transaction": transaction });
            matches!(read_settlement(&answer), Verdict::No(_))
        };
        assert!(is_no("invalid_exact_evm_insufficient_balance", ""));
        assert!(is_no("permit2_allowance_required", ""));
        assert!(is_no("invalid_exact_evm_transaction_simulation_failed", ""));
        for reason in [
            "invalid_exact_evm_transaction_failed",
            "settle_exact_failed_onchain",
            "invalid_transaction_state",
        ] {
            assert!(is_no(reason, &hash), "{reason}");
        }
        for reason in [
            "invalid_exact_evm_transaction_failed",
            "invalid_exact_evm_failed_to_execute_transfer",
            "unexpected_settle_error",
            "",
            "oops",
        ] {
            assert!(!is_no(reason, ""), "{reason}");
        }
        assert!(!is_no("settlement_pending", &hash));
        assert!(is_no("invalid_exact_svm_transaction_simulation_failed", ""));
        assert!(is_no("invalid_exact_svm_transaction_failed", &"5".repeat(88)));
        assert!(
            !is_no("invalid_exact_svm_transaction_failed", "")
                && !is_no("duplicate_settlement", "")
        );
        let unnamed = read_settlement(&json!({ "success": true, "transaction": "" }));
        assert!(matches!(unnamed, Verdict::Unknown(_)));
    }
}
