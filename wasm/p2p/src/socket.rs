//! The browser's WebSockets and event loop.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use farthing_core::{Result, error};
use farthing_link::{Host, Transport, secure};
use futures::{AsyncRead, AsyncWrite, FutureExt, future::BoxFuture};
use futures_timer::Delay;
use libp2p::{Multiaddr, Transport as _, identity::Keypair, multiaddr::Protocol};
use libp2p_websocket_websys::Connection;

const CLOSE_POLL: Duration = Duration::from_millis(100);

pub struct Browser;

impl Host for Browser {
    fn transport(&self, key: &Keypair, address: &Multiaddr) -> Result<Transport> {
        if !address.iter().any(|part| matches!(part, Protocol::Ws(_) | Protocol::Wss(_))) {
            return Err(error!(
                InvalidOption,
                "a browser dials only addresses with /ws or /tls/ws, and {address} has neither"
            ));
        }
        let sockets = libp2p_websocket_websys::Transport::default();
        secure(sockets.map(|inner, _| Socket { inner, close_poll: Delay::new(CLOSE_POLL) }), key)
    }

    fn spawn(&self, task: BoxFuture<'static, ()>) {
        wasm_bindgen_futures::spawn_local(task);
    }
}

/// libp2p's socket wakes no reader when it closes or fails to open, and a flush waits for a 100 ms
/// timer although the browser sends by itself. This mends both.
struct Socket {
    inner: Connection,
    close_poll: Delay,
}

impl Socket {
    fn watch<T>(&mut self, context: &mut Context<'_>, polled: Poll<T>) -> Poll<T> {
        while polled.is_pending() && self.close_poll.poll_unpin(context).is_ready() {
            self.close_poll.reset(CLOSE_POLL);
        }
        polled
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let polled = Pin::new(&mut self.inner).poll_read(context, buffer);
        self.watch(context, polled)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let polled = Pin::new(&mut self.inner).poll_write(context, bytes);
        self.watch(context, polled)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_close(context)
    }
}
