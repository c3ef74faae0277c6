//! A running gateway, worker and node, wired from a configuration.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use alloy_primitives::{Address, hex};
use anyhow::{Result, bail, ensure};
use clap::ValueEnum;
use farthing_admin::{Admin, Change, Dashboard, OwnNode, ReloadRequest, Reloaded};
use farthing_chain::{
    Mismatch,
    keys::{Signer, random},
};
use farthing_gateway::{ConnectionLimits, Gateway, serve};
use farthing_ledger::{Ledger, Record, now_ms};
use farthing_node::{Multiaddr, Node};
use farthing_paywall::{Monitor, Paywall};
use farthing_settlement::{
    AnyContext, FeePayer, RelayedNetwork, Relayer, Watchtower, Webhook, Worker,
};
use tokio::{sync::mpsc, task::JoinSet};
use tokio_util::sync::CancellationToken;

use crate::{
    config::{Added, Config, NetworkConfig},
    file_limit, pages,
    providers::Providers,
    signals::Hangups,
};

const ADMIN_CONNECTIONS: usize = 256;
const RECONNECT_PAUSE: Duration = Duration::from_secs(3);
/// How long the payments of closed connections get to be released.
const FINISH_WAIT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Role {
    /// Sell, and serve the operator API. It needs no relayer key
    Gateway,
    /// Settle, attest, reconcile, watch channels and index the marketplace. It opens no port
    Worker,
    /// Sell over libp2p. It needs no key but its identity, and a worker on the same database
    Node,
}

/// The warning for channels that name another operator than ours.
pub fn foreign_channels(operator: farthing_core::Address, count: u64) -> String {
    format!("only a worker with the operator's key {operator} can collect {count} of the channels")
}

#[derive(Default)]
pub struct Service {
    pub gateway_url: Option<String>,
    pub admin_url: Option<String>,
    pub peer_id: Option<String>,
    pub p2p: Vec<Multiaddr>,
    pub relayer: Option<Address>,
    /// Each cluster's name, and the address that pays its fees.
    pub fee_payers: Vec<(String, String)>,
    pub attester: Option<Address>,
    reserve: Option<Arc<dyn Signer>>,
    providers: Option<Providers>,
    reloads: Option<mpsc::Receiver<ReloadRequest>>,
    worker: Option<Worker>,
    listeners: JoinSet<()>,
    watchers: JoinSet<()>,
    stop: CancellationToken,
}

struct WorkerKeys {
    relayer: Option<Arc<dyn Signer>>,
    attester: Arc<dyn Signer>,
    reserve: Option<Arc<dyn Signer>>,
}

impl WorkerKeys {
    /// Starts a network's receipts, its reconciliation and its refunds.
    async fn look_after(
        &self,
        worker: &mut Worker,
        network: &NetworkConfig,
        context: &(impl RelayedNetwork + Clone + 'static),
    ) -> Result<()> {
        network.refuse_public_key("the attester", self.attester.address()).await?;
        if let Some(reserve) = self.reserve.as_ref().filter(|_| network.makes_refunds()) {
            network.refuse_public_key("the reserve wallet", reserve.address()).await?;
            worker.refund(context, Arc::clone(reserve), network.refund_cap);
        }
        worker.attest(context, Arc::clone(&self.attester)).await?;
        worker.reconcile(context, network.reconcile_interval);
        Ok(())
    }
}

pub async fn open_context(network: &NetworkConfig, ledger: &Ledger) -> Result<AnyContext> {
    let name = &network.network.name;
    ensure!(
        network.facilitator.is_none(),
        "a facilitator settles on {name}, and this needs a relayer of your own"
    );
    Ok(AnyContext::new(
        (network.network.clone(), &network.asset().token),
        network.connect().await?,
        ledger.clone(),
        network.gas,
    )
    .await
    .map_err(Mismatch::Rpc)?)
}

/// Raises the limit on open files, and says what is wrong if it is still too low.
pub fn raise_file_limit(config: &Config, limits: &ConnectionLimits) -> Option<String> {
    file_limit::raise(limits.total as u64 + config.node_connections())
}

/// A paywall with its networks, and no providers yet.
async fn open_paywall(
    config: &Config,
    ledger: &Ledger,
    contexts: &[Option<AnyContext>],
) -> Result<Arc<Paywall>> {
    let mut networks = Vec::new();
    for (network, context) in config.networks.iter().zip(contexts) {
        networks.extend(match context {
            Some(context) => config.network_settings(network, context.clone()).await?,
            None => Some(config.delegated_settings(network, ledger).await?),
        });
    }
    Ok(Paywall::new(config.paywall_settings()?, ledger.clone(), networks))
}

async fn reload(providers: &mut Providers, change: Option<Change>) -> Result<Reloaded, String> {
    let is_change = change.is_some();
    let outcome = providers.reload(change).await.map_err(|why| match format!("{why:#}") {
        why if is_change => Added::without_place(&why).into(),
        why => why,
    });
    match &outcome {
        Err(why) => tracing::error!("not reloaded, and the last configuration still serves: {why}"),
        Ok(Reloaded { providers, needs_restart }) => {
            tracing::info!(providers = providers.join(", "), "configuration reloaded");
            for table in needs_restart {
                tracing::warn!("the changes to [{table}] wait for a restart");
            }
        }
    }
    outcome
}

fn url(address: SocketAddr) -> Option<String> {
    Some(format!("http://{address}"))
}

impl Service {
    /// Starts one role, or all. It returns once requests can be served.
    pub async fn start(config: &Config, role: Option<Role>) -> Result<Self> {
        let ledger = config.store.open().await?;
        let mut service = Self::default();
        let mut keys = None;
        if matches!(role, None | Some(Role::Worker)) {
            if config.needs_relayer() || config.networks.iter().any(NetworkConfig::is_relayed) {
                let relayer =
                    if config.needs_relayer() { Some(config.relayer().await?) } else { None };
                let attester = config.attester().await?;
                (service.relayer, service.attester) =
                    (relayer.as_ref().map(|it| it.address()), Some(attester.address()));
                service.reserve = config.reserve_if_open().await;
                keys = Some(WorkerKeys { relayer, attester, reserve: service.reserve.clone() });
            }
            let worker = Worker::start(&ledger, config.webhook()?.map(Webhook::new).transpose()?);
            config.retention().schedule(service.worker.insert(worker), &ledger);
        }
        // What was delivered before a restart settles while other networks and plugins get ready.
        let contexts = service.open_networks(config, &ledger, keys.as_ref()).await?;
        if let Some(marketplace) = config.marketplace(&ledger)?.filter(|_| service.worker.is_some())
        {
            service.watchers.spawn(async move { marketplace.follow().await });
        }
        if role != Some(Role::Worker) {
            service.start_selling(config, role, ledger, contexts).await?;
        }
        Ok(service)
    }

    /// Connects to each network and starts its worker. While some answer, the others are waited for.
    /// One with a facilitator gets no context.
    async fn open_networks(
        &mut self,
        config: &Config,
        ledger: &Ledger,
        keys: Option<&WorkerKeys>,
    ) -> Result<Vec<Option<AnyContext>>> {
        if let Some(worker) = &mut self.worker {
            for network in config.networks.iter().filter(|it| it.facilitator.is_some()) {
                worker.delegate(config.delegate(network, ledger)?);
            }
        }
        let mut contexts = vec![None; config.networks.len()];
        loop {
            let mut outage = None;
            for (network, slot) in config
                .networks
                .iter()
                .zip(&mut contexts)
                .filter(|(it, slot)| slot.is_none() && it.facilitator.is_none())
            {
                match open_context(network, ledger).await {
                    Ok(context) => {
                        self.settle_on(config, network, slot.insert(context), keys).await?
                    }
                    Err(why) if matches!(why.downcast_ref(), Some(Mismatch::Rpc(_))) => {
                        outage = Some(why)
                    }
                    Err(why) => return Err(why),
                }
            }
            match outage {
                None => return Ok(contexts),
                Some(why) if contexts.iter().all(Option::is_none) => return Err(why),
                Some(why) => tracing::warn!("waiting for a network before getting ready: {why:#}"),
            }
            tokio::time::sleep(RECONNECT_PAUSE).await;
        }
    }

    async fn settle_on(
        &mut self,
        config: &Config,
        network: &NetworkConfig,
        context: &AnyContext,
        keys: Option<&WorkerKeys>,
    ) -> Result<()> {
        let Some(worker) = self.worker.as_mut() else { return Ok(()) };
        let relayed = context.evm().filter(|context| context.network.family().has_relayer());
        if let (Some(keys), AnyContext::Solana(context)) = (keys, context) {
            let key = config.fee_payer(network).await?;
            self.fee_payers.push((network.network.name.to_string(), key.address().to_string()));
            worker
                .pay_fees(FeePayer::new(context.clone(), key, now_ms()).await?, network.poll)
                .await;
            keys.look_after(worker, network, context).await?;
        }
        if let Some((keys @ WorkerKeys { relayer: Some(relayer), .. }, context)) = keys.zip(relayed)
        {
            network.refuse_public_key("the relayer", relayer.address()).await?;
            if config.takes_permit2(network.network.chain_id) {
                context
                    .ledger
                    .set_address(Record::Relayer(network.network.chain_id), relayer.address())
                    .await?;
            }
            let name = hex::encode(random::<8>()?);
            worker
                .relay(
                    context,
                    Relayer::new(context.clone(), Arc::clone(relayer), network.relayer, name),
                    network.poll,
                )
                .await;
            keys.look_after(worker, network, context).await?;
        }

        // Channels that are open stay watched when the node is taken out of the configuration.
        let operators = context.ledger().channel_operators(network.network.chain_id).await?;
        if operators.is_empty() && !config.takes_channels(&network.network) {
            return Ok(());
        }
        let operator = config.operator().await?;
        network.refuse_public_key("the channels' operator", operator.address()).await?;
        let watchtower =
            Watchtower::new(context.clone(), operator, network.channels.watch.clone()).await?;
        let ours = watchtower.operator();
        for (other, count) in operators.iter().filter(|(key, _)| *key != ours) {
            tracing::warn!("{}", foreign_channels(*other, *count));
        }
        worker.watch(watchtower, network.watch_poll).await;
        Ok(())
    }

    async fn start_selling(
        &mut self,
        config: &Config,
        role: Option<Role>,
        ledger: Ledger,
        contexts: Vec<Option<AnyContext>>,
    ) -> Result<()> {
        let contexts =
            Vec::from_iter(contexts.into_iter().map(|it| it.map(AnyContext::for_buyers)));
        let paywall = open_paywall(config, &ledger, &contexts).await?;
        let settings = config.gateway_settings()?;
        let limits = config.connection_limits(&settings);
        let (marketplace, relay) =
            (config.marketplace(&ledger)?, config.order_relay(&ledger).await?);
        let providers = self.providers.insert(Providers::open(config, Arc::clone(&paywall)).await?);
        let (listings, budgets) = (providers.listings.subscribe(), providers.budgets.subscribe());
        let catalog = providers.catalog();
        // Only a worker must be given the webhook's secret.
        let webhook = config.webhook().ok().flatten().map(Webhook::new).transpose()?;
        let monitor =
            Monitor::start(Arc::clone(&paywall), webhook, raise_file_limit(config, &limits));
        self.watchers.spawn(monitor.await.run());

        let mut node = None;
        if role == Some(Role::Node) || (role.is_none() && config.has_node()) {
            node = Some(self.listen_for_peers(config, &paywall, &contexts, &limits).await?);
        }
        if role == Some(Role::Node) {
            return Ok(());
        }
        let contexts = Vec::from_iter(contexts.into_iter().flatten());
        let peer = config.peer_key(self.p2p_texts())?;
        let (reloads, requests) = mpsc::channel(1);
        self.reloads = Some(requests);
        let admin = Admin {
            paywall: Arc::clone(&paywall),
            ledger,
            contexts: contexts.clone(),
            marketplace: marketplace.clone(),
            budgets,
            catalog,
            reloads,
            peer_addresses: peer.iter().flat_map(|peer| peer.addresses.clone()).collect(),
            relays_orders: relay.is_some(),
        };
        let contexts = contexts.iter().filter_map(AnyContext::evm).cloned().collect();
        let mcp_calls = Default::default();
        let gateway =
            Gateway { settings, paywall, contexts, marketplace, listings, relay, peer, mcp_calls };
        self.listen_for_http(config, gateway, admin, limits, node).await
    }

    async fn listen_for_peers(
        &mut self,
        config: &Config,
        paywall: &Arc<Paywall>,
        contexts: &[Option<AnyContext>],
        limits: &ConnectionLimits,
    ) -> Result<OwnNode> {
        let (settings, mut terms) = (config.node_settings(limits, false)?, Vec::new());
        for (network, context) in config.networks.iter().zip(contexts) {
            if let Some(context) = context {
                terms.extend(config.channel_terms(context, &network.channels).await?);
            }
        }
        let peer = self.peer_id.insert(settings.identity.public().to_peer_id().to_string()).clone();
        let presence = config.presence(&peer).await?;
        let (ledger, paywall) = (paywall.ledger.clone(), Arc::clone(paywall));
        let node = Node::bind(settings, ledger, terms, paywall, self.stop.clone()).await?;
        self.p2p = node.addresses.clone();
        let (addresses, wallet) = (self.p2p_texts(), presence.wallet.0);
        let own = OwnNode { peer, addresses, wallet, directory: node.directory() };
        self.listeners.spawn(node.run(presence));
        Ok(own)
    }

    async fn listen_for_http(
        &mut self,
        config: &Config,
        gateway: Gateway,
        admin: Admin,
        limits: ConnectionLimits,
        node: Option<OwnNode>,
    ) -> Result<()> {
        let public = config.bind_gateway().await?;
        self.gateway_url = url(public.local_addr()?);
        if let Some(listener) = config.bind_admin().await? {
            self.admin_url = url(listener.local_addr()?);
            let (gateway_url, test_wallet) =
                (self.gateway_url.clone().unwrap_or_default(), config.test_wallet.clone());
            let dashboard = Dashboard { files: pages::DASHBOARD, test_wallet };
            let console = config
                .console(
                    (node, self.reserve.clone()),
                    (gateway_url, listener.local_addr()?.ip().is_loopback()),
                    self.stop.clone(),
                )
                .await?;
            let routes = farthing_admin::router(admin, config.admin_token()?.0, dashboard, console);
            let limits = ConnectionLimits { total: ADMIN_CONNECTIONS, ..limits.clone() };
            self.listeners.spawn(serve(listener, routes, limits, self.stop.clone()));
        }
        self.listeners.spawn(serve(public, gateway.router(), limits, self.stop.clone()));
        Ok(())
    }

    pub fn dashboard_url(&self) -> Option<String> {
        self.admin_url.as_ref().map(|admin| format!("{admin}/dashboard/"))
    }

    pub fn p2p_texts(&self) -> Vec<String> {
        self.p2p.iter().map(ToString::to_string).collect()
    }

    /// Reloads whenever it is asked to. Returns only if a part has died, so that a supervisor
    /// restarts the process.
    pub async fn run(&mut self, mut hangups: Hangups) -> Result<()> {
        loop {
            let Self { worker, listeners, reloads, .. } = self;
            let worker_crashed = async {
                worker.as_mut()?.crashed().await;
                Some(())
            };
            let request = tokio::select! {
                Some(()) = worker_crashed => bail!("the settlement worker crashed"),
                Some(_) = listeners.join_next() => bail!("a listener crashed"),
                Some(request) = async { reloads.as_mut()?.recv().await } => Some(request),
                () = hangups.next() => None,
            };
            match &mut self.providers {
                Some(providers) => {
                    let (change, asker) = request.map(|it| (it.change, it.outcome)).unzip();
                    let outcome = reload(providers, change.flatten()).await;
                    asker.map(|asker| asker.send(outcome));
                }
                None => tracing::info!("a worker has no providers to reload"),
            }
        }
    }

    /// Stops taking requests and finishes those in hand. The worker goes last, since some of them
    /// may wait for a payment.
    pub async fn stop(mut self) {
        let paywall = self.providers.as_ref().map(|it| Arc::clone(&it.paywall));
        paywall.iter().for_each(|paywall| paywall.note_stopping());
        self.reloads = None;
        self.stop.cancel();
        while self.listeners.join_next().await.is_some() {}
        if let Some(paywall) = paywall {
            let _ = tokio::time::timeout(FINISH_WAIT, paywall.finish()).await;
        }
        if let Some(worker) = self.worker {
            let _ = tokio::time::timeout(FINISH_WAIT, worker.stop()).await;
        }
    }
}
