//! Searching x402 catalogues and a marketplace. The SDK gets the pages.

use farthing_bridge::{Thrown, from_js, node::NodeAccess};
use farthing_core::{
    Amount, Network, Price, U256,
    catalog::{self, Entry},
    evm::{Node, Tag},
    market::{Market, contracts::Marketplace},
    printable,
};
use wasm_bindgen::prelude::*;

/// A page of the largest listings takes about 12 million gas to read.
const PAGE: u32 = 100;
/// With no index, every listing is read from the chain.
const MAX_LISTINGS: u32 = 5000;

/// The best entries so far.
#[wasm_bindgen]
pub struct Search(catalog::Search);

/// How far one catalogue has been read.
#[wasm_bindgen]
pub struct Cursor(catalog::Cursor);

#[wasm_bindgen]
impl Cursor {
    /// The start of the catalogue at `url`.
    #[wasm_bindgen(constructor)]
    pub fn new(url: &str) -> Self {
        Self(catalog::Cursor::new(url))
    }

    /// The page to get next.
    #[wasm_bindgen(js_name = nextUrl)]
    pub fn next_url(&self) -> Option<String> {
        self.0.next_url()
    }

    /// How much of a page to read: one byte more than is parsed, to show an excess.
    #[wasm_bindgen(js_name = pageBytes)]
    pub fn page_bytes() -> usize {
        catalog::Cursor::MAX_PAGE_BYTES + 1
    }
}

#[wasm_bindgen]
impl Search {
    /// One for up to `limit` entries.
    #[wasm_bindgen(constructor)]
    pub fn new(words: &str, limit: usize) -> Self {
        Self(catalog::Search::new(words, limit, &Network::KNOWN))
    }

    /// Takes the body of the page that `cursor` named.
    #[wasm_bindgen(js_name = handlePage)]
    pub fn handle_page(&mut self, cursor: &mut Cursor, body: &[u8]) -> Result<(), Thrown> {
        Ok(self.0.handle_page(&mut cursor.0, body)?)
    }

    /// Reads a marketplace's listings. Returns whether those were all.
    #[wasm_bindgen(js_name = readListings)]
    pub async fn read_listings(
        &mut self,
        market: JsValue,
        rpc: NodeAccess,
    ) -> Result<bool, Thrown> {
        let market: Market = from_js("market", market)?;
        let (node, known) = (Node { rpc, chain_id: market.chain_id }, Network::KNOWN);
        for offset in (0..MAX_LISTINGS).step_by(PAGE as usize) {
            let call = Marketplace::getListingsPageCall {
                offset: U256::from(offset),
                limit: U256::from(PAGE),
            };
            let page = node.read(market.marketplace, call, Tag::Latest).await?;
            for (id, listing) in (offset + 1..)
                .zip(page.found)
                .filter(|it| it.1.active && it.1.endpoint.starts_with("http"))
            {
                let network = known.iter().find(|it| {
                    (it.chain_id, it.token.address) == (market.chain_id, listing.paymentToken)
                });
                let entry = Entry {
                    url: printable(&listing.endpoint, 2048),
                    name: printable(&listing.name, 100),
                    price: network.and_then(|it| {
                        Price::of(Amount::from_u128(listing.pricePerRequest), &it.token)
                    }),
                    network: network.map(Network::caip2),
                    listing: Some(id),
                    ..Entry::default()
                };
                self.0.consider(entry, "");
            }
            if page.total <= U256::from(offset + PAGE) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The entries as JSON, the best first.
    pub fn finish(self) -> String {
        serde_json::json!(self.0.finish()).to_string()
    }
}
