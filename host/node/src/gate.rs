//! A limit on the connections from one address. Peer ids are free, so a limit by peer stops nobody.

use std::{
    collections::HashMap,
    convert::Infallible,
    net::{IpAddr, Ipv4Addr},
    task::{Context, Poll},
};

use farthing_core::subscriber;
use ipnet::IpNet;
use libp2p::{
    Multiaddr, PeerId,
    core::{Endpoint, transport::PortUse},
    multiaddr::Protocol,
    swarm::{ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, ToSwarm, dummy},
};

/// The IP address in a multiaddr. One that we dialled by name has none.
pub fn ip_of(address: &Multiaddr) -> IpAddr {
    match address.iter().next() {
        Some(Protocol::Ip4(ip)) => ip.into(),
        Some(Protocol::Ip6(ip)) => ip.to_canonical(),
        _ => Ipv4Addr::UNSPECIFIED.into(),
    }
}

pub struct Gate {
    most: Option<usize>,
    trusted_proxies: Vec<IpNet>,
    /// Those still in their handshake too.
    connections: HashMap<ConnectionId, IpAddr>,
    counts: HashMap<IpAddr, usize>,
}

impl Gate {
    pub fn new(most: Option<usize>, trusted_proxies: Vec<IpNet>) -> Self {
        Self { most, trusted_proxies, connections: HashMap::new(), counts: HashMap::new() }
    }
}

impl NetworkBehaviour for Gate {
    type ConnectionHandler = dummy::ConnectionHandler;
    type ToSwarm = Infallible;

    fn handle_pending_inbound_connection(
        &mut self,
        id: ConnectionId,
        _: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<(), ConnectionDenied> {
        let ip = ip_of(remote);
        let is_proxy = self.trusted_proxies.iter().any(|range| range.contains(&ip));
        let Some(most) = self.most.filter(|_| !is_proxy) else { return Ok(()) };
        let count = self.counts.entry(subscriber(ip)).or_default();
        if *count >= most {
            return Err(ConnectionDenied::new(format!("{ip} has {most} connections")));
        }
        *count += 1;
        self.connections.insert(id, subscriber(ip));
        Ok(())
    }

    fn handle_established_inbound_connection(
        &mut self,
        _: ConnectionId,
        _: PeerId,
        _: &Multiaddr,
        _: &Multiaddr,
    ) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        Ok(dummy::ConnectionHandler)
    }

    fn handle_established_outbound_connection(
        &mut self,
        _: ConnectionId,
        _: PeerId,
        _: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        Ok(dummy::ConnectionHandler)
    }

    fn on_swarm_event(&mut self, event: FromSwarm<'_>) {
        let id = match event {
            FromSwarm::ConnectionClosed(closed) => closed.connection_id,
            FromSwarm::ListenFailure(failed) => failed.connection_id,
            _ => return,
        };
        let Some(ip) = self.connections.remove(&id) else { return };
        if let Some(count @ 2..) = self.counts.remove(&ip) {
            self.counts.insert(ip, count - 1);
        }
    }

    fn on_connection_handler_event(&mut self, _: PeerId, _: ConnectionId, _: Infallible) {}

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Infallible, Infallible>> {
        Poll::Pending
    }
}
