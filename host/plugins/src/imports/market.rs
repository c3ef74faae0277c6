//! The host's side of `farthing:plugin/market`.

use farthing_core::market::{Feedback, ranking::Order};
use farthing_market::{Filter, Hit};

use super::{Told, farthing::plugin::market, tell};
use crate::guest::Guest;

impl From<Hit> for market::Listing {
    fn from(hit: Hit) -> Self {
        let Hit {
            listing,
            price,
            network,
            purchases,
            buyers,
            ratings,
            agent_name,
            description,
            peer,
            ..
        } = hit;
        Self {
            id: listing.id,
            name: listing.name,
            category: listing.category,
            endpoint: listing.endpoint,
            metadata_uri: listing.metadata_uri,
            price,
            units: listing.amount.to_string(),
            token: listing.token.to_string(),
            network,
            purchases,
            buyers,
            agent: listing.agent_id,
            agent_name,
            description,
            peer,
            ratings,
            rating: hit.rating.min(100) as u8,
        }
    }
}

impl market::Host for Guest {
    async fn search(&mut self, query: market::Query) -> Told<Vec<market::Listing>> {
        let market::Query { text, category, agent, max_price, sort, limit, offset } = query;
        let sort = Some(match sort {
            market::Order::Rank => Order::Rank,
            market::Order::Reputation => Order::Reputation,
            market::Order::Purchases => Order::Purchases,
            market::Order::Buyers => Order::Buyers,
            market::Order::Price => Order::Price,
            market::Order::Newest => Order::Newest,
        });
        let outbound = &self.outbound;
        let search = async {
            let max_price = max_price.map(|price| price.parse()).transpose()?;
            let filter =
                Filter { text, category, agent, max_price, sort, limit: Some(limit), offset };
            Ok(outbound.search(filter).await?.into_iter().map(Into::into).collect())
        };
        tell(search.await)
    }

    async fn log_purchase(&mut self, payment_id: String, listing: Option<u32>) -> Told<String> {
        let outbound = &self.outbound;
        tell(
            async { Ok(outbound.log_purchase(payment_id.parse()?, listing).await?.to_string()) }
                .await,
        )
    }

    async fn rate(
        &mut self,
        payment_id: String,
        listing: Option<u32>,
        score: u8,
        tags: Vec<String>,
    ) -> Told<String> {
        let (outbound, feedback) =
            (&self.outbound, Feedback { score: score.into(), tags, ..Feedback::default() });
        tell(
            async { Ok(outbound.rate(payment_id.parse()?, listing, feedback).await?.to_string()) }
                .await,
        )
    }
}
