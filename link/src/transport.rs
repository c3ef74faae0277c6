//! Noise and Yamux over a platform's sockets.

use std::{
    convert::Infallible,
    future::{Ready, ready},
    time::Duration,
};

use farthing_core::{Result, error};
use futures::{AsyncRead, AsyncWrite};
use libp2p::{
    PeerId,
    core::{
        muxing::StreamMuxerBox,
        transport::Boxed,
        upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade, UpgradeInfo, Version},
    },
    identity::Keypair,
    noise,
};
use yamux::Mode;

use crate::muxer::Muxer;

/// A connection's whole handshake must fit in this.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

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
    let upgraded = sockets.upgrade(Version::V1).authenticate(noise).multiplex(Yamux);
    Ok(upgraded.timeout(HANDSHAKE_TIMEOUT).boxed())
}

#[derive(Clone)]
struct Yamux;

impl UpgradeInfo for Yamux {
    type Info = &'static str;
    type InfoIter = [&'static str; 1];

    fn protocol_info(&self) -> Self::InfoIter {
        ["/yamux/1.0.0"]
    }
}

macro_rules! upgrade {
    ($upgrade:ident, $method:ident, $mode:expr) => {
        impl<C: AsyncRead + AsyncWrite + Unpin> $upgrade<C> for Yamux {
            type Output = Muxer<C>;
            type Error = Infallible;
            type Future = Ready<std::result::Result<Muxer<C>, Infallible>>;

            fn $method(self, connection: C, _: Self::Info) -> Self::Future {
                ready(Ok(Muxer::new(connection, $mode)))
            }
        }
    };
}

upgrade!(InboundConnectionUpgrade, upgrade_inbound, Mode::Server);
upgrade!(OutboundConnectionUpgrade, upgrade_outbound, Mode::Client);
