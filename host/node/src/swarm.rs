//! Listening, dialling, and handing each inbound stream to a task.

use std::{
    collections::{HashMap, HashSet},
    net::{IpAddr, TcpListener},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use farthing_core::{
    Result, error,
    routing::{Directory, MAX_ADDRESSES},
};
use farthing_ledger::Ledger;
use farthing_link::{CALLS, Inbound, PAYMENTS, PeerAddress, Streams};
use farthing_payer::channels::transport;
use farthing_paywall::Paywall;
use futures::StreamExt;
use libp2p::{
    Multiaddr, PeerId, Swarm,
    connection_limits::{self, ConnectionLimits},
    core::transport::ListenerId,
    mdns,
    multiaddr::Protocol,
    swarm::{
        self, ConnectionId, NetworkBehaviour, SwarmEvent, behaviour::toggle::Toggle,
        dial_opts::DialOpts,
    },
};
use tokio::{
    sync::{Semaphore, mpsc, watch},
    task::JoinSet,
    time::{sleep, timeout},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    Presence, Settings, Terms,
    announcing::{Announcer, watch_outgoing},
    caller::Caller,
    desk::Desk,
    gate::{Gate, ip_of},
    gossip::{self, Checks},
    peers::{self, View},
    serving,
};

/// Tabs and processes that share a channel are one peer.
const CONNECTIONS_PER_PEER: u32 = 64;
const OUTBOX: usize = 64;
const MAX_HANDSHAKES: u32 = 1024;
/// For a connection with no stream.
const IDLE_TIMEOUT: Duration = Duration::from_secs(300);
const REDIAL_PAUSE: Duration = Duration::from_secs(10);
/// For the last answers to leave their buffers, and for a listener's other addresses to appear.
const MOMENT: Duration = Duration::from_millis(50);

#[derive(NetworkBehaviour)]
struct Behaviour {
    gate: Gate,
    limits: connection_limits::Behaviour,
    gossip: gossip::Behaviour,
    mdns: Toggle<mdns::tokio::Behaviour>,
    streams: Streams,
}

/// A node that is listening.
pub struct Node {
    /// Where, each with its peer id.
    pub addresses: Vec<Multiaddr>,
    swarm: Swarm<Behaviour>,
    listeners: Vec<ListenerId>,
    desk: Arc<Desk>,
    connections: HashMap<ConnectionId, (IpAddr, Arc<Semaphore>)>,
    checks: Checks,
    view: View,
    dialled: HashMap<PeerId, Instant>,
    max_streams: usize,
    grace: Duration,
    tasks: TaskTracker,
    stop: CancellationToken,
}

/// libp2p shares its ports, so a second node on one would silently take half of the connections.
fn check_free(address: &Multiaddr) -> std::io::Result<()> {
    match address.iter().nth(1) {
        Some(Protocol::Tcp(port @ 1..)) => TcpListener::bind((ip_of(address), port)).map(drop),
        _ => Ok(()),
    }
}

impl Node {
    /// Binds every listener. It serves nothing until [`Node::run`], and does that until `stop`.
    pub async fn bind(
        settings: Settings,
        ledger: Ledger,
        terms: Vec<Terms>,
        paywall: Arc<Paywall>,
        stop: CancellationToken,
    ) -> Result<Self> {
        let id = settings.identity.public().to_peer_id();
        let mdns = settings.mdns.then(|| mdns::tokio::Behaviour::new(mdns::Config::default(), id));
        let limits = ConnectionLimits::default()
            .with_max_pending_incoming(Some(MAX_HANDSHAKES))
            .with_max_established_incoming(Some(settings.max_connections))
            .with_max_established_per_peer(Some(CONNECTIONS_PER_PEER));
        let behaviour = Behaviour {
            gate: Gate::new(settings.per_ip_connections, settings.trusted_proxies),
            limits: connection_limits::Behaviour::new(limits),
            mdns: mdns
                .transpose()
                .map_err(|why| error!(InvalidOption, "cannot start mDNS: {why}"))?
                .into(),
            gossip: gossip::behaviour(&settings.identity)?,
            streams: Streams::new(&[PAYMENTS, CALLS]),
        };
        let config =
            swarm::Config::with_tokio_executor().with_idle_connection_timeout(IDLE_TIMEOUT);
        let transport = transport(&settings.identity, Some(settings.tls))?;
        let mut node = Self {
            addresses: Vec::new(),
            swarm: Swarm::new(transport, behaviour, id, config),
            listeners: Vec::new(),
            desk: Arc::new(Desk::new(ledger, id.to_string(), terms, paywall).await?),
            checks: Checks::default(),
            connections: HashMap::new(),
            view: View::default(),
            dialled: HashMap::new(),
            max_streams: settings.max_streams,
            grace: settings.grace,
            tasks: TaskTracker::new(),
            stop,
        };
        for address in settings.listen {
            node.listen(address).await?;
        }
        Ok(node)
    }

    /// What it has heard, for as long as it runs.
    pub fn directory(&self) -> Arc<Mutex<Directory>> {
        Arc::clone(&self.desk.directory)
    }

    async fn listen(&mut self, address: Multiaddr) -> Result<()> {
        let refused = |why: String| error!(InvalidOption, "cannot listen on {address}: {why}");
        check_free(&address).map_err(|why| refused(why.to_string()))?;
        let listener = self.swarm.listen_on(address.clone()).map_err(|why| match why {
            libp2p::TransportError::MultiaddrNotSupported(_) => {
                refused("no transport takes it".into())
            }
            libp2p::TransportError::Other(why) => refused(why.to_string()),
        })?;
        self.listeners.push(listener);
        // A listener on every interface reports them one by one.
        let (is_wide, mut wait, known) =
            (ip_of(&address).is_unspecified(), Duration::from_secs(5), self.addresses.len());
        while let Ok(event) = timeout(wait, self.swarm.select_next_some()).await {
            match event {
                SwarmEvent::NewListenAddr { address, listener_id } if listener_id == listener => {
                    self.addresses.extend(address.with_p2p(*self.swarm.local_peer_id()));
                    wait = if is_wide { MOMENT } else { break };
                }
                other => self.handle(other),
            }
        }
        if self.addresses.len() == known {
            Err(refused("no interface has it".into()))
        } else {
            Ok(())
        }
    }

    /// Serves until it is stopped, and then finishes the calls in hand.
    pub async fn run(mut self, mut presence: Presence) {
        let (ledger, name) = (self.desk.ledger.clone(), self.swarm.local_peer_id().to_string());
        let ((views, viewed), (adding, mut added)) =
            (watch::channel(Vec::new()), watch::channel(Vec::new()));
        if presence.addresses.is_empty() {
            presence.addresses =
                self.addresses.iter().take(MAX_ADDRESSES).map(ToString::to_string).collect();
        }
        let ((outbox, mut said), mut chores) = (mpsc::channel(OUTBOX), JoinSet::new());
        chores.spawn(peers::exchange(Arc::clone(&self.desk), viewed, adding));
        chores.spawn(watch_outgoing(Arc::clone(&self.desk), presence.interval));
        chores.spawn(Announcer { desk: Arc::clone(&self.desk), presence, outbox }.run());
        let (stop, tasks, grace) = (self.stop.clone(), self.tasks.clone(), self.grace);
        loop {
            tokio::select! {
                event = self.swarm.select_next_some() => self.handle(event),
                Ok(()) = added.changed() => {
                    self.keep_connected(added.borrow_and_update().clone());
                    views.send_replace(self.view.peers(&self.heard()));
                }
                Some((topic, data)) = said.recv() => gossip::publish(&mut self.swarm.behaviour_mut().gossip, topic, data),
                Some((id, from, verdict)) = self.checks.running.next() => {
                    self.swarm.behaviour_mut().gossip.report_message_validation_result(&id, &from, verdict);
                }
                () = stop.cancelled() => break,
            }
        }
        chores.abort_all();
        for listener in std::mem::take(&mut self.listeners) {
            self.swarm.remove_listener(listener);
        }
        tasks.close();
        let finish = async {
            let _ = timeout(grace, tasks.wait()).await;
            let _ = tokio::join!(ledger.set_peers(name, Vec::new(), 0), sleep(MOMENT));
        };
        // New streams are dropped from here on, and their callers try again elsewhere or later.
        self.swarm.by_ref().take_until(finish).for_each(|_| async {}).await;
    }

    /// The other agents that gossip has brought, each at its first address.
    fn heard(&self) -> Vec<PeerAddress> {
        let directory = self.desk.directory();
        let others =
            directory.agents_after("").filter(|agent| agent.announce.peer_id != self.desk.peer);
        others
            .take(peers::MAX_DISCOVERED)
            .filter_map(|agent| agent.announce.addrs.first()?.parse().ok())
            .collect()
    }

    fn keep_connected(&mut self, added: Vec<PeerAddress>) {
        let wanted: HashSet<PeerId> = added.iter().map(|added| added.peer).collect();
        for removed in self.view.added.iter().filter(|known| !wanted.contains(&known.peer)) {
            let _ = self.swarm.disconnect_peer_id(removed.peer);
        }
        self.dialled.retain(|_, at| at.elapsed() < REDIAL_PAUSE);
        for PeerAddress { address, peer } in &added {
            if !self.swarm.is_connected(peer) && !self.dialled.contains_key(peer) {
                self.dialled.insert(*peer, Instant::now());
                let dial = DialOpts::peer_id(*peer).addresses(vec![address.clone()]);
                let _ = self.swarm.dial(dial.allocate_new_port().build());
            }
        }
        (self.view.added, self.checks.chosen) = (added, wanted);
    }

    fn handle(&mut self, event: SwarmEvent<BehaviourEvent>) {
        match event {
            SwarmEvent::Behaviour(BehaviourEvent::Streams(inbound)) => self.serve(inbound),
            SwarmEvent::Behaviour(BehaviourEvent::Gossip(event)) => {
                self.checks.handle(&mut self.swarm.behaviour_mut().gossip, &self.desk, event);
            }
            SwarmEvent::Behaviour(BehaviourEvent::Mdns(mdns::Event::Discovered(found))) => {
                found.into_iter().for_each(|(peer, address)| self.view.discover(peer, address));
            }
            SwarmEvent::Behaviour(BehaviourEvent::Mdns(mdns::Event::Expired(gone))) => {
                gone.iter().for_each(|(peer, address)| self.view.expire(*peer, address));
            }
            SwarmEvent::ConnectionEstablished { peer_id, connection_id, endpoint, .. } => {
                let address = endpoint.get_remote_address();
                let streams = Arc::new(Semaphore::new(self.max_streams));
                self.connections.insert(connection_id, (ip_of(address), streams));
                self.view.connect(peer_id, address.clone());
            }
            SwarmEvent::ConnectionClosed { peer_id, connection_id, num_established, .. } => {
                self.connections.remove(&connection_id);
                if num_established == 0 {
                    self.view.disconnect(peer_id);
                }
            }
            SwarmEvent::OutgoingConnectionError { peer_id, error, .. } => {
                tracing::debug!(peer = ?peer_id, "cannot reach a peer: {error}");
            }
            SwarmEvent::ListenerError { error, .. } => {
                tracing::warn!("cannot accept a peer: {error}")
            }
            _ => {}
        }
    }

    fn serve(&self, Inbound { peer, connection, protocol, stream }: Inbound) {
        let Some((address, streams)) = self.connections.get(&connection) else { return };
        let (desk, stop) = (Arc::clone(&self.desk), self.stop.clone());
        let caller = Caller { peer: peer.to_string(), address: *address };
        let (slot, most) = (Arc::clone(streams).try_acquire_owned(), self.max_streams);
        self.tasks.spawn(async move {
            match slot {
                Ok(_slot) => serving::serve(&desk, &caller, protocol, stream.into(), &stop).await,
                Err(_) => {
                    let error = error!(RateLimited, "a connection has at most {most} streams");
                    serving::end_with(stream.into(), error).await;
                }
            }
        });
    }
}
