//! Accepting connections, within limits, until told to stop.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use axum::Router;
use farthing_core::subscriber;
use http::{Request, Version};
use hyper::{
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    server::graceful::GracefulShutdown,
    service::TowerToHyperService,
};
use ipnet::IpNet;
use tokio::{net::TcpListener, task::JoinSet};
use tokio_util::sync::CancellationToken;

use crate::{
    client::{Peer, is_in},
    socket::Socket,
};

/// The request line and all headers together.
const MAX_HEAD_BYTES: usize = 32 * 1024;
/// For a request's head, and so for an idle connection. It is longer than the minute for which
/// common load balancers keep theirs, so that they never reuse one that is closing.
const HEAD_TIMEOUT: Duration = Duration::from_secs(65);

/// What one listener allows.
#[derive(Clone, Debug)]
pub struct ConnectionLimits {
    /// Connections at once. Further ones wait.
    pub total: usize,
    /// Connections at once from one address. Further ones are closed.
    pub per_ip: Option<usize>,
    /// The addresses that speak for many.
    pub trusted_proxies: Vec<IpNet>,
    /// How long a client may take nothing of its answer.
    pub write_timeout: Duration,
    /// How long the requests in hand get to finish, once the listener stops.
    pub grace: Duration,
}

/// The open connections, and how many each address has.
#[derive(Default)]
struct Connections {
    tasks: JoinSet<IpAddr>,
    by_address: HashMap<IpAddr, usize>,
}

impl Connections {
    /// Forgets those that have ended, and waits until fewer than `most` are open.
    async fn make_room(&mut self, most: usize) {
        loop {
            let ended = if self.tasks.len() < most {
                self.tasks.try_join_next()
            } else {
                self.tasks.join_next().await
            };
            let Some(ended) = ended else { return };
            if let Some((address, count @ 2..)) =
                ended.ok().and_then(|address| self.by_address.remove_entry(&address))
            {
                self.by_address.insert(address, count - 1);
            }
        }
    }
}

/// Serves HTTP/1.1 until `stop`.
pub async fn serve(
    listener: TcpListener,
    router: Router,
    limits: ConnectionLimits,
    stop: CancellationToken,
) {
    let (mut open, shutdown) = (Connections::default(), GracefulShutdown::new());
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(HEAD_TIMEOUT).max_header_size(MAX_HEAD_BYTES);
    let accept = async {
        loop {
            let accepted = listener.accept().await;
            open.make_room(limits.total).await;
            let (stream, peer) = match accepted {
                Ok((stream, peer)) => (stream, peer.ip().to_canonical()),
                Err(failure) => {
                    // Usually the process is out of file descriptors, and will be for a moment.
                    tracing::warn!("cannot accept a connection: {failure}");
                    tokio::time::sleep(Duration::from_millis(250)).await;
                    continue;
                }
            };
            let count = open.by_address.entry(subscriber(peer)).or_default();
            if limits.per_ip.is_some_and(|most| *count >= most)
                && !is_in(&limits.trusted_proxies, peer)
            {
                continue;
            }
            *count += 1;

            let socket = Socket::new(stream, limits.write_timeout);
            let (router, resets) =
                (TowerToHyperService::new(router.clone()), Arc::clone(&socket.resets_on_failure));
            let service = service_fn(move |mut request: Request<_>| {
                resets.store(request.version() == Version::HTTP_10, Ordering::Relaxed);
                request.extensions_mut().insert(Peer(peer));
                router.call(request)
            });
            let connection = shutdown.watch(http.serve_connection(TokioIo::new(socket), service));
            open.tasks.spawn(async move {
                // A client's faults are its own business.
                let _ = connection.await;
                subscriber(peer)
            });
        }
    };
    let _: Option<()> = stop.run_until_cancelled(accept).await;
    drop(listener);
    if tokio::time::timeout(limits.grace, shutdown.shutdown()).await.is_err() {
        tracing::warn!("closing connections that did not finish in {} s", limits.grace.as_secs());
    }
    open.tasks.shutdown().await;
}
