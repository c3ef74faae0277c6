//! The paywall's own error answers.

use std::borrow::Cow;

use axum_core::response::{IntoResponse, Response};
use farthing_chain::RpcError;
use farthing_core::{
    Amount, Code, Error, MoneyMoved, error,
    x402::header::{X_PAYMENT_ERROR, X_PAYMENT_ID},
};
use farthing_ledger::Payment;
use http::{HeaderMap, HeaderValue, StatusCode, header};
use serde::Serialize;

/// When a buyer is told to come back, if nothing says how long the trouble will last.
pub(crate) const RETRY_MS: u64 = 10_000;

/// An error, with what the answer carries beside it.
#[derive(Debug)]
pub struct Refusal(Box<RefusalParts>);

/// What a [`Refusal`] is made of.
#[derive(Debug)]
pub struct RefusalParts {
    /// The error.
    pub error: Error,
    /// The answer's headers.
    pub headers: HeaderMap,
    /// More members for the JSON body.
    pub members: Members,
    /// What the call costs, for a transport that makes no offers.
    pub price: Option<Amount>,
    /// A status other than the one that goes with the error's code.
    pub status: Option<StatusCode>,
}

/// The members of a refusal's JSON body, beside the error's own. Each is encoded as it is added,
/// since anyone can ask for a 402.
#[derive(Debug, Default)]
pub struct Members(Vec<(Cow<'static, str>, Vec<u8>)>);

impl Members {
    /// Sets a member. The error's `code`, `message`, `money_moved` and `payment_id` are taken.
    pub fn insert(&mut self, name: impl Into<Cow<'static, str>>, value: &impl Serialize) {
        let name = name.into();
        self.0.retain(|(other, _)| *other != name);
        self.0.extend(serde_json::to_vec(value).ok().map(|json| (name, json)));
    }

    /// Writes one object of the error and these.
    fn write(&self, error: &Error) -> serde_json::Result<Vec<u8>> {
        let mut body = Vec::with_capacity(1024);
        serde_json::to_writer(&mut body, error)?;
        body.pop();
        for (name, json) in &self.0 {
            body.push(b',');
            serde_json::to_writer(&mut body, name)?;
            body.push(b':');
            body.extend_from_slice(json);
        }
        body.push(b'}');
        Ok(body)
    }
}

impl std::ops::Deref for Refusal {
    type Target = RefusalParts;

    fn deref(&self) -> &RefusalParts {
        &self.0
    }
}

impl std::ops::DerefMut for Refusal {
    fn deref_mut(&mut self) -> &mut RefusalParts {
        &mut self.0
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self(Box::new(RefusalParts {
            error,
            headers: HeaderMap::new(),
            members: Members::default(),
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
pub fn chain_unavailable(failure: RpcError) -> Error {
    tracing::warn!("{failure}");
    error!(ChainUnavailable, "the gateway cannot read the chain; try again shortly")
}

/// An error of the marketplace's, without the operator's nodes or database.
pub fn discreet(error: Error) -> Refusal {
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
    /// A refusal that says when to come back.
    pub fn retry_after(error: Error, wait_ms: u64) -> Self {
        let mut refusal = Self::from(error);
        refusal.headers.insert(header::RETRY_AFTER, wait_ms.div_ceil(1000).max(1).into());
        refusal
    }

    /// Ties it to a payment in the ledger, and points to that payment's status.
    pub fn about(mut self, payment: &Payment) -> Self {
        let id = payment.charge.id;
        self.error = self.error.clone().about(id, payment.money_moved());
        self.members.insert("status", &payment.state);
        self.members.insert("status_url", &format!("/payments/{id}"));
        set_header(&mut self.headers, X_PAYMENT_ID, id);
        self
    }

    /// The refusal of a payment that the ledger already has.
    pub fn replayed(payment: &Payment) -> Self {
        let (id, state) = (payment.charge.id, payment.state);
        let advice = match payment.money_moved() {
            MoneyMoved::No if !payment.is_answered() => {
                "it was not charged, and a new call needs a new payment"
            }
            _ => "a payment buys one call",
        };
        let error =
            error!(PaymentReplayed, "payment {id} was presented before and is {state}; {advice}");
        Self::from(error).about(payment)
    }

    /// Its status over HTTP.
    pub fn status(&self) -> StatusCode {
        use Code::*;
        self.status.unwrap_or(match self.error.code {
            MalformedPayment | InvalidPath | InvalidRequest | InvalidAddress | InvalidAmount
            | InvalidOption => StatusCode::BAD_REQUEST,
            Unauthorized => StatusCode::UNAUTHORIZED,
            PeerForbidden => StatusCode::FORBIDDEN,
            NotFound => StatusCode::NOT_FOUND,
            PaymentReplayed | IdentifierConflict | NotAllowed => StatusCode::CONFLICT,
            AllowanceRequired => StatusCode::PRECONDITION_FAILED,
            RequestTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            RateLimited => StatusCode::TOO_MANY_REQUESTS,
            ProviderFailed => StatusCode::BAD_GATEWAY,
            ProviderBusy | ChainUnavailable | LedgerUnavailable => StatusCode::SERVICE_UNAVAILABLE,
            ProviderTimeout | SettlementTimeout => StatusCode::GATEWAY_TIMEOUT,
            _ => StatusCode::PAYMENT_REQUIRED,
        })
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let status = self.status();
        let RefusalParts { error, mut headers, members, .. } = *self.0;
        headers.reserve(8);
        if status == StatusCode::SERVICE_UNAVAILABLE && !headers.contains_key(header::RETRY_AFTER) {
            headers.insert(header::RETRY_AFTER, (RETRY_MS / 1000).into());
        }
        headers.insert(X_PAYMENT_ERROR, HeaderValue::from_static(error.code.as_str()));
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
        // Every key is text, so writing cannot fail.
        let mut response = Response::new(members.write(&error).unwrap_or_default().into());
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        response
    }
}
