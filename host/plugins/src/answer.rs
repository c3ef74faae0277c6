//! The body that a plugin writes.

use std::{
    pin::Pin,
    sync::{Arc, OnceLock},
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use http_body::{Body, Frame};
use tokio_util::task::AbortOnDropHandle;
use wasmtime_wasi_http::WasiBody;

use crate::Error;

/// A plugin's answer as it is written. It ends in an error if the plugin failed first, and
/// dropping it stops the plugin.
pub struct AnswerBody {
    body: WasiBody,
    failure: Arc<OnceLock<Error>>,
    _instance: AbortOnDropHandle<()>,
}

impl AnswerBody {
    pub(crate) fn new(
        body: WasiBody,
        failure: Arc<OnceLock<Error>>,
        instance: AbortOnDropHandle<()>,
    ) -> Self {
        Self { body, failure, _instance: instance }
    }
}

impl Body for AnswerBody {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Error>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        Poll::Ready(match (frame, self.failure.get()) {
            (Some(Ok(frame)), _) => Some(Ok(frame)),
            (_, Some(failure)) => Some(Err(failure.clone())),
            (Some(Err(_)), None) => {
                Some(Err(Error::Failed("it left its answer unfinished".into())))
            }
            (None, None) => None,
        })
    }
}
