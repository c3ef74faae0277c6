//! Accepting connections, within limits, until told to stop.

use std::{sync::Arc, time::Duration};

use axum::Router;
use hyper::{
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    server::graceful::GracefulShutdown,
    service::TowerToHyperService,
};
use tokio::{net::TcpListener, sync::Semaphore, task::JoinSet};
use tokio_util::sync::CancellationToken;

use crate::client::Peer;

/// The request line and all headers together.
const MAX_HEAD_BYTES: usize = 32 * 1024;
/// For a request's head, and so for an idle connection. It is longer than the minute for which
/// common load balancers keep theirs, so that they never reuse one that is closing.
const HEAD_TIMEOUT: Duration = Duration::from_secs(65);

/// Serves HTTP/1.1 until `stop`, then gives the requests in hand `grace` to finish.
pub async fn serve(
    listener: TcpListener,
    router: Router,
    max_connections: usize,
    stop: CancellationToken,
    grace: Duration,
) {
    let (slots, shutdown) = (Arc::new(Semaphore::new(max_connections)), GracefulShutdown::new());
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(HEAD_TIMEOUT).max_header_size(MAX_HEAD_BYTES);
    let mut connections = JoinSet::new();
    let accept = async {
        while let Ok(slot) = Arc::clone(&slots).acquire_owned().await {
            let (stream, peer) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(failure) => {
                    // Usually the process is out of file descriptors, and will be for a moment.
                    tracing::warn!("cannot accept a connection: {failure}");
                    tokio::time::sleep(Duration::from_millis(250)).await;
                    continue;
                }
            };
            let _ = stream.set_nodelay(true);
            let router = TowerToHyperService::new(router.clone());
            let service = service_fn(move |mut request| {
                request.extensions_mut().insert(Peer(peer.ip().to_canonical()));
                router.call(request)
            });
            let connection = shutdown.watch(http.serve_connection(TokioIo::new(stream), service));
            while connections.try_join_next().is_some() {}
            connections.spawn(async move { (connection.await, drop(slot)) });
        }
    };
    stop.run_until_cancelled(accept).await;
    drop(listener);
    if tokio::time::timeout(grace, shutdown.shutdown()).await.is_err() {
        tracing::warn!("closing connections that did not finish in {} s", grace.as_secs());
    }
    connections.shutdown().await;
}
