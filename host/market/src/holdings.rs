//! What a seller has in the marketplace.

use farthing_chain::Tag;
use farthing_core::{Address, Result};
use farthing_ledger::market::Service;
use serde::Serialize;

use crate::{Hit, Marketplace, unavailable};

/// How many listings an owner is shown.
const MAX_LISTINGS: u32 = 200;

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
        let turn = self.searching.lock().await;
        let found =
            self.ledger.listings_of(self.key, owner, MAX_LISTINGS).await.map_err(unavailable)?;
        drop(turn);
        let mut holdings = Vec::<Holding>::new();
        for hit in found.into_iter().map(|found| self.hit(found)) {
            let Hit { ratings, rating, .. } = hit;
            let (id, name) = (hit.listing.agent_id, hit.agent_name.clone());
            match holdings.iter_mut().find(|holding| holding.id == id) {
                Some(holding) => holding.listings.push(hit),
                None => holdings.push(Holding { id, name, ratings, rating, listings: vec![hit] }),
            }
        }
        for id in claimed {
            if holdings.iter().any(|holding| holding.id == id) {
                continue;
            }
            let agent = self.agent(id, Tag::Latest).await?;
            if agent.owner == Some(owner) {
                let (name, listings) = (self.inline_name(id, &agent.uri).await?, Vec::new());
                holdings.push(Holding {
                    id,
                    name,
                    ratings: agent.ratings,
                    rating: agent.rating,
                    listings,
                });
            }
        }
        holdings.sort_by_key(|holding| holding.id);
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
