//! A provider as the operator API takes it. It names no file and no variable, so that the token
//! reads none of the machine's secrets.

use std::collections::BTreeMap;

use alloy_primitives::{hex, keccak256};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

/// The keys of a `[providers]` table that the API can set.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Definition {
    /// An HTTP API's URL.
    pub upstream: Option<String>,
    /// An MCP server's URL.
    pub mcp: Option<String>,
    /// What `POST /plugins` has answered.
    pub plugin: Option<String>,
    /// The network's name.
    pub network: String,
    /// Who is paid.
    pub pay_to: String,
    /// A line for buyers.
    pub description: Option<String>,
    /// The rails that it takes.
    pub rails: Option<Vec<String>>,
    /// Headers for its upstream. They are never shown. Left out, they stay for as long as its URL does.
    pub headers: Option<BTreeMap<String, String>>,
    /// Its listing.
    pub listing: Option<ListingKeys>,
    /// As in the configuration, such as `{"GET /forecast": "0.001 USDC"}`.
    pub prices: BTreeMap<String, Value>,
}

/// A provider's listing.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ListingKeys {
    /// Its id.
    pub id: u32,
    /// Whether it sets the price of its routes, and pauses them.
    #[serde(default)]
    pub follow: bool,
    /// Who must own its agent for that. By default, `pay_to`.
    pub owner_address: Option<String>,
}

impl Definition {
    /// Itself with no secret.
    pub(super) fn shown(&self) -> Self {
        Self { headers: None, ..self.clone() }
    }

    /// What tells it from an earlier or a later one. A header's value must not be guessed from it.
    pub fn revision(&self) -> String {
        hex::encode(&keccak256(json!((self.shown(), self.header_names())).to_string())[..8])
    }

    pub(super) fn header_names(&self) -> Vec<String> {
        self.headers.iter().flat_map(BTreeMap::keys).cloned().collect()
    }
}
