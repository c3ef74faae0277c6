//! Turning an answer into what the ledger keeps for its `payment-identifier`, and back.

use alloy_primitives::{B256, keccak256};
use farthing_core::PaymentId;
use farthing_ledger::{Fingerprint, StoredAnswer};
use http::{HeaderName, HeaderValue, StatusCode};
use serde::{Deserialize, Serialize};

use super::Checkout;
use crate::{BackendKind, Body, Paywall, Response, answer::Answer, request_body::RequestWatch};

/// An answer that is to be kept.
pub(super) struct Recording {
    id: PaymentId,
    request_head: B256,
    request_body: RequestWatch,
    head: String,
}

/// The stored form of a head. A header's bytes are kept as Latin-1, which loses none.
#[derive(Serialize, Deserialize)]
struct Head {
    status: u16,
    headers: Vec<(String, String)>,
}

impl Checkout {
    pub(super) fn start_recording(&mut self, id: PaymentId) -> Option<Recording> {
        let body = self.body.as_mut()?;
        body.start_hashing();
        // One provider serves all of a server's routes, and a nested router sees only a path's end.
        let is_nested = self.provider.backend.kind() == BackendKind::InProcess;
        let prefix = if is_nested { &*self.prefix } else { "" };
        let request_head = keccak256(format!(
            "{} {} {prefix}{}",
            self.provider.name, self.head.method, self.head.uri
        ));
        Some(Recording { id, request_head, request_body: body.watch(), head: String::new() })
    }
}

impl Recording {
    /// The request, as far as it has been read.
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint { head: self.request_head, body: self.request_body.hash() }
    }

    pub fn note_head(&mut self, answer: &Answer) {
        let latin1 =
            |value: &HeaderValue| value.as_bytes().iter().map(|byte| char::from(*byte)).collect();
        let headers =
            answer.headers.iter().map(|(name, value)| (name.to_string(), latin1(value))).collect();
        self.head = serde_json::json!(Head { status: answer.status.as_u16(), headers }).to_string();
    }

    /// What to store. An answer that broke off or is too large leaves a row with no head, so that
    /// a resend is refused at once and does not wait for it.
    pub fn finish(&self, paywall: &Paywall, body: Option<&[u8]>) -> StoredAnswer {
        let settings = &paywall.settings;
        let body = body.filter(|body| body.len() <= settings.max_stored_answer_bytes);
        StoredAnswer {
            request: self.fingerprint(),
            head: body.map(|_| self.head.clone()).unwrap_or_default(),
            body: body.unwrap_or_default().to_vec().into(),
            expires_at_ms: paywall.now_ms() + settings.answer_retention.as_millis() as u64,
        }
    }

    pub async fn store(&self, paywall: &Paywall, body: Option<&[u8]>) {
        if let Err(failure) = paywall.ledger.store_answer(self.id, self.finish(paywall, body)).await
        {
            tracing::warn!(payment = %self.id, "an answer was not stored: {failure}");
        }
    }
}

/// The response that was stored, if one was.
pub(super) fn restore(stored: StoredAnswer) -> Option<Response> {
    let head: Head = serde_json::from_str(&stored.head).ok()?;
    let mut response = Response::new(Body::from(stored.body.0));
    *response.status_mut() = StatusCode::from_u16(head.status).ok()?;
    for (name, value) in head.headers {
        let bytes: Vec<u8> = value.chars().map(|c| c as u8).collect();
        response
            .headers_mut()
            .append(HeaderName::try_from(name).ok()?, HeaderValue::try_from(bytes).ok()?);
    }
    Some(response)
}
