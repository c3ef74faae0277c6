//! Plain streams, as a libp2p behaviour.
//!
//! `libp2p-stream` drops an inbound stream whenever two arrive together, opens one at a time, and
//! does not say which connection a stream is on, which limits need.

use std::{
    collections::VecDeque,
    convert::Infallible,
    future::{Ready, ready},
    sync::Arc,
    task::{Context, Poll},
};

use futures::channel::oneshot;
use libp2p::{
    Multiaddr, PeerId, Stream, StreamProtocol,
    core::{Endpoint, InboundUpgrade, UpgradeInfo, transport::PortUse, upgrade::ReadyUpgrade},
    swarm::{
        ConnectionDenied, ConnectionHandler, ConnectionHandlerEvent, ConnectionId, FromSwarm,
        NetworkBehaviour, NotifyHandler, SubstreamProtocol, ToSwarm, handler::ConnectionEvent,
    },
};

/// Gets a new stream, or why there is none.
pub(crate) type Opened = oneshot::Sender<Result<Stream, String>>;

/// Accepts streams of some protocols, and opens streams of any.
pub struct Streams {
    accepted: Protocols,
    // The swarm polls its behaviour after each call into it, so nothing here needs a waker.
    events: VecDeque<ToSwarm<Inbound, (StreamProtocol, Opened)>>,
}

/// A stream that a peer opened.
#[derive(Debug)]
pub struct Inbound {
    /// Who opened it.
    pub peer: PeerId,
    /// On which connection.
    pub connection: ConnectionId,
    /// For what.
    pub protocol: StreamProtocol,
    /// The stream.
    pub stream: Stream,
}

impl Streams {
    /// Accepts `protocols`.
    pub fn new(protocols: &[StreamProtocol]) -> Self {
        Self { accepted: Protocols(protocols.into()), events: VecDeque::new() }
    }

    /// Opens a stream to a connected peer. If it is not connected, `opened` is dropped.
    pub(crate) fn open(&mut self, peer_id: PeerId, protocol: StreamProtocol, opened: Opened) {
        let (handler, event) = (NotifyHandler::Any, (protocol, opened));
        self.events.push_back(ToSwarm::NotifyHandler { peer_id, handler, event });
    }

    fn handler(&self) -> Result<Handler, ConnectionDenied> {
        Ok(Handler { accepted: self.accepted.clone(), events: VecDeque::new() })
    }
}

impl NetworkBehaviour for Streams {
    type ConnectionHandler = Handler;
    type ToSwarm = Inbound;

    fn handle_established_inbound_connection(
        &mut self,
        _: ConnectionId,
        _: PeerId,
        _: &Multiaddr,
        _: &Multiaddr,
    ) -> Result<Handler, ConnectionDenied> {
        self.handler()
    }

    fn handle_established_outbound_connection(
        &mut self,
        _: ConnectionId,
        _: PeerId,
        _: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<Handler, ConnectionDenied> {
        self.handler()
    }

    fn on_swarm_event(&mut self, _: FromSwarm<'_>) {}

    fn on_connection_handler_event(
        &mut self,
        peer: PeerId,
        connection: ConnectionId,
        (stream, protocol): (Stream, StreamProtocol),
    ) {
        let inbound = Inbound { peer, connection, protocol, stream };
        self.events.push_back(ToSwarm::GenerateEvent(inbound));
    }

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Inbound, (StreamProtocol, Opened)>> {
        self.events.pop_front().map_or(Poll::Pending, Poll::Ready)
    }
}

type HandlerEvent =
    ConnectionHandlerEvent<ReadyUpgrade<StreamProtocol>, Opened, (Stream, StreamProtocol)>;

/// One connection's part.
pub struct Handler {
    accepted: Protocols,
    events: VecDeque<HandlerEvent>,
}

impl ConnectionHandler for Handler {
    type FromBehaviour = (StreamProtocol, Opened);
    type ToBehaviour = (Stream, StreamProtocol);
    type InboundProtocol = Protocols;
    type OutboundProtocol = ReadyUpgrade<StreamProtocol>;
    type InboundOpenInfo = ();
    type OutboundOpenInfo = Opened;

    fn listen_protocol(&self) -> SubstreamProtocol<Protocols> {
        SubstreamProtocol::new(self.accepted.clone(), ())
    }

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<HandlerEvent> {
        self.events.pop_front().map_or(Poll::Pending, Poll::Ready)
    }

    fn on_behaviour_event(&mut self, (protocol, opened): Self::FromBehaviour) {
        let protocol = SubstreamProtocol::new(ReadyUpgrade::new(protocol), opened);
        self.events.push_back(ConnectionHandlerEvent::OutboundSubstreamRequest { protocol });
    }

    fn on_connection_event(
        &mut self,
        event: ConnectionEvent<'_, Protocols, Self::OutboundProtocol, (), Opened>,
    ) {
        match event {
            ConnectionEvent::FullyNegotiatedInbound(inbound) => {
                self.events.push_back(ConnectionHandlerEvent::NotifyBehaviour(inbound.protocol));
            }
            ConnectionEvent::FullyNegotiatedOutbound(done) => _ = done.info.send(Ok(done.protocol)),
            ConnectionEvent::DialUpgradeError(failed) => {
                _ = failed.info.send(Err(failed.error.to_string()));
            }
            _ => {}
        }
    }
}

/// The protocols that a peer may choose from.
#[derive(Clone)]
pub struct Protocols(Arc<[StreamProtocol]>);

impl UpgradeInfo for Protocols {
    type Info = StreamProtocol;
    type InfoIter = Vec<StreamProtocol>;

    fn protocol_info(&self) -> Self::InfoIter {
        self.0.to_vec()
    }
}

impl InboundUpgrade<Stream> for Protocols {
    type Output = (Stream, StreamProtocol);
    type Error = Infallible;
    type Future = Ready<Result<Self::Output, Infallible>>;

    fn upgrade_inbound(self, stream: Stream, chosen: StreamProtocol) -> Self::Future {
        ready(Ok((stream, chosen)))
    }
}
