//! A running gateway and worker, wired from a configuration.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use alloy_primitives::{Address, hex};
use anyhow::{Result, bail};
use clap::ValueEnum;
use farthing_chain::keys::random;
use farthing_gateway::{Gateway, admin, serve};
use farthing_ledger::Ledger;
use farthing_settlement::{Relayer, Venue, Webhook, Worker};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::config::{Config, NetworkConfig};

const ADMIN_CONNECTIONS: usize = 256;
/// How long the payments of closed connections get to be released.
const FINISH_WAIT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Role {
    /// Sell, and serve the operator API. It needs no key
    Gateway,
    /// Settle, attest and reconcile. It opens no port
    Worker,
}

#[derive(Default)]
pub struct Service {
    pub gateway_url: Option<String>,
    pub admin_url: Option<String>,
    pub relayer: Option<Address>,
    pub attester: Option<Address>,
    gateway: Option<Arc<Gateway>>,
    worker: Option<Worker>,
    listeners: JoinSet<()>,
    stop: CancellationToken,
}

pub async fn open_venue(network: &NetworkConfig, ledger: &Ledger) -> Result<Venue> {
    Ok(Venue::new(network.network.clone(), network.connect().await?, ledger.clone()).await?)
}

fn url(address: SocketAddr) -> Option<String> {
    Some(format!("http://{address}"))
}

impl Service {
    /// Starts one role, or both. It returns once requests can be served.
    pub async fn start(config: &Config, role: Option<Role>) -> Result<Self> {
        let ledger = config.store.open().await?;
        let mut venues = Vec::new();
        for network in &config.networks {
            venues.push(open_venue(network, &ledger).await?);
        }
        let mut service = Self::default();
        // What was delivered before a restart settles even while plugins compile.
        if role != Some(Role::Gateway) {
            service.start_worker(config, &ledger, &venues).await?;
        }
        if role != Some(Role::Worker) {
            service.start_gateway(config, ledger, venues).await?;
        }
        Ok(service)
    }

    async fn start_worker(
        &mut self,
        config: &Config,
        ledger: &Ledger,
        venues: &[Venue],
    ) -> Result<()> {
        let (signer, attester) = (config.relayer().await?, config.attester().await?);
        for (network, venue) in config.networks.iter().zip(venues) {
            network.refuse_public_key(&venue.chain, "the relayer", signer.address()).await?;
            network.refuse_public_key(&venue.chain, "the attester", attester.address()).await?;
        }
        let worker = self
            .worker
            .insert(Worker::start(ledger, config.webhook()?.map(Webhook::new).transpose()?));
        let name = hex::encode(random::<8>()?);
        for (network, venue) in config.networks.iter().zip(venues) {
            let relayer =
                Relayer::new(venue.clone(), Arc::clone(&signer), network.relayer, name.clone());
            worker.relay(venue, relayer, network.poll).await;
            worker.attest(venue, Arc::clone(&attester)).await?;
            worker.reconcile(venue, network.reconcile_interval);
        }
        (self.relayer, self.attester) = (Some(signer.address()), Some(attester.address()));
        Ok(())
    }

    async fn start_gateway(
        &mut self,
        config: &Config,
        ledger: Ledger,
        venues: Vec<Venue>,
    ) -> Result<()> {
        let counters: Vec<_> = config
            .networks
            .iter()
            .zip(venues)
            .map(|(network, venue)| network.counter(venue))
            .collect();
        let (mut providers, mut sandbox) = (Vec::new(), None);
        for provider in &config.providers {
            providers
                .push(config.provider(provider, &counters[provider.network], &mut sandbox).await?);
        }
        let gateway = Gateway::new(config.gateway_settings()?, ledger, counters, providers);

        allow_many_connections();
        let (public, grace) = (config.bind_gateway().await?, config.shutdown_grace());
        if let Some(listener) = config.bind_admin().await? {
            self.admin_url = url(listener.local_addr()?);
            let routes = admin::router(&gateway, config.admin_token()?.0);
            self.listeners.spawn(serve(
                listener,
                routes,
                ADMIN_CONNECTIONS,
                self.stop.clone(),
                grace,
            ));
        }
        self.gateway_url = url(public.local_addr()?);
        self.listeners.spawn(serve(
            public,
            gateway.router(),
            config.max_connections(),
            self.stop.clone(),
            grace,
        ));
        self.gateway = Some(gateway);
        Ok(())
    }

    /// Returns only if a part has died, so that a supervisor restarts the process.
    pub async fn crashed(&mut self) -> Result<()> {
        let Self { worker, listeners, .. } = self;
        let worker_crashed = async {
            worker.as_mut()?.crashed().await;
            Some(())
        };
        tokio::select! {
            Some(()) = worker_crashed => bail!("the settlement worker crashed"),
            Some(_) = listeners.join_next() => bail!("a listener crashed"),
        }
    }

    /// Stops taking requests and finishes those in hand. The worker goes last, since some of them
    /// may wait for a payment.
    pub async fn stop(mut self) {
        self.stop.cancel();
        while self.listeners.join_next().await.is_some() {}
        if let Some(gateway) = self.gateway {
            let _ = tokio::time::timeout(FINISH_WAIT, gateway.finish()).await;
        }
        if let Some(worker) = self.worker {
            let _ = tokio::time::timeout(FINISH_WAIT, worker.stop()).await;
        }
    }
}

/// Many systems allow 1024 open files unless a process asks for more.
fn allow_many_connections() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let maximum = getrlimit(Resource::Nofile).maximum;
        let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    }
}

/// Listens for Ctrl-C and SIGTERM from now on, and resolves at the first.
pub fn interruption() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let (mut interrupt, mut terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        Ok(async move {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        })
    }
    #[cfg(not(unix))]
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
