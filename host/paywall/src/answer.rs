//! A provider's answer: held until it has really begun, then streamed.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use axum_core::{BoxError, body::Body};
use bytes::Bytes;
use farthing_ledger::Cut;
use http::{Extensions, HeaderMap, Method, Response, StatusCode, header};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, mpsc},
    time::{Instant, timeout, timeout_at},
};

use crate::request_body::RequestWatch;

/// After its first byte, an answer is held this much longer in the hope of its end, so that a
/// short one that breaks off costs nothing.
const LINGER: Duration = Duration::from_millis(20);
const LINGER_BYTES: usize = 256 * 1024;
/// The memory that a withheld answer asks for at a time.
pub(crate) const READ_AHEAD_BYTES: usize = 64 * 1024;
/// A buyer who takes nothing for this long may be why the provider gave up.
const STALL: Duration = Duration::from_secs(5);

/// Servers and proxies give up on a client that takes nothing for about a minute.
const LONGEST_STALL: Duration = Duration::from_secs(20);

/// The part of a body that has been read, with its share of the memory for withheld answers.
#[derive(Default)]
struct Held {
    bytes: Vec<u8>,
    permits: Vec<OwnedSemaphorePermit>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// How a streaming answer ended.
pub(crate) struct Ending {
    /// Who cut it short.
    pub cut: Option<Cut>,
    /// The provider's failure, whoever caused that.
    pub failure: Option<BoxError>,
    /// All of the body, if it was kept.
    pub body: Option<Vec<u8>>,
}

pub(crate) struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    extensions: Extensions,
    held: Held,
    request: RequestWatch,
    /// What has not been read. `None` once the body has ended.
    rest: Option<Body>,
    /// How many more bytes `Content-Length` promises.
    owed_bytes: Option<u64>,
    /// When the last byte is due.
    pub deadline: Instant,
}

/// Feeds a streaming answer to its buyer. It must be run.
pub(crate) struct Pump {
    answer: Answer,
    /// `None` marks the end, so that a pump that dies is never taken for a finished answer.
    chunks: mpsc::Sender<Option<Frame<Bytes>>>,
    has_stalled: Arc<AtomicBool>,
}

/// How a metered answer's body fails when its buyer is dropped for being slow. The call is still charged.
#[derive(Debug)]
pub struct Stalled;

impl std::fmt::Display for Stalled {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("the answer was read too slowly")
    }
}

impl std::error::Error for Stalled {}

impl Answer {
    /// Waits for the body's first byte or its end. `deadline` is for the last byte.
    pub async fn begin(
        response: Response<Body>,
        (method, request): (&Method, RequestWatch),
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
            extensions: head.extensions,
            held: Held::default(),
            request,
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
        while self.held.bytes.len() < bytes
            && let Some(chunk) = self.next().await?
        {
            self.held.bytes.extend_from_slice(&chunk);
        }
        Ok(())
    }

    /// The same, as far as `memory` has room. What it takes is given back once it has been sent.
    pub async fn read_ahead(
        &mut self,
        most: usize,
        memory: &Arc<Semaphore>,
    ) -> Result<(), BoxError> {
        let mut counted: usize =
            self.held.permits.iter().map(OwnedSemaphorePermit::num_permits).sum();
        loop {
            let (held, is_done) = (self.held.bytes.len(), self.rest.is_none());
            let wanted = if is_done || held >= most { held } else { held + READ_AHEAD_BYTES };
            if counted < wanted {
                let step = (wanted - counted).min(READ_AHEAD_BYTES);
                self.held.permits.push(Arc::clone(memory).acquire_many_owned(step as u32).await?);
                counted += step;
            } else if wanted == held {
                return Ok(());
            } else {
                self.hold(wanted).await?;
            }
        }
    }

    /// Adds to what is held.
    pub fn append(&mut self, bytes: &[u8]) {
        self.held.bytes.extend_from_slice(bytes);
    }

    /// The body, if all of it is held.
    pub fn whole(&self) -> Option<&[u8]> {
        self.rest.is_none().then_some(&self.held.bytes)
    }

    async fn next(&mut self) -> Result<Option<Bytes>, BoxError> {
        let Some(rest) = &mut self.rest else { return Ok(None) };
        let frame = timeout_at(self.deadline, rest.frame())
            .await?
            .transpose()
            .map_err(axum_core::Error::into_inner)?;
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
        *response.extensions_mut() = std::mem::take(&mut self.extensions);
        if self.rest.is_none() {
            return (response.map(|_| Bytes::from_owner(self.held).into()), None);
        }
        let (chunks, mut receiver) = mpsc::channel::<Option<Frame<Bytes>>>(1);
        let has_stalled = Arc::new(AtomicBool::new(false));
        let pump = Pump { answer: self, chunks, has_stalled: Arc::clone(&has_stalled) };
        let stream = futures_util::stream::poll_fn(move |context| {
            receiver.poll_recv(context).map(|message| match message {
                Some(chunk) => chunk.map(Ok),
                None if has_stalled.load(Ordering::Acquire) => Some(Err(BoxError::from(Stalled))),
                None => Some(Err("the provider broke off its answer".into())),
            })
        });
        (response.map(|_| Body::new(StreamBody::new(stream))), Some(pump))
    }
}

impl Pump {
    /// Streams the body, and keeps it if it is complete within `keep_bytes`. While that is still
    /// possible it goes on without the buyer; otherwise it stops when the buyer leaves.
    pub async fn run(&mut self, keep_bytes: usize) -> Ending {
        let Self { answer, chunks, .. } = self;
        let (mut kept, mut has_left) = (Some(Vec::new()), false);
        // How long the buyer has held the stream up, in all and at the most.
        let (mut waited, mut longest) = (Duration::ZERO, Duration::ZERO);
        let mut chunk = Bytes::from_owner(std::mem::take(&mut answer.held));
        let (allowed, mut flowed_at) = (answer.deadline - Instant::now(), Instant::now());
        let by_buyer = Ending { cut: Some(Cut::Buyer), failure: None, body: None };
        let failure = loop {
            kept = kept.filter(|kept| kept.len() + chunk.len() <= keep_bytes);
            kept.iter_mut().for_each(|kept| kept.extend_from_slice(&chunk));
            let started = Instant::now();
            let Ok(sent) = timeout_at(answer.deadline, chunks.send(Some(Frame::data(chunk)))).await
            else {
                return by_buyer;
            };
            (waited, longest) = (waited + started.elapsed(), longest.max(started.elapsed()));
            has_left |= sent.is_err();
            let is_all = answer.owed_bytes == Some(0);
            let next = tokio::select! {
                biased;
                next = answer.next() => next,
                () = chunks.closed(), if kept.is_none() && !is_all => return by_buyer,
            };
            match next {
                Ok(Some(_)) if has_left && kept.is_none() => return by_buyer,
                Ok(Some(next)) => (chunk, flowed_at) = (next, Instant::now()),
                // The buyer has every byte that it was promised.
                Err(_) if is_all => break None,
                ended => break ended.err(),
            }
        };
        let is_buyers_doing = chunks.is_closed()
            || answer.request.check().is_err()
            || longest >= STALL
            || (waited >= STALL && Instant::now() >= answer.deadline);
        // Otherwise a feed with no end would always be free.
        let has_used_its_time = Instant::now() >= answer.deadline
            && answer.owed_bytes.is_none()
            && flowed_at.elapsed() < allowed / 4;
        match failure {
            None => Ending { cut: has_left.then_some(Cut::Buyer), failure, body: kept },
            Some(_) if is_buyers_doing => Ending { failure, ..by_buyer },
            Some(_) if has_used_its_time => Ending { cut: Some(Cut::TimeLimit), ..by_buyer },
            Some(_) => Ending { cut: Some(Cut::Provider), failure, body: None },
        }
    }

    /// The same, but it reads on to the end without a buyer who leaves. One who holds the stream up for a
    /// quarter of its time is dropped, or that could make the provider run out of time.
    pub async fn run_to_end(&mut self, keep_bytes: usize) -> Ending {
        let Self { answer, chunks, has_stalled } = self;
        let mut patience = answer.deadline.saturating_duration_since(Instant::now()) / 4;
        let (mut kept, mut next) =
            (Some(Vec::new()), Ok(Some(Bytes::from_owner(std::mem::take(&mut answer.held)))));
        while let Ok(Some(chunk)) = next {
            kept = kept.filter(|kept| kept.len() + chunk.len() <= keep_bytes);
            kept.iter_mut().for_each(|kept| kept.extend_from_slice(&chunk));
            let started = Instant::now();
            if timeout(patience.min(LONGEST_STALL), chunks.send(Some(Frame::data(chunk))))
                .await
                .is_err()
            {
                has_stalled.store(true, Ordering::Release);
                *chunks = mpsc::channel(1).0;
            }
            patience = patience.saturating_sub(started.elapsed());
            next = answer.next().await;
        }
        let cut = match next {
            Ok(_) => chunks.is_closed().then_some(Cut::Buyer),
            Err(_) if Instant::now() >= answer.deadline => Some(Cut::TimeLimit),
            Err(_) if answer.request.check().is_err() => Some(Cut::Buyer),
            Err(_) => Some(Cut::Provider),
        };
        Ending { cut, body: kept.filter(|_| next.is_ok()), failure: next.err() }
    }

    /// Ends the response, and waits until its transport has taken that. Dropping the pump breaks it.
    pub async fn close(self, tail: Bytes, trailers: Option<HeaderMap>) {
        let last = (!tail.is_empty())
            .then(|| Frame::data(tail))
            .into_iter()
            .chain(trailers.map(Frame::trailers));
        let closing = async {
            for frame in last.map(Some).chain([None]) {
                let _ = self.chunks.send(frame).await;
            }
            let _ = timeout(STALL, self.chunks.closed()).await;
        };
        let _ = timeout_at(self.answer.deadline.max(Instant::now() + STALL), closing).await;
    }
}
