//! What a seller has in the marketplace.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use farthing_chain::Tag;
use farthing_core::{Address, Result, U256};
use farthing_ledger::market::{Profile, Service};
use serde::Serialize;

use crate::{Hit, Marketplace, reading::uri_of, unavailable};

const MAX_AGENTS: u32 = 32;
/// Of each agent.
const MAX_LISTINGS: u32 = 300;

/// An agent, with its listings whether they are on sale or not.
#[derive(Serialize)]
pub struct Holding {
    /// Its id.
    pub id: u32,
    /// What it calls itself.
    pub name: String,
    /// What it says that it does.
    pub description: String,
    /// Its registration file's URI.
    pub uri: String,
    /// How many ratings it has.
    pub ratings: u64,
    /// Their average.
    pub rating: u64,
    /// Its listings, the newest first.
    pub listings: Vec<Hit>,
}

impl Marketplace {
    /// The agents of `owner`. The index may lack the `claimed` ones, so the chain is asked about those.
    pub async fn holdings(&self, owner: Address, claimed: Vec<u32>) -> Result<Vec<Holding>> {
        let indexed =
            self.ledger.agents_of(self.key, owner, MAX_AGENTS).await.map_err(unavailable)?;
        let mut indexed = BTreeMap::from_iter(indexed.into_iter().map(|it| (it.1.id, it)));
        let mut holdings = Vec::new();
        // Anyone can fill the index's places with gifts, so a claimed agent never needs one.
        for id in indexed.keys().copied().chain(claimed).collect::<BTreeSet<u32>>() {
            let turn = self.searching.lock().await;
            let mut found =
                self.ledger.listings_of(self.key, id, MAX_LISTINGS).await.map_err(unavailable)?;
            drop(turn);
            found.sort_by_key(|found| Reverse(found.listing.id));
            let (profile, agent) = match indexed.remove(&id) {
                Some(known) => known,
                None => (None, self.agent(id, Tag::Latest).await?),
            };
            if agent.owner == Some(owner) {
                let Profile { name, description, .. } = match profile {
                    Some(profile) => profile,
                    None => self.inline_profile(id, &agent.uri).await?,
                };
                let listings = found.into_iter().map(|found| self.hit(found)).collect();
                holdings.push(Holding {
                    id,
                    name,
                    description,
                    uri: agent.uri,
                    ratings: agent.ratings,
                    rating: agent.rating,
                    listings,
                });
            }
        }
        Ok(holdings)
    }

    /// A stranger may be asking, so nothing is fetched.
    async fn inline_profile(&self, id: u32, uri: &str) -> Result<Profile> {
        let market = self.contracts().await?;
        let uri = if uri.starts_with("data:") { uri } else { "" };
        let read = self.settings.sources.profile(
            &self.clients,
            uri,
            (market.chain_id, market.identity, id.into()),
        );
        Ok(read.await.unwrap_or_default())
    }

    /// An agent's URI, as the chain has it now.
    pub async fn uri_now(&self, id: u32) -> Result<String> {
        uri_of(&self.chain, self.contracts().await?.identity, U256::from(id), Tag::Latest).await
    }

    /// Where a listing's agent says that it can be reached.
    pub async fn services_of(&self, listing: u32) -> Result<Vec<Service>> {
        let found = self.ledger.indexed_listing(self.key, listing).await.map_err(unavailable)?;
        Ok(found.and_then(|found| found.profile).unwrap_or_default().services)
    }
}
