//! A search as a user writes it, and its results as a user reads them.

use farthing_core::{Price, Result, error, market::ranking::Order};
use farthing_ledger::market::{Found, Listing, Query};
use serde::{Deserialize, Serialize};

use crate::{Marketplace, unavailable};

/// Which active listings are wanted.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Filter {
    /// Words that the listing or its agent's profile must all have.
    pub text: String,
    /// Its category.
    pub category: Option<String>,
    /// Its agent.
    pub agent: Option<u32>,
    /// The most that it may cost, in the network's token.
    pub max_price: Option<Price>,
    /// What comes first.
    pub sort: Option<Order>,
    /// How many.
    pub limit: Option<u32>,
    /// How many to skip.
    pub offset: u32,
}

/// A listing that was found. Its texts are a stranger's.
#[derive(Clone, Debug, Serialize)]
pub struct Hit {
    /// The listing.
    #[serde(flatten)]
    pub listing: Listing,
    /// Its price for people, if it is in the network's token.
    pub price: Option<String>,
    /// The chain's CAIP-2 id.
    pub network: String,
    /// How many purchases of it are logged.
    pub purchases: u64,
    /// By how many agents.
    pub buyers: u64,
    /// How many ratings its agent has.
    pub ratings: u64,
    /// Their average, from 0 to 100.
    pub rating: u64,
    /// Its agent's owner.
    pub owner: Option<String>,
    /// What its agent calls itself.
    pub agent_name: String,
    /// What that says that it does.
    pub description: String,
    /// Its agent's libp2p peer, if that is proven.
    pub peer: Option<String>,
}

impl Marketplace {
    /// Searches the index as it is.
    pub async fn search(&self, filter: Filter) -> Result<Vec<Hit>> {
        let (Filter { text, category, agent, max_price, sort, limit, offset }, usual) =
            (filter, Query::default());
        let token = &self.network.token;
        let max_price = max_price.map(|price| price.in_units(token)).transpose()?;
        let query = Query {
            text,
            category,
            agent_id: agent,
            token: token.address,
            max_price,
            order: sort.unwrap_or(usual.order),
            limit: limit.unwrap_or(usual.limit),
            offset,
        };
        let catalogue = self.searching.lock().await;
        let found =
            self.ledger.search_listings(catalogue.clone(), query).await.map_err(unavailable)?;
        Ok(found.into_iter().map(|found| self.hit(found)).collect())
    }

    /// One listing of the index, active or not.
    pub async fn indexed(&self, id: u32) -> Result<Hit> {
        let found = self.ledger.indexed_listing(self.key, id).await.map_err(unavailable)?;
        Ok(self.hit(found.ok_or_else(|| error!(NotFound, "the marketplace has no listing {id}"))?))
    }

    pub(crate) fn hit(&self, Found { listing, purchases, buyers, agent, profile }: Found) -> Hit {
        let (token, profile) = (&self.network.token, profile.unwrap_or_default());
        let bridge = profile.bridge.filter(|bridge| Some(bridge.wallet) == agent.owner);
        Hit {
            price: (listing.token == token.address).then(|| token.display(listing.amount)),
            network: self.network.caip2(),
            listing,
            purchases,
            buyers,
            ratings: agent.ratings,
            rating: agent.rating,
            owner: agent.owner.map(|owner| farthing_core::spell(self.network.chain_id, owner)),
            agent_name: profile.name,
            description: profile.description,
            peer: bridge.map(|bridge| bridge.peer),
        }
    }
}
