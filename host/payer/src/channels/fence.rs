//! Dialling a peer that a stranger named, and only at addresses that were checked.

use std::{
    io,
    net::IpAddr,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use farthing_core::Result;
use farthing_link::{Host, PeerAddress, Transport};
use futures_util::future::BoxFuture;
use libp2p::{
    Multiaddr, TransportError,
    core::transport::{DialOpts, ListenerId, TransportEvent},
    identity::Keypair,
    multiaddr::Protocol,
    tcp,
};

use super::sockets::{Sockets, dialler};
use crate::address::unwrapped;

/// Says why an address may not be dialled.
pub(super) type Check = Arc<dyn Fn(IpAddr) -> Result<()> + Send + Sync>;

fn ips(address: &Multiaddr) -> impl Iterator<Item = IpAddr> {
    address.iter().filter_map(|part| match part {
        Protocol::Ip4(ip) => Some(ip.into()),
        Protocol::Ip6(ip) => Some(unwrapped(ip.into())),
        _ => None,
    })
}

/// A peer's IP address, unless it goes by a name.
pub fn ip_of(peer: &PeerAddress) -> Option<IpAddr> {
    ips(&peer.address).last()
}

/// This machine's sockets, for a channel whose other payees are strangers.
pub struct Fenced {
    /// The channel's receiver, which its operator chose.
    pub receiver: Multiaddr,
    /// The check of every other address.
    pub check: Check,
}

impl Host for Fenced {
    fn transport(&self, key: &Keypair, address: &Multiaddr) -> Result<Transport> {
        dialler(key, address, (*address != self.receiver).then_some(&self.check))
    }

    fn spawn(&self, task: BoxFuture<'static, ()>) {
        Sockets.spawn(task);
    }
}

/// TCP behind a check. It lies below DNS, so it sees the very address that is dialled.
pub(super) struct CheckedTcp {
    pub tcp: tcp::tokio::Transport,
    pub check: Option<Check>,
}

type Dialled<T> = std::result::Result<T, TransportError<io::Error>>;

impl libp2p::Transport for CheckedTcp {
    type Output = <tcp::tokio::Transport as libp2p::Transport>::Output;
    type Error = io::Error;
    type ListenerUpgrade = <tcp::tokio::Transport as libp2p::Transport>::ListenerUpgrade;
    type Dial = <tcp::tokio::Transport as libp2p::Transport>::Dial;

    fn listen_on(&mut self, id: ListenerId, address: Multiaddr) -> Dialled<()> {
        self.tcp.listen_on(id, address)
    }

    fn remove_listener(&mut self, id: ListenerId) -> bool {
        self.tcp.remove_listener(id)
    }

    fn dial(&mut self, address: Multiaddr, options: DialOpts) -> Dialled<Self::Dial> {
        if let Some(check) = &self.check {
            // TCP takes the last address that it finds, so all are checked.
            ips(&address)
                .try_for_each(|ip| check(ip))
                .map_err(|denial| TransportError::Other(io::Error::other(denial.message)))?;
        }
        self.tcp.dial(address, options)
    }

    fn poll(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<TransportEvent<Self::ListenerUpgrade, io::Error>> {
        Pin::new(&mut self.tcp).poll(context)
    }
}
