//! The way to a peer: the channel that carries a guest's call, and where it is paid on to.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use farthing_core::{
    B256, Code, Error, Network, Result,
    channel::{ChannelState, Tab},
    error,
};
use farthing_link::{Channel, Context, PeerAddress, Visit};
use farthing_payer::channels::{self, Fenced, Sockets};

use super::Outbound;
use crate::Origin;

const MAX_CHANNELS: usize = 32;
const MAX_PAYEES: usize = 256;
/// How many of a peer's addresses are tried.
const MAX_ADDRESSES: usize = 8;

/// A plugin's channels, so that its runs share their connections and agreements.
#[derive(Default)]
pub(crate) struct Channels {
    open: Mutex<HashMap<B256, Arc<Channel>>>,
    /// Where the peers that they lead on to have answered.
    payees: Mutex<HashMap<(B256, String), PeerAddress>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A channel that pays a peer.
pub(super) struct Way {
    pub channel: Arc<Channel>,
    pub network: Network,
    /// The peer, unless it is the channel's own receiver.
    pub payee: Option<PeerAddress>,
}

impl Outbound {
    /// The newest active channel with the peer, preferring one that is known to pay its provider. If
    /// there is none, it is the first that may route there.
    pub(super) async fn way_to(&self, origin: &Origin, provider: &str) -> Result<Way> {
        let spender = &self.tenancy().spender;
        let tabs = channels::context(&spender.ledger).store.tabs().await.map_err(|why| {
            tracing::error!("{why}");
            error!(LedgerUnavailable, "the host cannot use its database")
        })?;
        let active = Vec::from_iter(tabs.iter().filter_map(|tab| {
            let Tab { config, peer, state, .. } = tab;
            let mut networks = spender.chains.iter().map(|(network, _)| network);
            let network = networks.find(|network| {
                (network.chain_id, network.token.address) == (config.chain_id, config.token)
            })?;
            let receiver: PeerAddress = peer.parse().ok()?;
            (*state == ChannelState::Active).then_some((tab, receiver, network))
        }));
        let direct = active.iter().filter(|(_, receiver, _)| Origin::of_peer(receiver) == *origin);
        if let Some((tab, receiver, network)) =
            direct.min_by_key(|(tab, ..)| !tab.providers.iter().any(|name| name == provider))
        {
            let channel = self.channel(tab, receiver).await?;
            return Ok(Way { channel, network: (*network).clone(), payee: None });
        }

        let hubs = &self.tenancy().grants.route_via;
        let mut routing =
            Vec::from_iter(active.iter().filter(|(tab, ..)| tab.config.check_locks().is_ok()));
        let example = routing.first().map(|(_, receiver, _)| Origin::of_peer(receiver));
        routing.retain(|(_, receiver, _)| hubs.has(&Origin::of_peer(receiver)));
        // One in another token is tried last, for its denial.
        routing.sort_by_key(|(.., network)| self.permit.check_token(network).is_err());
        let mut failure = None;
        for (tab, receiver, network) in routing.into_iter().take(MAX_CHANNELS) {
            let channel = self.channel(tab, receiver).await?;
            match self.find_payee(&channel, origin).await {
                Ok(payee) => {
                    return Ok(Way { channel, network: (*network).clone(), payee: Some(payee) });
                }
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        Err(self.note(failure.unwrap_or_else(|| self.permit.no_channel(origin, example))))
    }

    async fn channel(&self, tab: &Tab, receiver: &PeerAddress) -> Result<Arc<Channel>> {
        let (id, open) = (tab.config.id(), &self.permit.channels.open);
        let known = |open: &HashMap<B256, Arc<Channel>>| {
            open.get(&id).filter(|channel| channel.address == *receiver).cloned()
        };
        if let Some(channel) = known(&lock(open)) {
            return Ok(channel);
        }
        let tenancy = Arc::clone(&self.permit.tenancy);
        let context = channels::context(&tenancy.spender.ledger);
        let host = Arc::new(Fenced {
            receiver: receiver.address.clone(),
            check: Arc::new(move |address| tenancy.check_address("a peer", address)),
        });
        let loaded = Arc::new(Channel::load(&Context { host, ..context }, id).await?);
        let mut open = lock(open);
        // Another run may have loaded it meanwhile, and made an agreement.
        if let Some(channel) = known(&open) {
            return Ok(channel);
        }
        if open.len() >= MAX_CHANNELS {
            open.clear();
        }
        open.insert(id, Arc::clone(&loaded));
        Ok(loaded)
    }

    /// Where a peer answers, of the addresses that the channel's receiver has heard from it.
    async fn find_payee(&self, channel: &Channel, origin: &Origin) -> Result<PeerAddress> {
        let (key, payees) = ((channel.id, origin.to_string()), &self.permit.channels.payees);
        let known = lock(payees).get(&key).cloned();
        if let Some(payee) = known
            && channel.reach(&payee).await.is_ok()
        {
            return Ok(payee);
        }
        let agent = Visit::begin(&Sockets, &channel.address).await?.agent(origin.host()).await?;
        let heard = agent.into_iter().flat_map(|agent| agent.announce.addrs);
        // With a path of its choice, a peer could have a request sent to a server that is none.
        let heard = heard
            .filter(|text| !text.contains("/x-parity-ws"))
            .filter_map(|text| text.parse().ok());
        let addresses =
            Vec::from_iter(heard.filter(|at| Origin::of_peer(at) == *origin).take(MAX_ADDRESSES));
        let mut failure: Option<Error> = None;
        for payee in addresses {
            // The channel's sockets check a name's addresses. This gives the operator the denial.
            let allowed = channels::ip_of(&payee)
                .map_or(Ok(()), |ip| self.tenancy().check_address(origin, ip));
            match async {
                allowed?;
                channel.reach(&payee).await
            }
            .await
            {
                Ok(()) => {
                    let mut payees = lock(payees);
                    if payees.len() >= MAX_PAYEES {
                        payees.clear();
                    }
                    payees.insert(key, payee.clone());
                    return Ok(payee);
                }
                Err(error) => {
                    failure = failure.filter(|it| it.code == Code::NotGranted).or(Some(error))
                }
            }
        }
        let hub = Origin::of_peer(&channel.address);
        Err(failure.unwrap_or_else(|| error!(NoRoute, "{hub} knows no address of {origin}")))
    }
}
