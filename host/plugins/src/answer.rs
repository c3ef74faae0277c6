//! The body that a provider writes.

use std::{
    pin::Pin,
    sync::{Arc, OnceLock},
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use farthing_core::{Error, Result};
use http_body::{Body, Frame};
use tokio_util::task::AbortOnDropHandle;
use wasmtime_wasi_http::WasiBody;

use crate::{Limits, instance::failed};

/// A plugin's answer as it is written. It ends in an error if the plugin failed first, and
/// dropping it stops the plugin.
pub struct AnswerBody {
    body: WasiBody,
    limits: Limits,
    written_bytes: u64,
    failure: Arc<OnceLock<Error>>,
    _instance: AbortOnDropHandle<()>,
}

impl AnswerBody {
    pub(crate) fn new(
        body: WasiBody,
        limits: Limits,
        failure: Arc<OnceLock<Error>>,
        instance: AbortOnDropHandle<()>,
    ) -> Self {
        Self { body, limits, written_bytes: 0, failure, _instance: instance }
    }
}

impl Body for AnswerBody {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        if let Some(Ok(frame)) = &frame {
            self.written_bytes += frame.data_ref().map_or(0, Bytes::len) as u64;
        }
        Poll::Ready(match (frame, self.failure.get()) {
            _ if self.written_bytes > self.limits.output_bytes => {
                Some(Err(self.limits.over_output()))
            }
            (Some(Ok(frame)), _) => Some(Ok(frame)),
            (_, Some(failure)) => Some(Err(failure.clone())),
            (Some(Err(_)), None) => Some(Err(failed("it left its answer unfinished"))),
            (None, None) => None,
        })
    }
}
