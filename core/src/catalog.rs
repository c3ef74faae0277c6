//! Searching x402 catalogues: the pages of `/discovery/resources`. It does no I/O.

use alloc::{format, string::String, vec::Vec};

use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::{
    Amount, Network, Price, Result, error, printable,
    x402::{Requirements, Version, lenient},
};

const PATH: &str = "/discovery/resources";
/// What a page is asked to hold. A catalogue may give fewer.
const PAGE_ITEMS: usize = 1000;
const MAX_PAGES: usize = 100;
const MAX_WORDS: usize = 16;
/// A larger schema or example is left out.
const MAX_SCHEMA_BYTES: usize = 8 * 1024;

/// Something for sale. Its texts are a stranger's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Entry {
    /// Where it is called. A part in braces stands for a value.
    pub url: String,
    /// Its HTTP method, if that is known.
    pub method: Option<String>,
    /// Its name, if it is a tool of the MCP server at `url`.
    pub tool: Option<String>,
    /// What its seller calls itself.
    pub name: String,
    /// What it says that it does.
    pub description: String,
    /// The lowest price that it lists in a token that we know. The 402 has the last word.
    pub price: Option<Price>,
    /// The CAIP-2 id of that price's network.
    pub network: Option<String>,
    /// A JSON Schema of a tool's arguments, or else of an object with `query` and `body`.
    pub input_schema: Value,
    /// An input in the same form.
    pub example: Value,
    /// Its listing, if it was found in a marketplace.
    pub listing: Option<u32>,
}

fn within_limit(json: Value) -> Value {
    if format!("{json}").len() <= MAX_SCHEMA_BYTES { json } else { Value::Null }
}

/// The members of `input` that a caller fills in, under the names that we give them.
fn parts(input: &Value) -> Option<Value> {
    let names = [
        ("pathParams", "path"),
        ("queryParams", "query"),
        ("body", "body"),
        ("bodyFields", "body"),
    ];
    let found = names.map(|(theirs, ours)| Some((ours.into(), input.get(theirs)?.clone())));
    Some(Map::from_iter(found.into_iter().flatten())).filter(|it| !it.is_empty()).map(Value::Object)
}

impl Entry {
    /// Takes the input that a `bazaar` extension describes.
    pub fn describe_input(&mut self, bazaar: &Value) {
        let (input, text) =
            (&bazaar["info"]["input"], |it: &Value| Some(printable(it.as_str()?, 128)));
        self.method = text(&input["method"]).or(self.method.take());
        self.tool = text(&input["toolName"]).or(text(&input["tool"])).or(self.tool.take());
        let schemas = parts(&bazaar["schema"]["properties"]["input"]["properties"]);
        let schema = schemas.map(|it| json!({ "type": "object", "properties": it }));
        self.input_schema = within_limit(input.get("inputSchema").cloned().or(schema).into());
        self.example = within_limit(input.get("example").cloned().or(parts(input)).into());
    }

    fn read(item: &Value, networks: &[Network]) -> Option<Self> {
        let first = &item["accepts"][0];
        let text = |name: &str, most| {
            let found =
                [item, &item["resource"], &item["metadata"], first].map(|it| it[name].as_str());
            found.into_iter().flatten().next().map(|it| printable(it, most))
        };
        let url = item["resource"].as_str().or(item["resource"]["url"].as_str())?;
        let is_http = url.starts_with("https://") || url.starts_with("http://");
        let price = |entry: &Value| {
            let offer = Requirements::read(entry).ok()?;
            let network = networks.iter().find(|it| {
                [Version::V1, Version::V2]
                    .iter()
                    .any(|version| version.names(it.chain_id, &offer.network))
                    && it.token.is_at(&offer.asset)
            })?;
            Some((Price::of(offer.amount, &network.token)?, network.caip2()))
        };
        let prices = item["accepts"].as_array()?.iter().filter_map(price);
        let (price, network) = prices.min_by_key(|(price, _)| price.scaled()).unzip();
        let mut entry = Self {
            url: (is_http && url.len() <= 2048).then(|| printable(url, 2048))?,
            method: text("method", 16),
            name: text("serviceName", 100).unwrap_or_default(),
            description: text("description", 500).unwrap_or_default(),
            price,
            network,
            ..Self::default()
        };
        // The first version describes the input in each offer.
        let earlier = json!({ "info": first["outputSchema"] });
        entry.describe_input(item["extensions"].get("bazaar").unwrap_or(&earlier));
        Some(entry)
    }
}

/// The best entries so far.
#[derive(Debug)]
pub struct Search {
    stems: Vec<String>,
    limit: usize,
    networks: Vec<Network>,
    /// Each with how many of the words it has.
    found: Vec<(usize, Entry)>,
}

/// How far one catalogue has been read.
#[derive(Debug)]
pub struct Cursor {
    url: String,
    offset: usize,
    pages: usize,
    is_done: bool,
}

impl Cursor {
    /// The most that a page may hold.
    pub const MAX_PAGE_BYTES: usize = 16 << 20;

    /// The start of the catalogue at a gateway's or a facilitator's URL, or at its own.
    pub fn new(url: &str) -> Self {
        let (base, query) = url
            .split_once('?')
            .map_or((url, String::new()), |(base, query)| (base, format!("{query}&")));
        let base = base.trim_end_matches('/').trim_end_matches(PATH);
        Self { url: format!("{base}{PATH}?{query}"), offset: 0, pages: 0, is_done: false }
    }

    /// The page to get next.
    pub fn next_url(&self) -> Option<String> {
        (!self.is_done).then(|| format!("{}limit={PAGE_ITEMS}&offset={}", self.url, self.offset))
    }
}

impl Search {
    /// The most entries that a search gives.
    pub const MAX_LIMIT: usize = 100;

    /// Entries must have one of `words`, if there are any. Those with more come first, then the cheaper.
    pub fn new(words: &str, limit: usize, networks: &[Network]) -> Self {
        let stem = |word: &str| {
            let ending = ["ies", "y", "s"].iter().find_map(|it| word.strip_suffix(it));
            String::from(ending.filter(|it| it.len() >= 3).unwrap_or(word))
        };
        let words = words.to_lowercase();
        let words = words.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty());
        let (stems, limit) =
            (words.take(MAX_WORDS).map(stem).collect(), limit.min(Self::MAX_LIMIT));
        Self { stems, limit, networks: networks.into(), found: Vec::new() }
    }

    /// Takes the body of the page that `cursor` named. What was found before an error is kept.
    pub fn handle_page(&mut self, cursor: &mut Cursor, body: &[u8]) -> Result<()> {
        let unfit = |why: &str| error!(RequestFailed, "it is no x402 catalogue: its page {why}");
        if body.len() > Cursor::MAX_PAGE_BYTES {
            return Err(unfit(&format!("is over {} bytes", Cursor::MAX_PAGE_BYTES)));
        }
        let page = lenient::parse(body).map_err(|why| unfit(&why))?;
        let items = page["items"].as_array().or(page["resources"].as_array());
        let items = items.ok_or_else(|| unfit("has no `items`"))?;
        for item in items {
            Entry::read(item, &self.networks)
                .into_iter()
                .for_each(|entry| self.consider(entry, ""));
        }
        (cursor.offset, cursor.pages) = (cursor.offset + items.len(), cursor.pages + 1);
        let total = lenient::whole(&page["pagination"]["total"]).unwrap_or_default();
        cursor.is_done = items.is_empty() || Amount::from(cursor.offset as u64) >= total;
        match cursor.is_done || cursor.pages < MAX_PAGES {
            true => Ok(()),
            false => {
                Err(error!(RequestFailed, "only its first {} entries were searched", cursor.offset))
            }
        }
    }

    /// Ranks an entry, as if it also said `more`. One that is there already stays as it is.
    pub fn consider(&mut self, entry: Entry, more: &str) {
        let Entry { url, name, description, tool, .. } = &entry;
        let text = format!("{url} {name} {description} {} {more}", tool.as_deref().unwrap_or(""))
            .to_lowercase();
        let score = self.stems.iter().filter(|stem| text.contains(*stem)).count();
        let is_same = |(_, it): &(usize, Entry)| {
            (&it.url, &it.method, &it.tool) == (url, &entry.method, tool)
        };
        if (score == 0 && !self.stems.is_empty()) || self.found.iter().any(is_same) {
            return;
        }
        let rank = |score: usize, it: &Entry| {
            (core::cmp::Reverse(score), it.price.is_none(), it.price.as_ref().map(Price::scaled))
        };
        let place =
            self.found.partition_point(|(other, it)| rank(*other, it) <= rank(score, &entry));
        self.found.insert(place, (score, entry));
        self.found.truncate(self.limit);
    }

    /// The entries, the best first.
    pub fn finish(self) -> Vec<Entry> {
        self.found.into_iter().map(|(_, entry)| entry).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn item(path: &str, description: &str, amount: &str) -> Value {
        let asset = format!("{}", Network::BASE_SEPOLIA.token.address);
        let offer = json!({ "scheme": "exact", "network": "base-sepolia", "maxAmountRequired": amount, "asset": asset, "payTo": asset, "maxTimeoutSeconds": 60, "description": description });
        json!({ "resource": format!("https://a.example/{path}"), "accepts": [offer] })
    }

    #[test]
    fn ranks_by_words_and_then_by_price_across_pages() {
        let (mut search, mut cursor) = (
            Search::new("Weather summary", 3, &Network::KNOWN),
            Cursor::new("https://c.example/x/"),
        );
        let pages = [
            json!([item("1", "weather", "9"), null, item("2", "cats", "1")]),
            json!([
                item("3", "Weather summaries", "20"),
                item("4", "weather", "5"),
                item("5", "weather", "10")
            ]),
        ];
        for (offset, items) in [0, 3].into_iter().zip(pages) {
            assert_eq!(
                cursor.next_url().unwrap(),
                format!("https://c.example/x{PATH}?limit=1000&offset={offset}")
            );
            let page = json!({ "items": items, "pagination": { "total": 6 } });
            search.handle_page(&mut cursor, format!("{page}").as_bytes()).unwrap();
        }
        assert_eq!(cursor.next_url(), None);
        let found = Vec::from_iter(search.finish().into_iter().map(|it| it.url));
        assert_eq!(found, [3, 4, 1].map(|path| format!("https://a.example/{path}")));
    }

    #[test]
    fn gives_up_on_a_catalogue_with_no_end() {
        let (mut search, mut cursor) = (Search::new("", 1, &[]), Cursor::new("https://c.example"));
        let page =
            format!("{}", json!({ "items": [item("1", "", "1")], "pagination": { "total": 1e9 } }));
        let pages = (0..).take_while(|_| search.handle_page(&mut cursor, page.as_bytes()).is_ok());
        assert_eq!(pages.count(), MAX_PAGES - 1);
    }
}
