//! Reading from the contracts what the index lacks or doubts.

use std::collections::HashMap;

use farthing_chain::{RpcError, Tag};
use farthing_core::{
    B256, Result, U256,
    market::{
        Market,
        contracts::{Marketplace as Catalogue, PurchaseLog},
    },
};
use farthing_ledger::market::{Agenda, Findings, Listing};
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::{Marketplace, reading::described, unreadable};

/// A page of the largest listings takes about 12 million gas to read.
const LISTINGS_PAGE: u32 = 100;
pub(crate) const PURCHASES_PAGE: u64 = 500;
const AT_ONCE: usize = 4;

impl Marketplace {
    /// The next new listings and the stale ones, as pages with the first id of each.
    async fn pages(
        &self,
        market: &Market,
        at: Tag,
        agenda: &Agenda,
        size: u32,
    ) -> std::result::Result<Vec<(u32, Catalogue::getListingsPageReturn)>, RpcError> {
        let mut pages = vec![(agenda.listings + 1, size)];
        for &id in &agenda.stale_listings {
            match &mut pages[1..] {
                [.., (first, count)] if id - *first < size => *count = id - *first + 1,
                _ => pages.push((id, 1)),
            }
        }
        let page = |(first, count): (u32, u32)| async move {
            let (offset, limit) = (U256::from(first - 1), U256::from(count));
            let call = Catalogue::getListingsPageCall { offset, limit };
            Ok((first, self.chain.read(market.marketplace, call, at).await?))
        };
        stream::iter(pages).map(page).buffered(AT_ONCE).try_collect().await
    }

    /// `categories` keeps the names that have been read.
    pub(crate) async fn read(
        &self,
        market: &Market,
        block: u64,
        agenda: Agenda,
        categories: &mut HashMap<B256, String>,
    ) -> Result<Findings> {
        let at = Tag::Block(block);
        let mut size = LISTINGS_PAGE;
        let pages = loop {
            match self.pages(market, at, &agenda, size).await {
                // The node may allow a call less gas than a page takes.
                Err(RpcError::Reverted(_)) if size > 1 => size /= 2,
                pages => break pages.map_err(unreadable),
            }
        };
        let (mut listings, mut listing_count) = (Vec::<Listing>::new(), 0);
        for (first, page) in pages? {
            listing_count = page.total.saturating_to();
            for (id, listing) in (first..).zip(page.found) {
                let hash = listing.categoryHash;
                let category = match categories.get(&hash) {
                    Some(known) => known.clone(),
                    None => self.category_name(hash, at).await?,
                };
                // The block may have been replaced by one that lacks it.
                if !category.is_empty() {
                    categories.insert(hash, category.clone());
                }
                listings.push(described(id, listing, category));
            }
        }
        let agents = stream::iter(agenda.stale_agents).map(|id| self.agent(id, at));
        let agents = agents.buffered(AT_ONCE).try_collect().await?;
        let call = PurchaseLog::getPurchasesPageCall {
            offset: U256::from(agenda.purchases),
            limit: U256::from(PURCHASES_PAGE),
        };
        let page = self.chain.read(market.purchase_log, call, at).await.map_err(unreadable)?;
        let purchases = (agenda.purchases + 1..).zip(page.found);
        let purchases =
            purchases.map(|(id, found)| (id, found.listingId, found.buyerAgentId)).collect();
        Ok(Findings { block, listing_count, listings, agents, purchases })
    }
}
