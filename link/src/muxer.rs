//! Yamux as a libp2p muxer. `libp2p-yamux` hides the receive window and the ids of streams, and
//! both are needed to bound what a peer can make us buffer.

use std::{
    collections::VecDeque,
    io,
    pin::Pin,
    sync::{Arc, Mutex},
    task::{Context, Poll, Waker, ready},
};

use futures::{AsyncRead, AsyncWrite};
use libp2p::core::muxing::{StreamMuxer, StreamMuxerEvent};
use yamux::{Connection, ConnectionError, Mode};

use crate::{
    backlog::{Backlog, MAX_STREAMS},
    lock,
};

/// How far the windows of all streams may grow together.
const WINDOW_GROWTH_BYTES: usize = 8 << 20;

type Shared = Arc<Mutex<Backlog>>;

pub(crate) struct Muxer<C> {
    connection: Connection<Socket<C>>,
    backlog: Shared,
    inbound: VecDeque<Stream>,
    acceptor: Option<Waker>,
}

impl<C: AsyncRead + AsyncWrite + Unpin> Muxer<C> {
    pub fn new(inner: C, mode: Mode) -> Self {
        let (mut config, backlog) = (yamux::Config::default(), Shared::default());
        let window = MAX_STREAMS * yamux::DEFAULT_CREDIT as usize + WINDOW_GROWTH_BYTES;
        config.set_max_num_streams(MAX_STREAMS).set_max_connection_receive_window(Some(window));
        let socket = Socket { inner, backlog: Arc::clone(&backlog), has_written: false };
        let connection = Connection::new(socket, config, mode);
        Self { connection, backlog, inbound: VecDeque::new(), acceptor: None }
    }

    fn stream(&self, inner: yamux::Stream) -> Stream {
        Stream { inner, backlog: Arc::clone(&self.backlog) }
    }

    /// This is also what moves every stream's bytes.
    fn accept(&mut self, context: &mut Context<'_>) -> Poll<Result<Stream, ConnectionError>> {
        let next = ready!(self.connection.poll_next_inbound(context));
        Poll::Ready(next.unwrap_or(Err(ConnectionError::Closed)).map(|inner| self.stream(inner)))
    }
}

impl<C: AsyncRead + AsyncWrite + Unpin> StreamMuxer for Muxer<C> {
    type Substream = Stream;
    type Error = ConnectionError;

    fn poll_inbound(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Result<Stream, ConnectionError>> {
        self.acceptor = Some(context.waker().clone());
        match self.inbound.pop_front() {
            Some(stream) => Poll::Ready(Ok(stream)),
            None => self.accept(context),
        }
    }

    fn poll_outbound(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Result<Stream, ConnectionError>> {
        self.connection.poll_new_outbound(context).map_ok(|inner| self.stream(inner))
    }

    fn poll_close(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Result<(), ConnectionError>> {
        self.connection.poll_close(context)
    }

    fn poll(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Result<StreamMuxerEvent, ConnectionError>> {
        loop {
            let stream = ready!(self.accept(context))?;
            self.inbound.push_back(stream);
            self.acceptor.take().into_iter().for_each(Waker::wake);
        }
    }
}

pub(crate) struct Stream {
    inner: yamux::Stream,
    backlog: Shared,
}

impl Drop for Stream {
    fn drop(&mut self) {
        lock(&self.backlog).forget(self.inner.id().val());
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let read = ready!(Pin::new(&mut self.inner).poll_read(context, buffer))?;
        lock(&self.backlog).consume(self.inner.id().val(), read);
        Poll::Ready(Ok(read))
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.inner).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(context)
    }

    fn poll_close(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_close(context)
    }
}

/// The secured connection under Yamux.
struct Socket<C> {
    inner: C,
    backlog: Shared,
    has_written: bool,
}

impl<C: AsyncRead + Unpin> AsyncRead for Socket<C> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        ready!(lock(&self.backlog).poll_room(context));
        let read = ready!(Pin::new(&mut self.inner).poll_read(context, buffer))?;
        lock(&self.backlog).arrive(&buffer[..read])?;
        Poll::Ready(Ok(read))
    }
}

impl<C: AsyncWrite + Unpin> AsyncWrite for Socket<C> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = ready!(Pin::new(&mut self.inner).poll_write(context, bytes));
        self.has_written = true;
        Poll::Ready(written)
    }

    /// Yamux flushes after each frame, which would make each a Noise message and a packet of its
    /// own. This waits until the writing pauses, so that overlapping calls share them.
    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        if std::mem::take(&mut self.has_written) {
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        Pin::new(&mut self.inner).poll_flush(context)
    }

    fn poll_close(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_close(context)
    }
}
