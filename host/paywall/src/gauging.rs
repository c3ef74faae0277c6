//! Passing an answer's body through its gauge.

use std::{
    io,
    pin::Pin,
    sync::{Arc, OnceLock},
    task::{Context, Poll, ready},
};

use async_compression::tokio::bufread::{BrotliDecoder, GzipDecoder, ZlibDecoder};
use bytes::Bytes;
use futures_util::TryStreamExt;
use http::{HeaderMap, header};
use http_body::Frame;
use tokio::time::Instant;
use tokio_util::io::{ReaderStream, StreamReader};

use crate::{Body, Gauge, Response, Usage};

/// What a gauge has made of a whole answer.
#[derive(Default)]
pub(crate) struct Gauged {
    pub usage: Option<Usage>,
    /// The end of the body, which follows the charge.
    pub tail: Bytes,
}

/// Where that appears, as the body ends. An answer that breaks off leaves nothing there.
pub(crate) type Tally = Arc<OnceLock<Gauged>>;

/// A gauge that waits for its answer.
pub(crate) struct Gauging {
    pub gauge: Box<dyn Gauge>,
    pub tally: Tally,
    /// When the answer must have ended, for its payment to settle.
    pub deadline: Instant,
}

/// Decompresses a body, a few kilobytes at a time. An unknown coding stays, and hides the usage.
fn decode(headers: &mut HeaderMap, body: Body) -> Body {
    let coding = headers.get(header::CONTENT_ENCODING).map(|it| it.as_bytes().to_ascii_lowercase());
    let read = |body: Body| StreamReader::new(body.into_data_stream().map_err(io::Error::other));
    let decoded = match coding.as_deref() {
        Some(b"gzip" | b"x-gzip") => {
            let mut decoder = GzipDecoder::new(read(body));
            decoder.multiple_members(true);
            Body::from_stream(ReaderStream::new(decoder))
        }
        Some(b"deflate") => Body::from_stream(ReaderStream::new(ZlibDecoder::new(read(body)))),
        Some(b"br") => Body::from_stream(ReaderStream::new(BrotliDecoder::new(read(body)))),
        _ => return body,
    };
    headers.remove(header::CONTENT_ENCODING);
    decoded
}

impl Gauging {
    pub fn watch(mut self, response: Response) -> Response {
        let (mut head, mut body) = response.into_parts();
        if !head.status.is_success() {
            return Response::from_parts(head, body);
        }
        if let usage @ Some(_) = self.gauge.read_head(&head.headers) {
            self.tally.get_or_init(|| Gauged { usage, ..Gauged::default() });
            return Response::from_parts(head, body);
        }
        head.headers.remove(header::CONTENT_LENGTH);
        if self.gauge.reads_body() {
            body = decode(&mut head.headers, body);
        }
        Response::from_parts(head, Body::new(Watched { body, gauging: self, is_complete: false }))
    }
}

struct Watched {
    body: Body,
    gauging: Gauging,
    is_complete: bool,
}

impl http_body::Body for Watched {
    type Data = Bytes;
    type Error = axum_core::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let (mut out, mut trailers) = (Vec::new(), HeaderMap::new());
        while !self.is_complete {
            let frame = ready!(Pin::new(&mut self.body).poll_frame(context)).transpose()?;
            self.is_complete = match frame.map(Frame::into_data) {
                Some(Ok(chunk)) => self.gauging.gauge.feed(&chunk, &mut out),
                Some(Err(last)) => {
                    trailers = last.into_trailers().unwrap_or_default();
                    true
                }
                None => true,
            };
            if !out.is_empty() {
                return Poll::Ready(Some(Ok(Frame::data(out.into()))));
            }
        }
        let Gauging { gauge, tally, .. } = &mut self.gauging;
        tally.get_or_init(|| Gauged { usage: gauge.finish(&trailers, &mut out), tail: out.into() });
        Poll::Ready(None)
    }
}
