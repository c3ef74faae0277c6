//! One connection that we dialled, and its streams, which are used again as HTTP's connections are.

use std::{
    panic::AssertUnwindSafe,
    sync::{Arc, Mutex},
    time::Duration,
};

use farthing_core::{Error, Result, error, printable, wire::Message};
use futures::{
    FutureExt, StreamExt,
    channel::{mpsc, oneshot},
    future::BoxFuture,
    select,
};
use libp2p::{
    Multiaddr, StreamProtocol, Swarm,
    identity::Keypair,
    swarm::{self, DialError, SwarmEvent},
};

use crate::{
    Frames, PeerAddress, ReadError, Streams, Transport, lock,
    streams::Opened,
    time::{now_ms, timeout},
};

/// Half of the time after which a node closes an idle stream, so that none is used as it closes.
const MAX_IDLE_MS: u64 = 30_000;
const IDLE_CONNECTION: Duration = Duration::from_secs(300);

/// A platform's sockets and executor.
pub trait Host: Send + Sync {
    /// A transport that can dial `address` as `key`.
    fn transport(&self, key: &Keypair, address: &Multiaddr) -> Result<Transport>;

    /// Runs a task in the background.
    fn spawn(&self, task: BoxFuture<'static, ()>);
}

/// Why an exchange has no answer.
pub(crate) struct Lost {
    pub cause: String,
    /// Whether the peer may have the request.
    pub was_sent: bool,
    /// Whether it is worth asking again.
    pub is_passing: bool,
}

/// The connection ends when this is dropped.
pub(crate) struct Connection {
    requests: mpsc::UnboundedSender<(StreamProtocol, Opened)>,
    idle: Mutex<Vec<(StreamProtocol, u64, Frames)>>,
}

/// A stream in the middle of an exchange. Dropping it tells the peer to stop.
pub(crate) struct Exchange {
    connection: Arc<Connection>,
    protocol: StreamProtocol,
    frames: Frames,
}

fn describe(error: &DialError) -> String {
    match error {
        DialError::WrongPeerId { obtained, .. } => format!("the peer there is {obtained}"),
        DialError::Transport(attempts) => match attempts.first() {
            Some((_, libp2p::TransportError::Other(cause))) => {
                let causes =
                    std::iter::successors(Some(cause as &dyn std::error::Error), |cause| {
                        cause.source()
                    });
                causes.last().map(ToString::to_string).unwrap_or_default()
            }
            _ => "this kind of address cannot be dialled from here".into(),
        },
        other => other.to_string(),
    }
}

pub(crate) fn unreachable(address: &PeerAddress, cause: &str) -> Error {
    error!(RequestFailed, "cannot reach {address}: {}", printable(cause.trim(), 200))
}

/// The error that an answer of the wrong type stands for.
pub(crate) fn unexpected(message: Message) -> Error {
    match message {
        Message::Fault(fault) => fault.into(),
        other => error!(UnsupportedMessage, "the peer answered with {}", other.name()),
    }
}

/// A swarm with one connection, on which it takes streams of `accepted`.
pub(crate) async fn connect(
    host: &dyn Host,
    key: &Keypair,
    to: &PeerAddress,
    accepted: &[StreamProtocol],
) -> Result<Swarm<Streams>> {
    let config = swarm::Config::without_executor().with_idle_connection_timeout(IDLE_CONNECTION);
    let transport = host.transport(key, &to.address)?;
    let mut swarm =
        Swarm::new(transport, Streams::new(accepted), key.public().to_peer_id(), config);
    let dialling = swarm::dial_opts::DialOpts::peer_id(to.peer).addresses(vec![to.address.clone()]);
    swarm
        .dial(dialling.allocate_new_port().build())
        .map_err(|why| unreachable(to, &describe(&why)))?;
    loop {
        match swarm.select_next_some().await {
            SwarmEvent::ConnectionEstablished { .. } => return Ok(swarm),
            SwarmEvent::OutgoingConnectionError { error, .. } => {
                return Err(unreachable(to, &describe(&error)));
            }
            _ => {}
        }
    }
}

impl Connection {
    pub async fn dial(host: &dyn Host, key: &Keypair, to: &PeerAddress) -> Result<Arc<Self>> {
        // libp2p-dns panics on an answer that has no record of the type that it asked for.
        let connecting = AssertUnwindSafe(connect(host, key, to, &[])).catch_unwind().await;
        let mut swarm = connecting.map_err(|_| unreachable(to, "its name has no address"))??;
        let ((requests, mut asked), peer) = (mpsc::unbounded(), to.peer);
        let drive = async move {
            loop {
                select! {
                    request = asked.next() => match request {
                        Some((protocol, opened)) => swarm.behaviour_mut().open(peer, protocol, opened),
                        None => return,
                    },
                    event = swarm.select_next_some() => if let SwarmEvent::ConnectionClosed { .. } = event {
                        return;
                    },
                }
            }
        };
        host.spawn(drive.boxed());
        Ok(Arc::new(Self { requests, idle: Mutex::default() }))
    }

    pub fn is_closed(&self) -> bool {
        self.requests.is_closed()
    }

    async fn stream(&self, protocol: &StreamProtocol) -> std::result::Result<Frames, String> {
        let reused = {
            let (mut idle, now_ms) = (lock(&self.idle), now_ms());
            idle.retain(|(_, since_ms, _)| now_ms < since_ms + MAX_IDLE_MS);
            idle.iter().rposition(|(kind, ..)| kind == protocol).map(|place| idle.remove(place).2)
        };
        if let Some(frames) = reused {
            return Ok(frames);
        }
        let (opened, stream) = oneshot::channel();
        let _ = self.requests.unbounded_send((protocol.clone(), opened));
        stream.await.unwrap_or_else(|_| Err("the connection has closed".into())).map(Frames::from)
    }

    /// Sends a frame, and reads the first message of its answer.
    pub async fn exchange(
        self: &Arc<Self>,
        protocol: StreamProtocol,
        frame: &[u8],
        limit: Duration,
    ) -> std::result::Result<(Message, Exchange), Lost> {
        let unsent = |cause| Lost { cause, was_sent: false, is_passing: true };
        let frames = self.stream(&protocol).await.map_err(unsent)?;
        let mut exchange = Exchange { connection: Arc::clone(self), protocol, frames };
        let answer = async {
            exchange.frames.write(frame).await.map_err(|_| ReadError::Ended)?;
            exchange.frames.read().await
        };
        match judge(timeout(limit, answer).await, limit) {
            Ok(message) => Ok((message, exchange)),
            Err(lost) => {
                // The others have most likely gone the same way.
                lock(&self.idle).clear();
                Err(lost)
            }
        }
    }
}

fn judge(
    read: Option<std::result::Result<Message, ReadError>>,
    limit: Duration,
) -> std::result::Result<Message, Lost> {
    let (cause, is_passing) = match read {
        Some(Ok(message)) => return Ok(message),
        Some(Err(ReadError::Ended)) => ("the connection broke".into(), true),
        Some(Err(ReadError::Broken(why))) => (why.message, true),
        Some(Err(ReadError::Unreadable(why))) => (why.message, false),
        None => (format!("the peer was silent for {} s", limit.as_secs()), false),
    };
    Err(Lost { cause, was_sent: true, is_passing })
}

impl Exchange {
    /// Reads the next message of the answer.
    pub async fn next(&mut self, limit: Duration) -> std::result::Result<Message, Lost> {
        judge(timeout(limit, self.frames.read()).await, limit)
    }

    /// Leaves the stream for another exchange, once the whole answer has been read.
    pub fn finish(self) {
        lock(&self.connection.idle).push((self.protocol, now_ms(), self.frames));
    }
}
