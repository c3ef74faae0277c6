//! A 402, and sending its payment until that is answered.

use std::time::Duration;

use farthing_chain::{describe, read_at_most};
use farthing_core::{
    Network, Result,
    payer::{Answer, Choice, Demand, Outcome, SignedPayment},
    x402::{Challenge, header},
};
use reqwest::{Response, Url};

use crate::{
    Line, Request, origin,
    request::{text, unreachable},
};

const REFUSAL_BYTES: usize = Challenge::MAX_BODY_BYTES + 1;

/// A seller's demand for payment.
pub struct Bill {
    pub(crate) request: Request,
    pub(crate) line: Line,
    requested_origin: String,
    payment_required: Option<String>,
    body: Vec<u8>,
}

impl Bill {
    pub(crate) async fn read(
        request: Request,
        line: Line,
        requested_origin: String,
        response: Response,
    ) -> Result<Self> {
        let payment_required = text(response.headers(), header::PAYMENT_REQUIRED).map(String::from);
        let body = read_at_most(response, REFUSAL_BYTES)
            .await
            .map_err(|why| unreachable(&request.url, why))?;
        Ok(Self { request, line, requested_origin, payment_required, body })
    }

    /// The URL that asks.
    pub fn url(&self) -> &Url {
        &self.request.url
    }

    /// Its cheapest offer in the tokens of `networks`.
    pub fn choose(&self, networks: &[Network]) -> Result<Choice> {
        let demand = Demand {
            requested_origin: &self.requested_origin,
            origin: &origin(&self.request.url),
            payment_required: self.payment_required.as_deref(),
            body: &self.body,
        };
        Choice::make(demand, networks)
    }
}

/// Notes a lost answer, and waits until it is time to resend.
pub(crate) async fn pause(payment: &mut SignedPayment, cause: &str) -> Result<()> {
    tokio::time::sleep(Duration::from_millis(payment.answer_lost(cause)?.into())).await;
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
                pause(payment, &describe(why)).await?;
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
        if payment.is_lost(&answer) {
            pause(payment, &format!("HTTP {}", answer.status)).await?;
        } else if answer.is_refusal() {
            return Err(payment.refusal(
                &answer,
                &read_at_most(response, REFUSAL_BYTES).await.unwrap_or_default(),
            ));
        } else {
            return Ok((response, payment.outcome(&answer)));
        }
    }
}
