//! The gateway's own error answers.

use axum::response::{IntoResponse, Response};
use farthing_chain::RpcError;
use farthing_core::{
    Amount, Code, Error, error,
    x402::header::{X_PAYMENT_ERROR, X_PAYMENT_ID},
};
use farthing_ledger::Invoice;
use http::{HeaderMap, HeaderValue, StatusCode, header};
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::challenge::Challenge;

/// When a buyer is told to come back, if nothing says how long the trouble will last.
pub(crate) const RETRY_MS: u64 = 10_000;

/// An error, with what the answer carries beside it.
#[derive(Debug)]
pub(crate) struct Refusal(Box<Parts>);

#[derive(Debug)]
pub(crate) struct Parts {
    pub error: Error,
    pub headers: HeaderMap,
    /// More members for the JSON body.
    pub members: Map<String, Value>,
    /// The offers of a 402.
    pub challenge: Option<Challenge>,
    /// What the call costs, for a peer, who gets no offers.
    pub price: Option<Amount>,
    /// A status other than the one that goes with the error's code.
    pub status: Option<StatusCode>,
}

impl std::ops::Deref for Refusal {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.0
    }
}

impl std::ops::DerefMut for Refusal {
    fn deref_mut(&mut self) -> &mut Parts {
        &mut self.0
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self(Box::new(Parts {
            error,
            headers: HeaderMap::new(),
            members: Map::new(),
            challenge: None,
            price: None,
            status: None,
        }))
    }
}

impl From<farthing_ledger::Error> for Refusal {
    fn from(failure: farthing_ledger::Error) -> Self {
        ledger_unavailable(failure).into()
    }
}

/// The cause goes to the log alone, unless it is the ledger's refusal.
pub(crate) fn ledger_unavailable(failure: farthing_ledger::Error) -> Error {
    if let farthing_ledger::Error::NotAllowed(message) = failure {
        return Error::new(Code::NotAllowed, message);
    }
    tracing::error!("{failure}");
    error!(LedgerUnavailable, "the gateway cannot use its database; try again shortly")
}

/// The cause goes to the log alone, since it names the operator's nodes.
pub(crate) fn chain_unavailable(failure: RpcError) -> Error {
    tracing::warn!("{failure}");
    error!(ChainUnavailable, "the gateway cannot read the chain; try again shortly")
}

/// An error of the marketplace's, without the operator's nodes or database.
pub(crate) fn discreet(error: Error) -> Refusal {
    let what = match error.code {
        Code::ChainUnavailable => "read the chain",
        Code::LedgerUnavailable => "use its database",
        _ => return error.into(),
    };
    tracing::warn!("{error}");
    Error::new(error.code, format!("the gateway cannot {what}; try again shortly")).into()
}

/// Sets a header whose value we made ourselves.
pub(crate) fn set_header(headers: &mut HeaderMap, name: &'static str, value: impl ToString) {
    if let Ok(value) = HeaderValue::try_from(value.to_string()) {
        headers.insert(name, value);
    }
}

impl Refusal {
    pub fn retry_after(error: Error, wait_ms: u64) -> Self {
        let mut refusal = Self::from(error);
        refusal.headers.insert(header::RETRY_AFTER, wait_ms.div_ceil(1000).max(1).into());
        refusal
    }

    /// Ties it to a payment in the ledger, and points to that payment's status.
    pub fn about(mut self, invoice: &Invoice) -> Self {
        let id = invoice.charge.id;
        self.error = self.error.clone().about(id, invoice.state.money_moved());
        self.members.insert("status".into(), json!(invoice.state));
        self.members.insert("status_url".into(), json!(format!("/payments/{id}")));
        set_header(&mut self.headers, X_PAYMENT_ID, id);
        self
    }

    pub fn status(&self) -> StatusCode {
        use Code::*;
        self.status.unwrap_or(match self.error.code {
            MalformedPayment | InvalidPath | InvalidRequest | InvalidAddress | InvalidAmount
            | InvalidOption => StatusCode::BAD_REQUEST,
            Unauthorized => StatusCode::UNAUTHORIZED,
            PeerForbidden => StatusCode::FORBIDDEN,
            NotFound => StatusCode::NOT_FOUND,
            PaymentReplayed | IdentifierConflict | NotAllowed => StatusCode::CONFLICT,
            RequestTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            RateLimited => StatusCode::TOO_MANY_REQUESTS,
            ProviderFailed => StatusCode::BAD_GATEWAY,
            ProviderBusy | ChainUnavailable | LedgerUnavailable => StatusCode::SERVICE_UNAVAILABLE,
            ProviderTimeout | SettlementTimeout => StatusCode::GATEWAY_TIMEOUT,
            _ => StatusCode::PAYMENT_REQUIRED,
        })
    }
}

/// No two of its parts have a member of the same name.
#[derive(Serialize)]
struct Body<'a, Offers> {
    #[serde(flatten)]
    error: &'a Error,
    #[serde(flatten)]
    offers: Option<Offers>,
    #[serde(flatten)]
    members: &'a Map<String, Value>,
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let status = self.status();
        let Parts { error, mut headers, members, challenge, .. } = *self.0;
        headers.reserve(8);
        if status == StatusCode::SERVICE_UNAVAILABLE && !headers.contains_key(header::RETRY_AFTER) {
            headers.insert(header::RETRY_AFTER, (RETRY_MS / 1000).into());
        }
        challenge.iter().for_each(|challenge| challenge.write_header(&mut headers));
        headers.insert(X_PAYMENT_ERROR, HeaderValue::from_static(error.code.as_str()));
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
        let offers = challenge.as_ref().map(Challenge::members);
        let mut body = Vec::with_capacity(1024);
        // Every key is text, so writing cannot fail.
        let _ =
            serde_json::to_writer(&mut body, &Body { error: &error, offers, members: &members });
        let mut response = Response::new(body.into());
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        response
    }
}
