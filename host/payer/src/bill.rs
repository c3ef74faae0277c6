//! A 402, and sending its payment until that is answered.

use std::time::Duration;

use farthing_chain::{describe, read_at_most};
use farthing_core::{
    Address, Network, Result,
    invoice::{SignedOffer, X_PAYMENT_OFFER},
    payer::{
        Answer, Challenge, Outcome, SignedPayment,
        rails::{Offers, Policy},
    },
    x402::{self, header},
};
use farthing_ledger::now_ms;
use reqwest::{Response, Url};

use crate::{
    Line, Request, origin,
    request::{text, unreachable},
};

pub(crate) const REFUSAL_BYTES: usize = x402::Challenge::MAX_BODY_BYTES + 1;

/// A seller's demand for payment.
pub struct Bill {
    pub(crate) request: Request,
    pub(crate) line: Line,
    requested_origin: String,
    payment_required: Option<String>,
    invoice_offer: Option<String>,
    body: Vec<u8>,
}

impl Bill {
    pub(crate) async fn read(
        request: Request,
        line: Line,
        requested_origin: String,
        response: Response,
    ) -> Result<Self> {
        let [payment_required, invoice_offer] = [header::PAYMENT_REQUIRED, X_PAYMENT_OFFER]
            .map(|name| text(response.headers(), name).map(String::from));
        let body = read_at_most(response, REFUSAL_BYTES)
            .await
            .map_err(|why| unreachable(&request.url, why))?;
        Ok(Self { request, line, requested_origin, payment_required, invoice_offer, body })
    }

    /// The URL that asks.
    pub fn url(&self) -> &Url {
        &self.request.url
    }

    /// The contract that settles its invoice, if it has one.
    pub fn facilitator(&self) -> Option<Result<Address>> {
        self.invoice_offer
            .as_deref()
            .map(|header| Ok(SignedOffer::decode(header)?.offer.facilitator))
    }

    /// Its offers in the tokens of `networks`, on the rails that `policy` allows.
    pub fn offers(&self, networks: &[Network], policy: &Policy) -> Result<Offers> {
        let asked = Challenge {
            requested_origin: &self.requested_origin,
            origin: &origin(&self.request.url),
            payment_required: self.payment_required.as_deref(),
            invoice_offer: self.invoice_offer.as_deref(),
            body: &self.body,
        };
        Offers::read(asked, networks, policy, now_ms() / 1000)
    }
}

/// Notes an answer that was lost or put off, and waits until it is time to resend.
pub(crate) async fn pause(
    payment: &mut SignedPayment,
    cause: &str,
    retry_after: Option<&str>,
) -> Result<()> {
    let delay_ms = payment.resend_delay_ms(cause, retry_after, now_ms() / 1000)?;
    tokio::time::sleep(Duration::from_millis(delay_ms.into())).await;
    Ok(())
}

/// Sends a request that carries `payment`, until the seller answers or refuses.
pub(crate) async fn deliver(
    request: &Request,
    line: &Line,
    payment: &mut SignedPayment,
) -> Result<(Response, Outcome)> {
    loop {
        let response = match request.send_on(line).await {
            Ok(response) => response,
            Err(why) => {
                pause(payment, &describe(why), None).await?;
                continue;
            }
        };
        let headers = response.headers().clone();
        let answer = Answer {
            status: response.status().as_u16(),
            receipt: text(&headers, payment.receipt_header()),
            payment_required: text(&headers, header::PAYMENT_REQUIRED),
            error_code: text(&headers, header::X_PAYMENT_ERROR),
        };
        if answer.is_refusal() {
            let body = read_at_most(response, REFUSAL_BYTES).await.unwrap_or_default();
            if !payment.is_put_off(&answer, &body) {
                return Err(payment.refusal(&answer, &body));
            }
        } else if !payment.is_lost(&answer) {
            return Ok((response, payment.outcome(&answer)));
        }
        pause(payment, &format!("HTTP {}", answer.status), text(&headers, "retry-after")).await?;
    }
}
