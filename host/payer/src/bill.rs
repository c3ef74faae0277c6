//! A 402.

use farthing_chain::read_at_most;
use farthing_core::{
    Address, Network, Result,
    invoice::{SignedOffer, X_PAYMENT_OFFER},
    mpp::{self, WWW_AUTHENTICATE},
    payer::{
        Challenge, Challenges, PaidCall,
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
    www_authenticate: String,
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
        let values = response.headers().get_all(WWW_AUTHENTICATE).iter();
        let www_authenticate =
            Vec::from_iter(values.map(|it| String::from_utf8_lossy(it.as_bytes()))).join(", ");
        // A secret would take the place of a credential in its header.
        let mut challenges = mpp::Challenge::all_in(&www_authenticate);
        challenges.retain(|it| {
            it.credential_header().is_none_or(|name| !line.secrets.contains_key(name))
        });
        let www_authenticate =
            Vec::from_iter(challenges.iter().map(mpp::Challenge::to_header)).join(", ");
        let body = read_at_most(response, PaidCall::BODY_BYTES)
            .await
            .map_err(|why| unreachable(&request.url, why))?;
        Ok(Self {
            request,
            line,
            requested_origin,
            payment_required,
            invoice_offer,
            www_authenticate,
            body,
        })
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
        let others = Challenge {
            requested_origin: &self.requested_origin,
            origin: &origin(&self.request.url),
            payment_required: self.payment_required.as_deref(),
            invoice_offer: self.invoice_offer.as_deref(),
            body: &self.body,
        };
        let asked = Challenges { others, www_authenticate: Some(&self.www_authenticate) };
        Offers::read_under(asked, networks, mandate, now_ms() / 1000)
    }
}
