//! Asking a node questions that need no channel.

use std::{sync::Arc, time::Duration};

use farthing_core::{
    B256, Quoted, Result,
    channel::ChannelConfig,
    error,
    wire::{
        Agent, AgentsQuery, Audit, AuditQuery, ChannelAnnounce, EdgesQuery, Message, Offer,
        OffersQuery,
    },
};
use libp2p::{StreamProtocol, identity::Keypair};

use crate::{
    CALLS, Host, PeerAddress,
    connection::{Connection, unexpected, unreachable},
};

/// For an answer that needs no provider.
pub(crate) const PROMPT: Duration = Duration::from_secs(20);
/// Enough for a node's whole directory.
const MAX_PAGES: usize = 800;

/// A connection under an identity of its own.
pub struct Visit {
    /// The node.
    pub address: PeerAddress,
    pub(crate) connection: Arc<Connection>,
}

impl Visit {
    /// Dials a node.
    pub async fn begin(host: &dyn Host, address: &PeerAddress) -> Result<Self> {
        let connection = Connection::dial(host, &Keypair::generate_ed25519(), address).await?;
        Ok(Self { address: address.clone(), connection })
    }

    pub(crate) fn is_open(&self) -> bool {
        !self.connection.is_closed()
    }

    pub(crate) async fn ask(&self, message: impl Into<Message>) -> Result<Message> {
        self.ask_on(CALLS, message.into()).await
    }

    pub(crate) async fn ask_on(
        &self,
        protocol: StreamProtocol,
        message: Message,
    ) -> Result<Message> {
        let answered = self.connection.exchange(protocol, &message.to_frame()?, PROMPT).await;
        let (answer, exchange) =
            answered.map_err(|lost| unreachable(&self.address, &lost.cause))?;
        exchange.finish();
        Ok(answer)
    }

    /// The channels that it takes.
    pub async fn offers(&self) -> Result<Vec<Offer>> {
        match self.ask(OffersQuery {}).await? {
            Message::Offers(answer) => Ok(answer.offers),
            other => Err(unexpected(other)),
        }
    }

    /// Its offer for a provider, in the token of a channel.
    pub(crate) async fn offer_for(&self, provider: &str, config: &ChannelConfig) -> Result<Offer> {
        let fits = |offer: &Offer| {
            (offer.chain_id, offer.token) == (config.chain_id, config.token)
                && offer.providers.iter().any(|name| name == provider)
        };
        self.offers().await?.into_iter().find(fits).ok_or_else(|| {
            error!(
                NoAcceptableOffer,
                "the peer sells {} for no token of this channel",
                Quoted(provider)
            )
        })
    }

    /// The agents that it has heard of, and whose wallets vouch for them. The rest is its word.
    pub async fn agents(&self) -> Result<Vec<Agent>> {
        let mut all = Vec::<Agent>::new();
        for _ in 0..MAX_PAGES {
            let after = all.last().map(|last| last.announce.peer_id.clone()).unwrap_or_default();
            match self.ask(AgentsQuery { after }).await? {
                Message::Agents(page) if page.agents.is_empty() => break,
                Message::Agents(page) => {
                    all.extend(page.agents.into_iter().take(Self::AGENTS_PAGE))
                }
                other => return Err(unexpected(other)),
            }
        }
        all.retain(|agent| agent.announce.verify().is_ok());
        Ok(all)
    }

    /// One of them, from a single page.
    pub async fn agent(&self, peer: &str) -> Result<Option<Agent>> {
        // Pages are in order of id, and an id follows its own beginning.
        let mut after = peer.to_owned();
        after.pop();
        match self.ask(AgentsQuery { after }).await? {
            Message::Agents(page) => {
                let found = page.agents.into_iter().find(|it| it.announce.peer_id == peer);
                Ok(found.filter(|it| it.announce.verify().is_ok()))
            }
            other => Err(unexpected(other)),
        }
    }

    /// The channels that it has heard of.
    pub async fn edges(&self) -> Result<Vec<ChannelAnnounce>> {
        let mut all = Vec::<ChannelAnnounce>::new();
        for _ in 0..MAX_PAGES {
            let after = all.last().map(|last| last.channel_id).unwrap_or_default();
            match self.ask(EdgesQuery { after }).await? {
                Message::Edges(page) if page.channels.is_empty() => break,
                Message::Edges(page) => {
                    all.extend(page.channels.into_iter().take(Self::EDGES_PAGE))
                }
                other => return Err(unexpected(other)),
            }
        }
        Ok(all)
    }

    /// What it has seen of a channel's receipts.
    pub async fn audit(&self, channel_id: B256) -> Result<Audit> {
        match self.ask(AuditQuery { channel_id }).await? {
            Message::Audit(audit) => Ok(audit),
            other => Err(unexpected(other)),
        }
    }

    /// How many agents are in one answer.
    pub const AGENTS_PAGE: usize = 16;
    /// How many channels are.
    pub const EDGES_PAGE: usize = 256;
}
