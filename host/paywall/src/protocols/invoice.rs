//! The `invoice` rail's headers: a signed offer in `X-Payment-Offer`, and an intent in `X-Payment`.

use std::{any::Any, sync::Arc};

use farthing_core::{
    Code, Error, InvoiceState, Result, clock,
    invoice::{NAME, SignedIntent, X_PAYMENT_OFFER},
    x402::header::{PAYMENT_REQUIRED, PAYMENT_RESPONSE, X_PAYMENT, X_PAYMENT_RESPONSE},
};
use http::HeaderMap;
use serde_json::json;

use super::x402::{payment_response, set_encoded};
use crate::{Challenge, Credential, Members, Protocol, Receipt, Wording, refusal::set_header};

/// The protocol of the `invoice` scheme. Its credentials' payloads are a [`SignedIntent`].
#[derive(Clone, Copy, Debug, Default)]
pub struct InvoiceHeaders;

impl Protocol for InvoiceHeaders {
    fn headers(&self, scheme: &str) -> &'static [&'static str] {
        match scheme {
            NAME => &[
                X_PAYMENT_OFFER,
                X_PAYMENT,
                X_PAYMENT_RESPONSE,
                PAYMENT_REQUIRED,
                PAYMENT_RESPONSE,
            ],
            _ => &[],
        }
    }

    fn write_challenge(&self, challenge: &Challenge<'_>, head: &mut HeaderMap, _: &mut Members) {
        let own = challenge.offers.iter().find(|offer| offer.scheme == NAME);
        if let Some(signed) = own.and_then(|offer| offer.details.as_str()) {
            set_header(head, X_PAYMENT_OFFER, signed);
        }
    }

    fn read(&self, headers: &HeaderMap) -> Option<Result<Arc<dyn Credential>>> {
        let decoded = SignedIntent::decode(headers.get(X_PAYMENT)?.as_bytes())?;
        Some(Ok(Arc::new(Intent(decoded))))
    }
}

/// A malformed one is still known to be an intent, which a route may not take at all.
struct Intent(Result<SignedIntent>);

impl Credential for Intent {
    fn scheme(&self) -> &str {
        NAME
    }

    fn payload(&self) -> Result<&dyn Any> {
        Ok(self.0.as_ref().map_err(Clone::clone)?)
    }

    fn identifier(&self) -> Result<Option<&str>> {
        Ok(self.0.as_ref().ok().and_then(|signed| signed.payment_identifier.as_deref()))
    }

    fn write_receipt(&self, receipt: &Receipt<'_>, headers: &mut HeaderMap) {
        let status = match receipt.standing.state {
            InvoiceState::Settled => "settled",
            // Its payer's credit has paid for it.
            InvoiceState::Released if receipt.failure.is_none() => "settled",
            InvoiceState::Released | InvoiceState::Failed => "failed",
            _ => "settling",
        };
        let id = receipt.standing.id.to_string();
        let response = json!({
            "invoice_id": id,
            "status": status,
            "settle_job_id": id.replace("inv_", "job_"),
            "estimated_confirmation": clock::format(receipt.final_at_secs),
        });
        set_encoded(headers, X_PAYMENT_RESPONSE, &response);
        set_encoded(headers, PAYMENT_RESPONSE, &payment_response(receipt, receipt.network.caip2()));
    }

    fn restate(&self, error: &Error) -> Wording {
        let is_replay = error.code == Code::PaymentReplayed;
        let message = is_replay.then(|| format!("Invoice already processed: {error}"));
        Wording { message, ..Wording::default() }
    }
}
