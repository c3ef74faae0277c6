//! Keeping a guest from reading its secrets in what servers send back.

use farthing_core::{Code, Error, Result};
use farthing_payer::Reply;
use http::header;
use memchr::memmem;
use reqwest::Url;

use super::{MAX_BODY_BYTES, Outbound};
use crate::Origin;

/// An answer that has been read to its end, and holds no secret.
pub(super) struct Whole {
    pub reply: Reply,
    pub body: Vec<u8>,
}

impl Outbound {
    /// Whether `bytes` from `url` repeat a secret that was sent there, with or without its scheme.
    /// Case is ignored, since headers' names lose theirs.
    fn leaks(&self, url: &Url, bytes: &[u8]) -> bool {
        self.permit.secrets(Origin::of(url)).any(|secret| {
            memmem::find(&bytes.to_ascii_lowercase(), &secret.credential().to_ascii_lowercase())
                .is_some()
        })
    }

    pub(super) fn has_secrets(&self, url: &Url) -> bool {
        self.permit.secrets(Origin::of(url)).next().is_some()
    }

    /// An error may quote its seller and cut the quotation short, so no search would find a secret.
    pub(super) fn screen(&self, url: &Url, error: Error) -> Error {
        // A seller chooses the code of its refusal, but that always names a payment.
        let is_our_own = error.payment_id.is_none()
            && matches!(error.code, Code::LedgerUnavailable | Code::SigningFailed);
        if is_our_own || !self.has_secrets(url) {
            return error;
        }
        Error {
            message: "the seller's words are withheld, since it holds a secret".into(),
            ..error
        }
    }

    pub(super) async fn whole(&self, mut reply: Reply) -> Result<Whole> {
        let body = reply.body(MAX_BODY_BYTES).await?;
        let (url, headers) = (reply.url(), reply.headers());
        let is_unreadable = self.has_secrets(url)
            && headers.get_all(header::CONTENT_ENCODING).iter().any(|coding| coding != "identity");
        let head = headers.iter().flat_map(|(name, value)| [name.as_ref(), value.as_bytes()]);
        if is_unreadable || head.chain([&body[..]]).any(|bytes| self.leaks(url, bytes)) {
            return Err(
                reply.incomplete("it is withheld, since it repeats a secret or is compressed")
            );
        }
        Ok(Whole { reply, body })
    }
}
