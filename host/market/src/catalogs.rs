//! One search over the marketplace and the x402 catalogues that a user has named.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use farthing_chain::{describe, read_at_most};
use farthing_core::{
    Network, Result,
    catalog::{Cursor, Entry, Search},
    error,
};
use farthing_payer::{Anywhere, Outside, Reach, origin};
use futures_util::future::join_all;
use reqwest::Url;
use serde::Serialize;
use tokio::time::timeout;

use crate::{Filter, Hit, Marketplace};

/// How long one source may take.
const PATIENCE: Duration = Duration::from_secs(20);
/// An index that is older is brought up to date first.
const MAX_AGE: Duration = Duration::from_secs(2);
/// How many of the listings' sellers are asked for their routes' inputs.
const MAX_SELLERS: usize = 8;
const SELLER_PATIENCE: Duration = Duration::from_secs(5);

/// Where a search looks.
#[derive(Clone, Default)]
pub struct Finder {
    /// The marketplace.
    pub marketplace: Option<Arc<Marketplace>>,
    /// The catalogues.
    pub catalogs: Vec<Url>,
    /// The networks whose prices are shown.
    pub networks: Vec<Network>,
}

/// What a search found.
#[derive(Debug, Serialize)]
pub struct Found {
    /// The entries, the best first.
    pub results: Vec<Entry>,
    /// Each source that could not be read to its end, and why.
    pub problems: Vec<String>,
}

/// Reads a catalogue into `search`, until that fails or time is up.
async fn read(url: &Url, reach: &dyn Reach, search: &mut Search, patience: Duration) -> Result<()> {
    let reading = async {
        let (client, mut cursor) = (reach.open(url).await?.client, Cursor::new(url.as_str()));
        while let Some(page) = cursor.next_url() {
            let get = async {
                read_at_most(
                    client.get(page).send().await?.error_for_status()?,
                    Cursor::MAX_PAGE_BYTES + 1,
                )
                .await
            };
            let body = get.await.map_err(|why| error!(RequestFailed, "{}", describe(why)))?;
            search.handle_page(&mut cursor, &body)?;
        }
        Ok(())
    };
    timeout(patience, reading).await.unwrap_or_else(|_| Err(slow(patience)))
}

fn slow(patience: Duration) -> farthing_core::Error {
    error!(RequestFailed, "it was not read to its end within {} s", patience.as_secs())
}

impl Finder {
    /// Whether it has nowhere to look.
    pub fn is_empty(&self) -> bool {
        self.marketplace.is_none() && self.catalogs.is_empty()
    }

    /// Up to `limit` entries for `words`. It fails only if no source gives any, and none can be read.
    pub async fn find(&self, words: &str, limit: usize) -> Result<Found> {
        let catalogs = self.catalogs.iter().map(|url| async move {
            let mut search = Search::new(words, limit, &self.networks);
            let outcome = read(url, &Anywhere { timeout: PATIENCE }, &mut search, PATIENCE).await;
            (
                search.finish(),
                outcome.map_err(|why| format!("the catalogue at {}: {why}", origin(url))),
            )
        });
        let listings = async {
            let listing = self.listings(self.marketplace.as_ref()?, words, limit).await;
            Some(listing.map_err(|why| format!("the marketplace: {why}")))
        };
        let (catalogs, listings) = tokio::join!(join_all(catalogs), listings);
        let (mut search, mut problems) = (Search::new(words, limit, &self.networks), Vec::new());
        match listings {
            // The index has matched every word, in texts that an entry does not have.
            Some(Ok(entries)) => entries.into_iter().for_each(|it| search.consider(it, words)),
            Some(Err(why)) => problems.push(why),
            None => {}
        }
        for (entries, outcome) in catalogs {
            entries.into_iter().for_each(|it| search.consider(it, ""));
            problems.extend(outcome.err());
        }
        let (results, sources) =
            (search.finish(), self.catalogs.len() + usize::from(self.marketplace.is_some()));
        match results.is_empty() && sources > 0 && problems.len() == sources {
            true => Err(error!(RequestFailed, "cannot search {}", problems.join("; "))),
            false => Ok(Found { results, problems }),
        }
    }

    async fn listings(
        &self,
        marketplace: &Marketplace,
        words: &str,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let catch_up = async {
            marketplace.sync(MAX_AGE).await?;
            marketplace.await_profiles(PATIENCE / 4).await
        };
        timeout(PATIENCE, catch_up).await.unwrap_or_else(|_| Err(slow(PATIENCE)))?;
        let filter = Filter {
            text: words.into(),
            limit: Some(limit.clamp(1, Search::MAX_LIMIT) as u32),
            ..Filter::default()
        };
        let hits = marketplace.search(filter).await?;
        let mut entries =
            Vec::from_iter(hits.into_iter().map(entry).filter(|it| it.url.starts_with("http")));
        // A listing has no room for a schema, and its seller's own catalogue has.
        let sellers = entries.iter().filter_map(|it| Url::parse(&it.url).ok()?.join("/").ok());
        let reach = &Outside::new(&marketplace.settings.sources.private_addresses, SELLER_PATIENCE);
        let described =
            BTreeSet::from_iter(sellers.take(MAX_SELLERS)).into_iter().map(|url| async move {
                let mut search = Search::new("", Search::MAX_LIMIT, &self.networks);
                let _ = read(&url, reach, &mut search, SELLER_PATIENCE).await;
                search.finish().into_iter().filter(move |it| it.url.starts_with(url.as_str()))
            });
        for own in join_all(described).await.into_iter().flatten() {
            let is_open = |it: &&mut Entry| it.url == own.url && it.input_schema.is_null();
            for listed in entries.iter_mut().filter(is_open).filter(|_| own.tool.is_none()) {
                let Entry { method, input_schema, example, .. } = own.clone();
                (listed.method, listed.input_schema, listed.example) =
                    (method, input_schema, example);
            }
        }
        Ok(entries)
    }
}

fn entry(Hit { listing, price, network, description, .. }: Hit) -> Entry {
    let text = farthing_core::printable;
    Entry {
        url: text(&listing.endpoint, 2048),
        name: text(&listing.name, 100),
        description: text(&description, 500),
        price: price.and_then(|it| it.parse().ok()),
        network: Some(network),
        listing: Some(listing.id),
        ..Entry::default()
    }
}
