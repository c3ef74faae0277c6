//! A 402.

use farthing_chain::read_at_most;
use farthing_core::{
    Address, Network, Result,
    invoice::{SignedOffer, X_PAYMENT_OFFER},
    payer::{
        Challenge, PaidCall,
        rails::{Mandate, Offers},
    },
    x402::header,
};
use farthing_ledger::now_ms;
use reqwest::{Response, Url};

use crate::{
    Line, Request, origin,
    request::{text, unreachable},
};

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
        let body = read_at_most(response, PaidCall::BODY_BYTES)
            .await
            .map_err(|why| unreachable(&request.url, why))?;
        Ok(Self { request, line, requested_origin, payment_required, invoice_offer, body })
    }

    /// The URL that asks.
    pub fn url(&self) -> &Url {
        &self.request.url
    }

    /// Takes `answer` as the seller's, with nothing paid.
    pub fn answer_with(self, answer: http::Response<bytes::Bytes>) -> crate::Reply {
        crate::Reply::new(self.request, self.line, answer.into(), None)
    }

    /// The contract that settles its invoice, if it has one.
    pub fn facilitator(&self) -> Option<Result<Address>> {
        self.invoice_offer
            .as_deref()
            .map(|header| Ok(SignedOffer::decode(header)?.offer.facilitator))
    }

    /// Its offers in the tokens of `networks`, on the rails that `mandate` allows.
    pub fn offers(&self, networks: &[Network], mandate: &Mandate) -> Result<Offers> {
        let asked = Challenge {
            requested_origin: &self.requested_origin,
            origin: &origin(&self.request.url),
            payment_required: self.payment_required.as_deref(),
            invoice_offer: self.invoice_offer.as_deref(),
            body: &self.body,
        };
        Offers::read_under(asked, networks, mandate, now_ms() / 1000)
    }
}
