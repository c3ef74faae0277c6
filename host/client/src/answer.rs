//! A server's answer, and what it cost.

use bytes::Bytes;
use farthing_core::{Address, Error, MoneyMoved, PaymentId, Price, RailName, metering::Metered};
use farthing_payer::Reply;
use http::{HeaderMap, StatusCode};

/// The head of an answer, and the way to its body.
pub struct Answer(pub(crate) Reply);

/// The payment that was sent for an answer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Payment {
    /// Its id. A Farthing seller shows its state and its receipt at `/payments/{id}`.
    pub id: PaymentId,
    /// Its rail.
    pub rail: RailName,
    /// Its price. For a metered call, that is its maximum.
    pub price: Price,
    /// What a metered call came to. For a stream, that is known once the body has ended.
    pub metered: Option<Metered>,
    /// Who is paid.
    pub pay_to: Address,
    /// Whether it was charged.
    pub money_moved: MoneyMoved,
    /// Its transaction, if the seller has named one yet.
    pub transaction: Option<String>,
}

impl Answer {
    /// The status.
    pub fn status(&self) -> StatusCode {
        self.0.status()
    }

    /// The headers.
    pub fn headers(&self) -> &HeaderMap {
        self.0.headers()
    }

    /// The payment, unless the answer was free.
    pub fn payment(&self) -> Option<Payment> {
        let (signed, outcome) = self.0.payment.as_ref()?;
        let offer = signed.offer();
        Some(Payment {
            id: signed.id(),
            rail: offer.rail_name,
            price: offer.price.clone(),
            metered: signed.metered().cloned(),
            pay_to: offer.terms.pay_to,
            money_moved: outcome.money_moved,
            transaction: outcome.transaction.clone(),
        })
    }

    /// The next piece of the body. If a paid body breaks off and its seller keeps answers, the same
    /// payment fetches it again, and it goes on from where it was.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>, Error> {
        self.0.chunk().await
    }

    /// The rest of the body, unless it is over `max_bytes`.
    pub async fn body(&mut self, max_bytes: usize) -> Result<Vec<u8>, Error> {
        self.0.body(max_bytes).await
    }
}
