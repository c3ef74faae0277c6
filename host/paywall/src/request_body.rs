//! A buyer's body on its way to the provider: limited, and hashed when its answer may be stored.

use std::{
    pin::Pin,
    sync::{Arc, OnceLock},
    task::{Context, Poll, ready},
    time::Duration,
};

use alloy_primitives::{B256, Keccak256};
use axum_core::body::Body;
use bytes::Bytes;
use farthing_core::{Error, Result, error};
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;

/// How long the body of a request that no provider reads may take to arrive.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

/// A buyer's body. It fails once it is over the paywall's limit.
pub struct RequestBody {
    body: Body,
    limit_bytes: u64,
    read_bytes: u64,
    hasher: Option<Keccak256>,
    watch: RequestWatch,
}

/// How the body ended, for those who no longer hold it.
#[derive(Clone, Default)]
pub(crate) struct RequestWatch(Arc<OnceLock<Result<Option<B256>>>>);

impl RequestWatch {
    /// Fails if the body was too large or broke off.
    pub fn check(&self) -> Result<()> {
        self.0.get().cloned().transpose().map(drop)
    }

    /// Notes that the body was not read whole, unless it has ended already.
    pub fn fail(&self, why: Error) {
        let _ = self.0.set(Err(why));
    }

    /// The body's hash, if it was asked for and the body was read to its end.
    pub fn hash(&self) -> Option<B256> {
        self.0.get()?.clone().ok()?
    }
}

impl RequestBody {
    pub(crate) fn new(body: Body, limit_bytes: u64) -> Self {
        Self { body, limit_bytes, read_bytes: 0, hasher: None, watch: RequestWatch::default() }
    }

    /// One that has been read already.
    pub fn whole(bytes: Bytes) -> Self {
        Self::new(Body::from(bytes), u64::MAX)
    }

    /// Refuses a body that says it is too large.
    pub(crate) fn check_length(&self) -> Result<()> {
        if self.body.size_hint().lower() > self.limit_bytes {
            Err(self.too_large())
        } else {
            Ok(())
        }
    }

    pub(crate) fn start_hashing(&mut self) {
        self.hasher = Some(Keccak256::new());
        self.note_if_ended(false);
    }

    pub(crate) fn watch(&self) -> RequestWatch {
        self.watch.clone()
    }

    /// Reads what is left and drops it. A client that is still sending would otherwise see its
    /// connection reset, and never the answer.
    pub(crate) async fn drain(&mut self) {
        let drain = async { while let Some(Ok(_)) = self.frame().await {} };
        let _ = tokio::time::timeout(DRAIN_TIMEOUT, drain).await;
    }

    fn too_large(&self) -> Error {
        error!(
            RequestTooLarge,
            "the request's body is over the limit of {} bytes", self.limit_bytes
        )
    }

    /// A reader that knows the length never asks for the frame after the last.
    fn note_if_ended(&mut self, has_ended: bool) {
        if has_ended || self.body.is_end_stream() {
            let _ = self.watch.0.set(Ok(self.hasher.take().map(Keccak256::finalize)));
        }
    }

    fn take(
        &mut self,
        frame: Option<std::result::Result<Frame<Bytes>, axum_core::Error>>,
    ) -> Result<Option<Bytes>> {
        let frame = frame
            .transpose()
            .map_err(|_| error!(InvalidRequest, "the request's body broke off"))?;
        // Trailers are dropped: they could carry the headers that a buyer may not send.
        let data = frame.and_then(|frame| frame.into_data().ok());
        if let Some(data) = &data {
            self.read_bytes += data.len() as u64;
            self.hasher.iter_mut().for_each(|hasher| hasher.update(data));
        }
        if self.read_bytes > self.limit_bytes {
            return Err(self.too_large());
        }
        self.note_if_ended(data.is_none());
        Ok(data)
    }
}

impl http_body::Body for RequestBody {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        let data = self.take(frame).inspect_err(|error| drop(self.watch.0.set(Err(error.clone()))));
        Poll::Ready(data.map(|data| data.map(Frame::data)).transpose())
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
