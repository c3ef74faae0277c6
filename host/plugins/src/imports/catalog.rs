//! The host's side of `farthing:plugin/catalog`.

use farthing_core::catalog::Entry;
use serde_json::Value;

use super::{Told, farthing::plugin::catalog, tell};
use crate::guest::Guest;

impl From<Entry> for catalog::Entry {
    fn from(entry: Entry) -> Self {
        let Entry { url, method, tool, name, description, network, listing, .. } = entry;
        let json = |value: Value| (!value.is_null()).then(|| value.to_string());
        let (input_schema, example) = (json(entry.input_schema), json(entry.example));
        let price = entry.price.map(|price| price.to_string());
        Self {
            url,
            method,
            tool,
            name,
            description,
            price,
            network,
            input_schema,
            example,
            listing,
        }
    }
}

impl catalog::Host for Guest {
    async fn search(&mut self, words: String, limit: u32) -> Told<Vec<catalog::Entry>> {
        let found = self.outbound.find(&farthing_core::printable(&words, 1000), limit).await;
        tell(found.map(|entries| entries.into_iter().map(Into::into).collect()))
    }
}
