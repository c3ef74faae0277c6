//! The `bond` rail's format: a challenge in the 402's body, and an intent in `X-MachPay-Auth`.

use std::{any::Any, sync::Arc};

use farthing_core::{
    Code, Error, Result,
    bond::{Auth, NAME},
    x402::header::{PAYMENT_REQUIRED, PAYMENT_RESPONSE, X_MACHPAY_AUTH},
};
use http::{HeaderMap, StatusCode};

use super::x402::{payment_response, set_encoded};
use crate::{Challenge, Credential, Members, Protocol, Receipt, Wording};

/// The protocol of the `bond` scheme. Its credentials' payloads are an [`Auth`].
#[derive(Clone, Copy, Debug, Default)]
pub struct BondHeaders;

impl Protocol for BondHeaders {
    fn headers(&self, scheme: &str) -> &'static [&'static str] {
        match scheme {
            NAME => &[X_MACHPAY_AUTH, PAYMENT_REQUIRED, PAYMENT_RESPONSE],
            _ => &[],
        }
    }

    fn write_challenge(&self, challenge: &Challenge<'_>, _: &mut HeaderMap, body: &mut Members) {
        let own = challenge.offers.iter().find(|offer| offer.scheme == NAME);
        for (name, value) in own.and_then(|offer| offer.details.as_object()).into_iter().flatten() {
            body.insert(name.clone(), value);
        }
    }

    fn read(&self, headers: &HeaderMap) -> Option<Result<Arc<dyn Credential>>> {
        Some(Ok(Arc::new(Intent(Auth::decode(headers.get(X_MACHPAY_AUTH)?.as_bytes())))))
    }
}

/// A malformed one is still known to be an intent, which a route may not take at all.
struct Intent(Result<Auth>);

impl Credential for Intent {
    fn scheme(&self) -> &str {
        NAME
    }

    fn payload(&self) -> Result<&dyn Any> {
        Ok(self.0.as_ref().map_err(Clone::clone)?)
    }

    fn identifier(&self) -> Result<Option<&str>> {
        Ok(self.0.as_ref().ok().and_then(|auth| auth.identifier.as_deref()))
    }

    fn write_receipt(&self, receipt: &Receipt<'_>, headers: &mut HeaderMap) {
        set_encoded(headers, PAYMENT_RESPONSE, &payment_response(receipt, receipt.network.caip2()));
    }

    fn restate(&self, error: &Error) -> Wording {
        use Code::*;
        let is_forbidden = matches!(
            error.code,
            InvalidSignature | UnknownOffer | PaymentReplayed | InsufficientFunds
        );
        Wording { status: is_forbidden.then_some(StatusCode::FORBIDDEN), ..Wording::default() }
    }
}
