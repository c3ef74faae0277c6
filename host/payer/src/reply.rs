//! An answer, read to its end even across a broken connection.

use bytes::Bytes;
use farthing_chain::describe;
use farthing_core::{
    Error, Result, error,
    payer::{Outcome, SignedPayment},
};
use http::{HeaderMap, StatusCode};
use reqwest::{Response, Url};

use crate::{
    Line, Request,
    bill::{deliver, pause},
};

/// The head of an answer, and the way to its body.
pub struct Reply {
    /// What it cost, unless it was free.
    pub payment: Option<(SignedPayment, Outcome)>,
    request: Request,
    line: Line,
    response: Response,
    /// How much of the body the caller has, and how much of this response has been read.
    given_bytes: usize,
    read_bytes: usize,
}

impl Reply {
    pub(crate) fn new(
        request: Request,
        line: Line,
        response: Response,
        payment: Option<(SignedPayment, Outcome)>,
    ) -> Self {
        Self { payment, request, line, response, given_bytes: 0, read_bytes: 0 }
    }

    /// The URL that answered.
    pub fn url(&self) -> &Url {
        &self.request.url
    }

    /// The status.
    pub fn status(&self) -> StatusCode {
        self.response.status()
    }

    /// The headers.
    pub fn headers(&self) -> &HeaderMap {
        self.response.headers()
    }

    /// The next piece of the body. If a paid body breaks off and its seller stores answers, the
    /// same payment fetches it again, and it goes on from where it was.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>> {
        loop {
            match self.response.chunk().await {
                Ok(Some(chunk)) => {
                    let repeated = (self.given_bytes - self.read_bytes).min(chunk.len());
                    self.read_bytes += chunk.len();
                    self.given_bytes = self.given_bytes.max(self.read_bytes);
                    if repeated < chunk.len() {
                        return Ok(Some(chunk.slice(repeated..)));
                    }
                }
                Ok(None) if self.read_bytes == self.given_bytes => return Ok(None),
                Ok(None) => {
                    return Err(self.incomplete("the stored answer is shorter than the first"));
                }
                Err(why) => {
                    let cause = describe(why);
                    if !self.fetch_again(&cause).await {
                        return Err(self.incomplete(&cause));
                    }
                }
            }
        }
    }

    /// The rest of the body, unless it is over `max_bytes`.
    pub async fn body(&mut self, max_bytes: usize) -> Result<Vec<u8>> {
        let mut body = Vec::new();
        while let Some(chunk) = self.chunk().await? {
            if body.len() + chunk.len() > max_bytes {
                return Err(self.incomplete(&format!("it is over the limit of {max_bytes} bytes")));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    /// The error for a body that the caller will not get whole.
    pub fn incomplete(&self, why: &str) -> Error {
        let error = error!(AnswerLost, "the answer is incomplete: {why}");
        match &self.payment {
            Some((payment, outcome)) => error.about(payment.id(), outcome.money_moved),
            None => error,
        }
    }

    async fn fetch_again(&mut self, cause: &str) -> bool {
        // Only a Farthing gateway reports a state, and is known to give the very same bytes.
        let Some((payment, Outcome { state: Some(_), .. })) = &mut self.payment else {
            return false;
        };
        if !payment.is_repeatable() || pause(payment, cause, None).await.is_err() {
            return false;
        }
        match deliver(&self.request, &self.line, payment).await {
            Ok((response, _)) if response.status().is_success() => {
                (self.response, self.read_bytes) = (response, 0);
                true
            }
            _ => false,
        }
    }
}
