//! A hook: a component that sees each request, and says whether it is free, has a price or is refused.

use std::{sync::Arc, time::Duration};

use farthing_core::{Amount, Error, Price, Token, error, printable};
use http::{Request, StatusCode};
use http_body_util::{BodyExt, Limited};
use serde::Deserialize;
use tokio::time::timeout;

use crate::{Backend, BoxError, RequestBody};

const MAX_VERDICT_BYTES: usize = 4096;
const MAX_REASON_CHARS: usize = 500;

/// What is asked about each of a provider's requests.
pub struct Hook {
    /// What answers. It gets a copy of the request.
    pub backend: Arc<dyn Backend>,
    /// The time that it has.
    pub timeout: Duration,
    /// The largest body that it is shown. A larger one is refused. With 0 it sees no body.
    pub body_bytes: usize,
}

/// What a hook has said.
#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The route's own price holds.
    Pass,
    /// Zero is free. It is in the token that the hook was shown.
    Price(Amount),
    /// The caller gets a 403 with this reason.
    Refuse(String),
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Written {
    Price(String),
    Refuse(String),
}

impl Hook {
    /// The largest body that a hook can be shown.
    pub const MAX_BODY_BYTES: usize = crate::whole_body::MAX_BYTES / 2;

    /// A hook that fails lets nothing through. The cause goes to the log alone.
    pub(crate) async fn ask(
        &self,
        request: Request<RequestBody>,
        provider: &str,
        token: &Token,
    ) -> Result<Verdict, Error> {
        let asking = async {
            let (head, body) = self.backend.send(request, provider).await?.into_parts();
            let body = Limited::new(body, MAX_VERDICT_BYTES).collect().await?.to_bytes();
            Verdict::read(head.status, &body, token)
        };
        let late = |_| Err(format!("it did not answer within {} s", self.timeout.as_secs()).into());
        timeout(self.timeout, asking).await.unwrap_or_else(late).map_err(|cause| {
            tracing::warn!(provider, cause = cause.to_string(), "the hook failed");
            error!(ProviderFailed, "provider {provider} could not work out this request's price")
        })
    }
}

impl Verdict {
    /// Reads a hook's answer about a route that is priced in `token`.
    pub fn read(status: StatusCode, body: &[u8], token: &Token) -> Result<Self, BoxError> {
        let written = match status {
            StatusCode::NO_CONTENT => return Ok(Self::Pass),
            StatusCode::OK => serde_json::from_slice(body),
            _ => return Err(format!("it answered {status}, and not 200 or 204").into()),
        };
        let unreadable = |why| format!("its answer has no `price` or `refuse` alone: {why}");
        Ok(match written.map_err(unreadable)? {
            Written::Price(word) if word == "free" => Self::Price(Amount::ZERO),
            Written::Price(price) => Self::Price(price.parse::<Price>()?.in_units(token)?),
            Written::Refuse(reason) => Self::Refuse(printable(&reason, MAX_REASON_CHARS)),
        })
    }
}

#[cfg(test)]
mod tests {
    use farthing_core::Network;

    use super::*;

    #[test]
    fn takes_only_a_verdict_with_one_meaning() {
        let token = Network::preset("base").unwrap().token;
        let read = |status, body: &str| {
            Verdict::read(StatusCode::from_u16(status).unwrap(), body.as_bytes(), &token).ok()
        };
        assert_eq!(read(204, ""), Some(Verdict::Pass));
        assert_eq!(read(200, r#"{"price":"free"}"#), Some(Verdict::Price(Amount::ZERO)));
        assert_eq!(read(200, r#"{"price":"$0.002"}"#), Some(Verdict::Price(2000.into())));
        assert_eq!(read(200, r#"{"refuse":"no"}"#), Some(Verdict::Refuse("no".into())));
        for unclear in [
            "",
            "{}",
            r#"{"price":2}"#,
            r#"{"price":"1 EURC"}"#,
            r#"{"price":"0.0000001 USDC"}"#,
            r#"{"price":"free","refuse":"no"}"#,
        ] {
            assert_eq!(read(200, unclear), None, "{unclear}");
        }
        assert_eq!(read(500, r#"{"price":"free"}"#), None);
    }
}
