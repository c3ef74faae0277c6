//! An answer on its way to a guest, whole or piece by piece, over HTTP or from a peer.

use bytes::Bytes;
use farthing_core::{Error, MoneyMoved, PaymentId, Price, Result};
use farthing_payer::{Reply, Request, channels::SCHEME};

use super::{MAX_BODY_BYTES, Outbound, Quote, Whole};

/// The head of an answer, and the way to its body.
pub struct Incoming {
    source: Source,
    progress: Progress,
}

enum Source {
    Http(Box<Reply>),
    /// With its price, unless it was free.
    Peer(Box<farthing_link::Reply>, Option<Box<Quote>>),
}

enum Progress {
    Reading,
    /// The body has been searched for secrets. Reading on could change the head, which has too.
    Screened(Vec<u8>),
    Ended,
    Failed(Error),
}

/// What a call cost.
pub(crate) struct Receipt {
    pub id: PaymentId,
    pub quote: Quote,
    pub moved: MoneyMoved,
    pub transaction: Option<String>,
}

impl Incoming {
    pub(super) fn of_peer(reply: farthing_link::Reply, quote: Option<Quote>) -> Self {
        Self {
            source: Source::Peer(Box::new(reply), quote.map(Box::new)),
            progress: Progress::Reading,
        }
    }

    pub fn status(&self) -> u16 {
        match &self.source {
            Source::Http(reply) => reply.status().as_u16(),
            Source::Peer(reply, _) => reply.status,
        }
    }

    pub fn headers(&self) -> Vec<(String, String)> {
        let text = |name: &str, value: &[u8]| (name.into(), String::from_utf8_lossy(value).into());
        match &self.source {
            Source::Http(reply) => reply
                .headers()
                .iter()
                .map(|(name, it)| text(name.as_str(), it.as_bytes()))
                .collect(),
            Source::Peer(reply, _) => {
                reply.headers.iter().map(|(name, it)| text(name, it)).collect()
            }
        }
    }
}

impl Outbound {
    /// Sends a request as it is.
    pub async fn send(&self, request: Request) -> Result<Incoming> {
        match request.url.scheme() {
            SCHEME => self.send_over(request).await,
            _ => self.receive(self.send_http(request).await?).await,
        }
    }

    pub async fn quote(&self, request: Request) -> Result<Option<Quote>> {
        match request.url.scheme() {
            SCHEME => self.quote_over(request).await,
            _ => self.quote_http(request).await,
        }
    }

    /// `max` is the guest's own limit.
    pub async fn fetch(&self, request: Request, max: Option<Price>) -> Result<Incoming> {
        match request.url.scheme() {
            SCHEME => self.fetch_over(request, max).await,
            _ => self.receive(self.fetch_http(request, max).await?).await,
        }
    }

    /// A server that holds a secret is heard to its end before the guest sees any of it.
    async fn receive(&self, reply: Reply) -> Result<Incoming> {
        let (reply, progress) = match self.has_secrets(reply.url()) {
            true => {
                let Whole { reply, body } = self.whole(reply).await?;
                (reply, Progress::Screened(body))
            }
            false => (reply, Progress::Reading),
        };
        Ok(Incoming { source: Source::Http(Box::new(reply)), progress })
    }

    /// The next piece of a body, which is never empty.
    pub async fn read(&self, answer: &mut Incoming) -> Result<Option<Bytes>> {
        loop {
            let piece = match (&mut answer.progress, &mut answer.source) {
                (Progress::Ended, _) => return Ok(None),
                (Progress::Failed(error), _) => return Err(error.clone()),
                (Progress::Screened(body), _) => {
                    Ok((!body.is_empty()).then(|| std::mem::take(body).into()))
                }
                (Progress::Reading, Source::Http(reply)) => reply.chunk().await,
                (Progress::Reading, Source::Peer(reply, _)) => {
                    reply.chunk().await.map(|piece| piece.map(Into::into))
                }
            };
            match piece {
                Ok(Some(piece)) if piece.is_empty() => continue,
                Ok(Some(piece)) => return Ok(Some(piece)),
                Ok(None) => answer.progress = Progress::Ended,
                Err(error) => answer.progress = Progress::Failed(error),
            }
            self.note_charge(answer).await;
        }
    }

    /// The body of an answer that nothing has been read of.
    pub async fn read_whole(&self, answer: &mut Incoming) -> Result<Vec<u8>> {
        let body = match (&mut answer.progress, &mut answer.source) {
            (Progress::Screened(body), _) => Ok(std::mem::take(body)),
            (_, Source::Http(reply)) => reply.body(MAX_BODY_BYTES).await,
            (_, Source::Peer(reply, _)) => reply.body(MAX_BODY_BYTES).await,
        };
        self.note_charge(answer).await;
        body
    }

    /// A metered call over a channel tells its charge at its end. Over HTTP, the reply records that.
    async fn note_charge(&self, answer: &mut Incoming) {
        if let (Source::Peer(reply, _), Some(purse)) = (&mut answer.source, &self.purse)
            && reply.metered.is_some()
        {
            purse.note_reply(reply).await;
        }
    }

    pub fn receipt(&self, answer: &Incoming) -> Option<Receipt> {
        match &answer.source {
            Source::Peer(reply, quote) => {
                let ((payment, moved), quote) = reply.payment.zip(quote.as_deref().cloned())?;
                Some(Receipt { id: payment.id, quote, moved, transaction: None })
            }
            Source::Http(reply) => match &reply.payment {
                Some((payment, outcome)) => Some(Receipt {
                    id: payment.id(),
                    quote: payment.offer().into(),
                    moved: outcome.money_moved,
                    transaction: outcome.transaction.clone(),
                }),
                None => self.pretended(reply),
            },
        }
    }
}
