//! MPP: `exact`'s offers as challenges in `WWW-Authenticate`, and its payments as credentials.

use std::{any::Any, sync::Arc};

use alloy_primitives::Address;
use farthing_chain::keys::random;
use farthing_core::{
    Amount, Code, Error, Network, Result, Seal, Terms, error, exact,
    mpp::{self, AUTHORIZATION, PAYMENT_AUTHORIZATION, PAYMENT_RECEIPT, WWW_AUTHENTICATE},
    x402::header::PAYMENT_RESPONSE,
};
use http::{HeaderMap, HeaderValue, StatusCode};
use serde_json::{Value, json};

use super::x402::{payment_response, set_encoded};
use crate::{
    Challenge, Clock, Credential, Members, Offer, Protocol, Receipt, Wording, refusal::set_header,
    rfc3339,
};

/// The MPP protocol. Its credentials' payloads are those of x402's `exact`, so one authorization has
/// one id under both, and buys one call.
#[derive(Clone)]
pub struct Mpp {
    seal: Seal,
    clock: Clock,
}

impl Mpp {
    /// One that knows its own challenges by `seal`, which all gateways of a ledger share.
    pub fn new(seal: Seal, clock: Clock) -> Self {
        Self { seal, clock }
    }

    /// The value of a request's header that carries a credential.
    pub(crate) fn header_in(headers: &HeaderMap) -> Option<&HeaderValue> {
        let mut values =
            [PAYMENT_AUTHORIZATION, AUTHORIZATION].into_iter().flat_map(|it| headers.get_all(it));
        values.find(|value| is_ours(value))
    }

    fn check(&self, token: &[u8]) -> Result<Authorized> {
        // MPP wants a 402 for all of these, with a new challenge.
        let mpp::Credential { challenge, payload } = mpp::Credential::decode(token)
            .map_err(|why| Error { code: Code::PaymentRefused, ..why })?;
        if !challenge.is_sealed_by(&self.seal) {
            return Err(error!(
                UnknownOffer,
                "the challenge is not this seller's, or was changed; answer a new one"
            ));
        }
        if challenge.expires_at_secs().is_none_or(|it| it <= self.clock.now_ms() / 1000) {
            return Err(error!(PaymentExpired, "the challenge has expired; answer a new one"));
        }
        if !challenge.binds(payload.binding()) {
            return Err(error!(
                InvalidSignature,
                "the nonce or witness is not the hash of the challenge's id and realm"
            ));
        }
        Ok(Authorized {
            request: challenge.request(),
            challenge,
            payload: match payload {
                mpp::Payload::Eip3009(it) => Box::new(json!(it)),
                mpp::Payload::Permit2(it) => Box::new(it),
            },
            clock: self.clock.clone(),
        })
    }
}

fn is_ours(value: &HeaderValue) -> bool {
    mpp::after_scheme(value.as_bytes()).is_some()
}

/// The price at which an authorization pays one of these offers, and its spender if it is for Permit2.
fn price_in(
    offers: &[Offer],
    network: &Network,
    usual: Amount,
) -> Option<(Amount, Option<Address>)> {
    let is_fit = |it: &&Offer| {
        it.scheme == exact::NAME
            && !network.is_on_solana()
            && (it.details["assetTransferMethod"] != "permit2" || it.spender.is_some())
    };
    offers.iter().find(is_fit).map(|offer| (offer.price.unwrap_or(usual), offer.spender))
}

/// The type of problem (RFC 9457) that one of our codes is, and its title.
fn problem(reason: &str) -> (&'static str, &'static str) {
    match Code::from_name(reason) {
        Some(Code::PaymentRequired) => ("payment-required", "Payment Required"),
        Some(Code::PaymentRefused) => ("malformed-credential", "Malformed Credential"),
        Some(Code::UnknownOffer | Code::PaymentReplayed) => {
            ("invalid-challenge", "Invalid Challenge")
        }
        Some(Code::PaymentExpired) => ("payment-expired", "Payment Expired"),
        _ => ("verification-failed", "Verification Failed"),
    }
}

impl Protocol for Mpp {
    fn name(&self) -> Option<&'static str> {
        Some(mpp::NAME)
    }

    fn headers(&self, scheme: &str) -> &'static [&'static str] {
        match scheme {
            exact::NAME => &[PAYMENT_AUTHORIZATION, PAYMENT_RECEIPT, PAYMENT_RESPONSE],
            _ => &[],
        }
    }

    fn withhold(&self, headers: &mut HeaderMap) {
        for name in [AUTHORIZATION, WWW_AUTHENTICATE] {
            if headers.get_all(name).iter().any(is_ours) {
                let others =
                    Vec::from_iter(headers.get_all(name).iter().filter(|it| !is_ours(it)).cloned());
                headers.remove(name);
                others.into_iter().for_each(|value| _ = headers.append(name, value));
            }
        }
    }

    fn write_challenge(&self, challenge: &Challenge<'_>, head: &mut HeaderMap, body: &mut Members) {
        let here = price_in(challenge.offers, &challenge.terms.network, challenge.terms.amount)
            .map(|(amount, spender)| (Terms { amount, ..challenge.terms.clone() }, spender));
        let elsewhere = challenge.elsewhere.iter().filter_map(|it| {
            let (amount, spender) = price_in(&it.offers, &it.provider.paid_on.network, it.price)?;
            Some((it.provider.terms(amount), spender))
        });
        let realm = challenge.url.split('/').nth(2).unwrap_or_default();
        let expires = rfc3339(self.clock.now_ms() + challenge.validity_secs * 1000);
        let is_taken =
            challenge.request_headers.get_all(AUTHORIZATION).iter().any(|it| !is_ours(it));
        for (terms, spender) in here.into_iter().chain(elsewhere) {
            let Ok(salt) = random() else { continue };
            let issued =
                mpp::Challenge::issue((&terms, spender), (realm, &expires), &self.seal, salt);
            let issued = if is_taken { issued.beside_authorization() } else { issued };
            if let Ok(value) = HeaderValue::try_from(issued.to_header()) {
                head.append(WWW_AUTHENTICATE, value);
            }
        }
        let (kind, title) = problem(challenge.reason);
        body.insert("type", &format!("https://paymentauth.org/problems/{kind}"));
        body.insert("title", &title);
        body.insert("detail", &challenge.message);
    }

    fn read(&self, headers: &HeaderMap) -> Option<Result<Arc<dyn Credential>>> {
        let token = mpp::after_scheme(Self::header_in(headers)?.as_bytes())?;
        Some(self.check(token).map(|it| Arc::new(it) as _))
    }
}

/// An authorization that answers a challenge of ours.
struct Authorized {
    challenge: mpp::Challenge,
    request: Value,
    payload: Box<dyn Any + Send + Sync>,
    clock: Clock,
}

impl Credential for Authorized {
    fn scheme(&self) -> &str {
        exact::NAME
    }

    fn payload(&self) -> Result<&dyn Any> {
        Ok(&*self.payload)
    }

    fn check_network(&self, network: &Network) -> Result<()> {
        let is_named = self.names(network);
        is_named.then_some(()).ok_or_else(|| {
            error!(
                WrongNetwork,
                "the challenge is for another chain or token than this route's, on {}",
                network.name
            )
        })
    }

    fn names(&self, network: &Network) -> bool {
        self.request["methodDetails"]["chainId"] == network.chain_id
            && self.request["currency"] == network.token.address.to_string()
    }

    fn settles_first(&self) -> bool {
        true
    }

    fn write_receipt(&self, receipt: &Receipt<'_>, headers: &mut HeaderMap) {
        // MPP's own receipt cannot say that a call was not charged.
        set_encoded(headers, PAYMENT_RESPONSE, &payment_response(receipt, receipt.network.caip2()));
        if let Some(transaction) =
            receipt.standing.transaction.as_ref().filter(|_| receipt.failure.is_none())
        {
            let written = json!({
                "status": "success",
                "method": mpp::METHOD,
                "challengeId": self.challenge.id(),
                "reference": transaction.to_string(),
                "timestamp": rfc3339(self.clock.now_ms()),
                "chainId": receipt.network.chain_id,
            });
            set_header(headers, PAYMENT_RECEIPT, mpp::encode(written));
        }
    }

    fn restate(&self, error: &Error) -> Wording {
        let is_402 = matches!(error.code, Code::PaymentReplayed | Code::AllowanceRequired);
        Wording { status: is_402.then_some(StatusCode::PAYMENT_REQUIRED), ..Wording::default() }
    }
}
