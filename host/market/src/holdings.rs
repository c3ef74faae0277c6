//! What a seller has in the marketplace.

use std::{cmp::Reverse, collections::BTreeSet};

use farthing_chain::Tag;
use farthing_core::{Address, Result};
use farthing_ledger::market::Service;
use serde::Serialize;

use crate::{Hit, Marketplace, unavailable};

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
    /// How many ratings it has.
    pub ratings: u64,
    /// Their average.
    pub rating: u64,
    /// Its listings, the newest first.
    pub listings: Vec<Hit>,
}

impl Marketplace {
    /// The agents of `owner`. The index knows only those with a listing, so the chain is asked
    /// about the `claimed` ones.
    pub async fn holdings(&self, owner: Address, claimed: Vec<u32>) -> Result<Vec<Holding>> {
        let indexed =
            self.ledger.agents_of(self.key, owner, MAX_AGENTS).await.map_err(unavailable)?;
        let mut holdings = Vec::new();
        // Anyone can fill the index's places with gifts, so a claimed agent never needs one.
        for id in indexed.into_iter().chain(claimed).collect::<BTreeSet<u32>>() {
            let turn = self.searching.lock().await;
            let mut found =
                self.ledger.listings_of(self.key, id, MAX_LISTINGS).await.map_err(unavailable)?;
            drop(turn);
            found.sort_by_key(|found| Reverse(found.listing.id));
            let known = found.first().filter(|found| found.agent.owner == Some(owner));
            let (agent, name) = match known {
                Some(found) => {
                    (found.agent.clone(), found.profile.clone().unwrap_or_default().name)
                }
                None => {
                    let agent = self.agent(id, Tag::Latest).await?;
                    let name = self.inline_name(id, &agent.uri).await?;
                    (agent, name)
                }
            };
            if agent.owner == Some(owner) {
                let listings = found.into_iter().map(|found| self.hit(found)).collect();
                holdings.push(Holding {
                    id,
                    name,
                    ratings: agent.ratings,
                    rating: agent.rating,
                    listings,
                });
            }
        }
        Ok(holdings)
    }

    /// A stranger may be asking, so nothing is fetched.
    async fn inline_name(&self, id: u32, uri: &str) -> Result<String> {
        let market = self.contracts().await?;
        let uri = if uri.starts_with("data:") { uri } else { "" };
        let read = self.settings.sources.profile(
            &self.clients,
            uri,
            (market.chain_id, market.identity, id.into()),
        );
        Ok(read.await.unwrap_or_default().name)
    }

    /// Where a listing's agent says that it can be reached.
    pub async fn services_of(&self, listing: u32) -> Result<Vec<Service>> {
        let found = self.ledger.indexed_listing(self.key, listing).await.map_err(unavailable)?;
        Ok(found.and_then(|found| found.profile).unwrap_or_default().services)
    }
}
