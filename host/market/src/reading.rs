//! Reading listings and agents from the chain itself.

use farthing_chain::{Chain, RpcError, Tag};
use farthing_core::{
    Address, Amount, B256, Result, U256,
    market::contracts::{Identity, Marketplace as Catalogue, Reputation},
};
use farthing_ledger::market::{Agent, Listing, Profile};

use crate::{Marketplace, metadata::MAX_BYTES, unreadable};

const MAX_LISTED: u32 = 1000;

fn or_none<T>(read: std::result::Result<T, RpcError>) -> Result<Option<T>> {
    match read {
        Err(RpcError::Reverted(_)) => Ok(None),
        read => read.map(Some).map_err(unreadable),
    }
}

/// An agent's URI. Nothing limits its length, so one that is too long to read counts as none.
pub(crate) async fn uri_of(
    chain: &Chain,
    identity: Address,
    agent_id: U256,
    at: Tag,
) -> Result<String> {
    let uri =
        or_none(chain.read(identity, Identity::tokenURICall { agentId: agent_id }, at).await)?;
    Ok(uri.filter(|uri| uri.len() <= MAX_BYTES).unwrap_or_default())
}

/// All that there is to know of an agent.
pub struct AgentCard {
    /// What the registries say.
    pub agent: Agent,
    /// What its URI says.
    pub profile: Profile,
    /// Whether the marketplace has banned it.
    pub is_banned: bool,
    /// Its active listings.
    pub listings: Vec<u32>,
}

pub(crate) fn described(id: u32, listing: Catalogue::Listing, category: String) -> Listing {
    Listing {
        id,
        agent_id: listing.agentId,
        active: listing.active,
        category,
        name: listing.name,
        metadata_uri: listing.metadataURI,
        endpoint: listing.endpoint,
        token: listing.paymentToken,
        amount: Amount::from_u128(listing.pricePerRequest),
        created_at: listing.createdAt.to(),
    }
}

impl Marketplace {
    /// A listing as it is now.
    pub async fn listing(&self, id: u32) -> Result<Listing> {
        let listing = self.contracts().await?.listing(id, &self.reader()).await?;
        let category = self.category_name(listing.categoryHash, Tag::Latest).await?;
        Ok(described(id, listing, category))
    }

    /// The categories that take new listings.
    pub async fn categories(&self) -> Result<Vec<String>> {
        let page =
            Catalogue::getCategoriesPageCall { offset: U256::ZERO, limit: U256::from(MAX_LISTED) };
        let read = self.chain.read(self.contracts().await?.marketplace, page, Tag::Latest);
        Ok(read.await.map_err(unreadable)?.found)
    }

    /// An agent as it is now, with its metadata read afresh.
    pub async fn agent_card(&self, id: u32) -> Result<AgentCard> {
        let (market, agent_id) = (self.contracts().await?, U256::from(id));
        market.owner_of(id, &self.reader()).await?;
        let agent = self.agent(id, Tag::Latest).await?;
        let page = Catalogue::getListingsByAgentCall {
            agentId: agent_id,
            offset: U256::ZERO,
            limit: U256::from(MAX_LISTED),
        };
        let (listed, is_banned) = tokio::try_join!(
            self.chain.read(market.marketplace, page, Tag::Latest),
            self.chain.read(
                market.marketplace,
                Catalogue::bannedAgentsCall { agentId: agent_id },
                Tag::Latest
            ),
        )
        .map_err(unreadable)?;
        let mut listings: Vec<u32> = listed.ids.iter().map(|id| id.saturating_to()).collect();
        listings.sort_unstable();
        let read = self.settings.sources.profile(
            &self.clients,
            &agent.uri,
            (market.chain_id, market.identity, id.into()),
        );
        let profile =
            read.await.unwrap_or_else(|why| Profile { problem: Some(why), ..Profile::default() });
        Ok(AgentCard { agent, profile, is_banned, listings })
    }

    pub(crate) async fn category_name(&self, hash: B256, at: Tag) -> Result<String> {
        let call = Catalogue::categoryNameCall { categoryHash: hash };
        self.chain.read(self.contracts().await?.marketplace, call, at).await.map_err(unreadable)
    }

    pub(crate) async fn agent(&self, id: u32, at: Tag) -> Result<Agent> {
        let (market, agent_id) = (self.contracts().await?, U256::from(id));
        let (owner, summary, uri) = tokio::join!(
            self.chain.read(market.identity, Identity::ownerOfCall { agentId: agent_id }, at),
            self.chain.read(
                market.reputation,
                Reputation::getSummaryCall { agentId: agent_id },
                at
            ),
            uri_of(&self.chain, market.identity, agent_id, at),
        );
        let (owner, summary) = (or_none(owner)?, summary.map_err(unreadable)?);
        Ok(Agent { id, owner, uri: uri?, ratings: summary.count, rating: summary.average.into() })
    }
}
