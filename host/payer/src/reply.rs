//! An answer, read to its end even across a broken connection.

use bytes::Bytes;
use farthing_chain::{describe, read_at_most};
use farthing_core::{
    Error, Result, error,
    metering::Metered,
    payer::{Outcome, PaidCall},
    x402::header::{X_PAYMENT_AMOUNT, X_PAYMENT_ID, X_PAYMENT_USAGE},
};
use http::{HeaderMap, StatusCode};
use reqwest::{Response, Url};

use crate::{Line, Request, books::Books, driver::drive};

const MAX_STATUS_BYTES: usize = 64 * 1024;
const STATUS_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(10);

/// The head of an answer, and the way to its body.
pub struct Reply {
    /// What it cost, unless it was free.
    pub payment: Option<(PaidCall, Outcome)>,
    books: Option<Books>,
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
        paid: Option<(PaidCall, Outcome, Books)>,
    ) -> Self {
        let (payment, books) = paid.map(|(call, outcome, books)| ((call, outcome), books)).unzip();
        Self { payment, books, request, line, response, given_bytes: 0, read_bytes: 0 }
    }

    /// The URL that answered.
    pub fn url(&self) -> &Url {
        &self.request.url
    }

    /// Where its payment is shown. Only a Farthing gateway has this route, and only it names the payment in a
    /// header. A state alone may come from Farthing as another seller's facilitator.
    pub fn status_url(&self) -> Option<String> {
        let (payment, outcome) = self.payment.as_ref()?;
        self.response.headers().get(X_PAYMENT_ID)?;
        let base = self.url().path().split_once("/provider/").map_or("", |(base, _)| base);
        outcome
            .state
            .map(|_| format!("{}{base}/payments/{}", crate::origin(self.url()), payment.id()))
    }

    /// Whether it is a metered stream whose charge is not known yet.
    pub fn is_charge_pending(&self) -> bool {
        self.payment
            .as_ref()
            .and_then(|(call, _)| call.metered())
            .is_some_and(|it| it.amount.is_none())
    }

    /// Asks what a metered stream came to, and puts that in its headers. If the gateway does not say, its maximum counts.
    async fn learn_charge(&mut self) -> Option<()> {
        let url = self.status_url().filter(|_| self.is_charge_pending())?;
        let response = self.line.client.get(url).timeout(STATUS_TIMEOUT).send().await.ok()?;
        let status = read_at_most(response, MAX_STATUS_BYTES).await.ok()?;
        let (call, outcome) = self.payment.as_mut()?;
        call.handle_status(&status).then_some(())?;
        outcome.money_moved = call.money_moved();
        self.books.as_ref()?.conclude(call).await;
        let (Metered { amount, usage, .. }, headers) =
            (call.metered()?, self.response.headers_mut());
        headers.insert(X_PAYMENT_AMOUNT, amount.as_ref()?.to_string().try_into().ok()?);
        headers.insert(X_PAYMENT_USAGE, usage.as_object().and(usage.to_string().try_into().ok())?);
        Some(())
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
                Ok(None) if self.read_bytes == self.given_bytes => {
                    self.learn_charge().await;
                    return Ok(None);
                }
                Ok(None) => {
                    return Err(self.incomplete("the stored answer is shorter than the first"));
                }
                Err(why) => {
                    let cause = describe(why);
                    if !self.fetch_again(&cause).await {
                        self.learn_charge().await;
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
        let was_pending = self.is_charge_pending();
        // Only a Farthing gateway reports a state, and is known to give the very same bytes.
        let Some((payment, Outcome { state: Some(_), .. })) = &mut self.payment else {
            return false;
        };
        if !payment.is_repeatable() {
            return false;
        }
        let step = payment.handle_silence(cause, farthing_ledger::now_ms() / 1000);
        match drive(payment, step, (&mut self.request, &self.line), None).await {
            Ok((response, _)) if response.status().is_success() => {
                (self.response, self.read_bytes) = (response, 0);
                // A stored answer has the charge that its stream lacked.
                if let Some(books) = self.books.as_ref().filter(|_| was_pending) {
                    books.conclude(payment).await;
                }
                true
            }
            _ => false,
        }
    }
}
