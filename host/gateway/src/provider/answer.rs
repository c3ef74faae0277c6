//! A provider's answer: held until it has really begun, then streamed.

use std::time::Duration;

use axum::{BoxError, body::Body};
use bytes::Bytes;
use http::{HeaderMap, Method, Response, StatusCode, header};
use http_body_util::BodyExt;
use tokio::{
    sync::mpsc,
    time::{Instant, timeout, timeout_at},
};

/// After its first byte, an answer is held this much longer in the hope of its end, so that a
/// short one that breaks off costs nothing.
const LINGER: Duration = Duration::from_millis(20);
const LINGER_BYTES: usize = 256 * 1024;

pub(crate) struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    held: Vec<u8>,
    /// What has not been read. `None` once the body has ended.
    rest: Option<Body>,
    /// How many more bytes `Content-Length` promises.
    owed_bytes: Option<u64>,
    deadline: Instant,
}

/// Feeds a streaming answer to its buyer. It must be run.
pub(crate) struct Pump {
    answer: Answer,
    /// `None` marks the end, so that a pump that dies is never taken for a finished answer.
    chunks: mpsc::Sender<Option<Bytes>>,
}

impl Answer {
    /// Waits for the body's first byte or its end. `deadline` is for the last byte.
    pub async fn begin(
        response: Response<Body>,
        method: &Method,
        deadline: Instant,
    ) -> Result<Self, BoxError> {
        let (head, body) = response.into_parts();
        if head.status.is_informational() {
            return Err("the final status is 1xx".into());
        }
        let has_body = method != Method::HEAD && !matches!(head.status.as_u16(), 204 | 304);
        let length = head.headers.get(header::CONTENT_LENGTH).filter(|_| has_body);
        let owed_bytes = length.and_then(|length| length.to_str().ok()?.parse().ok());
        let is_events = head
            .headers
            .get(header::CONTENT_TYPE)
            .is_some_and(|kind| kind.as_bytes().starts_with(b"text/event-stream"));
        let mut answer = Self {
            status: head.status,
            headers: head.headers,
            held: Vec::new(),
            rest: Some(body),
            owed_bytes,
            deadline,
        };
        answer.hold(1).await?;
        if !is_events {
            timeout(LINGER, answer.hold(LINGER_BYTES)).await.unwrap_or(Ok(()))?;
        }
        Ok(answer)
    }

    /// Reads until `bytes` are held or the body ends. Nothing is lost if this is cancelled.
    pub async fn hold(&mut self, bytes: usize) -> Result<(), BoxError> {
        while self.held.len() < bytes
            && let Some(chunk) = self.next().await?
        {
            self.held.extend_from_slice(&chunk);
        }
        Ok(())
    }

    /// The body, if all of it is held.
    pub fn whole(&self) -> Option<&[u8]> {
        self.rest.is_none().then_some(&self.held)
    }

    async fn next(&mut self) -> Result<Option<Bytes>, BoxError> {
        let Some(rest) = &mut self.rest else { return Ok(None) };
        let frame = timeout_at(self.deadline, rest.frame())
            .await?
            .transpose()
            .map_err(axum::Error::into_inner)?;
        let chunk = frame.and_then(|frame| frame.into_data().ok());
        if let Some(owed) = &mut self.owed_bytes {
            *owed = match &chunk {
                Some(chunk) => owed.checked_sub(chunk.len() as u64),
                None => (*owed == 0).then_some(0),
            }
            .ok_or("the body does not have its Content-Length")?;
        }
        if chunk.is_none() {
            self.rest = None;
        }
        Ok(chunk)
    }

    /// The response, and its pump if the body has not ended yet.
    pub fn into_response(mut self) -> (Response<Body>, Option<Pump>) {
        let mut response = Response::new(Body::empty());
        (*response.status_mut(), *response.headers_mut()) =
            (self.status, std::mem::take(&mut self.headers));
        if self.rest.is_none() {
            return (response.map(|_| self.held.into()), None);
        }
        let (chunks, mut receiver) = mpsc::channel::<Option<Bytes>>(1);
        let stream = futures_util::stream::poll_fn(move |context| {
            receiver.poll_recv(context).map(|message| match message {
                Some(chunk) => chunk.map(Ok),
                None => Some(Err("the provider broke off its answer")),
            })
        });
        (response.map(|_| Body::from_stream(stream)), Some(Pump { answer: self, chunks }))
    }
}

impl Pump {
    /// Streams the body, and returns it if it is complete within `keep_bytes`. While that is still
    /// possible it goes on without the buyer; otherwise it stops when the buyer leaves.
    pub async fn run(self, keep_bytes: usize) -> Result<Option<Vec<u8>>, BoxError> {
        let Self { mut answer, chunks } = self;
        let mut kept = Some(Vec::new());
        let mut chunk = Some(Bytes::from(std::mem::take(&mut answer.held)));
        while let Some(data) = chunk {
            kept = kept.filter(|kept| kept.len() + data.len() <= keep_bytes);
            kept.iter_mut().for_each(|kept| kept.extend_from_slice(&data));
            let _ = timeout_at(answer.deadline, chunks.send(Some(data))).await?;
            chunk = tokio::select! {
                next = answer.next() => next?,
                () = chunks.closed(), if kept.is_none() => return Ok(None),
            };
        }
        let _ = timeout_at(answer.deadline, chunks.send(None)).await;
        Ok(kept)
    }
}
