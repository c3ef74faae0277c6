//! Noise and Yamux over a platform's sockets.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use farthing_core::{Result, error};
use futures::{AsyncRead, AsyncWrite};
use libp2p::{
    PeerId,
    core::{muxing::StreamMuxerBox, transport::Boxed, upgrade::Version},
    identity::Keypair,
    noise, yamux,
};

/// A connection's whole handshake must fit in this.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Past this many streams, Yamux ends the connection. A node refuses them politely well before.
const MAX_STREAMS: usize = 320;

/// Authenticated connections that carry many streams.
pub type Transport = Boxed<(PeerId, StreamMuxerBox)>;

/// Secures and multiplexes `sockets`.
pub fn secure<T>(sockets: T, key: &Keypair) -> Result<Transport>
where
    T: libp2p::Transport + Send + Unpin + 'static,
    T::Output: AsyncRead + AsyncWrite + Send + Unpin + 'static,
    T::Error: Send + Sync + 'static,
    T::Dial: Send + 'static,
    T::ListenerUpgrade: Send + 'static,
{
    let noise = noise::Config::new(key)
        .map_err(|why| error!(InvalidKey, "the peer's key cannot sign: {why}"))?;
    let mut yamux = yamux::Config::default();
    yamux.set_max_num_streams(MAX_STREAMS);
    let upgraded = sockets.upgrade(Version::V1).authenticate(noise).multiplex(Corking(yamux));
    Ok(upgraded.timeout(HANDSHAKE_TIMEOUT).boxed())
}

/// Yamux, on a [`Corked`] connection.
#[derive(Clone)]
struct Corking(yamux::Config);

impl libp2p::core::UpgradeInfo for Corking {
    type Info = <yamux::Config as libp2p::core::UpgradeInfo>::Info;
    type InfoIter = <yamux::Config as libp2p::core::UpgradeInfo>::InfoIter;

    fn protocol_info(&self) -> Self::InfoIter {
        self.0.protocol_info()
    }
}

macro_rules! corked_upgrade {
    ($upgrade:ident, $method:ident) => {
        impl<C> libp2p::core::upgrade::$upgrade<C> for Corking
        where
            C: AsyncRead + AsyncWrite + Send + Unpin + 'static,
        {
            type Output = yamux::Muxer<Corked<C>>;
            type Error = io::Error;
            type Future = <yamux::Config as libp2p::core::upgrade::$upgrade<Corked<C>>>::Future;

            fn $method(self, inner: C, info: Self::Info) -> Self::Future {
                self.0.$method(Corked { inner, has_written: false }, info)
            }
        }
    };
}

corked_upgrade!(InboundConnectionUpgrade, upgrade_inbound);
corked_upgrade!(OutboundConnectionUpgrade, upgrade_outbound);

/// Yamux flushes after each frame, which would make each a Noise message and a packet of its own.
/// This puts a flush off until the writing pauses, so that overlapping calls share them.
struct Corked<C> {
    inner: C,
    has_written: bool,
}

impl<C: AsyncRead + Unpin> AsyncRead for Corked<C> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.inner).poll_read(context, buffer)
    }
}

impl<C: AsyncWrite + Unpin> AsyncWrite for Corked<C> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = ready!(Pin::new(&mut self.inner).poll_write(context, bytes));
        self.has_written = true;
        Poll::Ready(written)
    }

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
