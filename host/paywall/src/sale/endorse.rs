//! The seller's receipt and a feedbackAuth, on each paid answer of a provider that has a listing.

use std::time::Duration;

use alloy_primitives::B256;
use farthing_core::{
    Error, error,
    market::{X_BUYER_AGENT_ID, payment_hash},
    x402::header::PAYMENTS,
};
use http::HeaderMap;
use tokio::time::timeout;

use super::{Checkout, SignedPayment};
use crate::{Paid, Purchase, Response, Standing, refusal::set_header};

/// How long an answer that is charged already waits for its signatures.
const SIGNING: Duration = Duration::from_secs(5);

/// What a receipt needs of a request, whose headers go to its provider.
#[derive(Clone, Copy)]
pub(super) struct Request {
    header_hash: Option<B256>,
    buyer_agent_id: u32,
}

impl Request {
    pub fn read(headers: &HeaderMap) -> Result<Self, Error> {
        let parse = |value: &http::HeaderValue| value.to_str().ok()?.parse().ok();
        let buyer_agent_id =
            headers.get(X_BUYER_AGENT_ID).map_or(Some(0), parse).ok_or_else(|| {
                error!(
                    InvalidRequest,
                    "{X_BUYER_AGENT_ID} is your agent's id, a whole number below 2^32"
                )
            })?;
        let payment = PAYMENTS
            .iter()
            .find_map(|name| headers.get(*name))
            .or_else(|| crate::protocols::Mpp::header_in(headers));
        Ok(Self {
            header_hash: payment.map(|value| payment_hash(value.as_bytes())),
            buyer_agent_id,
        })
    }
}

impl Checkout {
    /// The answer is paid for, so it goes without them if they cannot be had.
    pub(super) async fn endorse(
        &mut self,
        response: &mut Response,
        payment: &SignedPayment,
        &Standing { id, amount, .. }: &Standing,
    ) {
        let Some((endorser, request)) = self.provider.endorser.as_ref().zip(self.endorsement)
        else {
            return;
        };
        let provider = &self.provider;
        let answerable = provider.stream_timeout + self.paywall.settings.answer_retention + SIGNING;
        let purchase = Purchase {
            paid: Paid { id, payer: payment.payer() },
            payment_hash: request
                .header_hash
                .unwrap_or_else(|| payment_hash(id.to_string().as_bytes())),
            amount,
            buyer_agent_id: request.buyer_agent_id,
            // Twice, since a resend that came later would be granted anew.
            keep_until_ms: self.paywall.now_ms() + 2 * answerable.as_millis() as u64 + 3_600_000,
        };
        let late = || error!(SigningFailed, "it took over {} s", SIGNING.as_secs());
        match timeout(SIGNING, endorser.endorse(purchase)).await.unwrap_or_else(|_| Err(late())) {
            Ok(signed) => signed
                .into_iter()
                .for_each(|(name, value)| set_header(response.headers_mut(), name, value)),
            Err(why) => {
                tracing::warn!(payment = %id, "an answer goes without the seller's receipt: {why}")
            }
        }
    }
}
