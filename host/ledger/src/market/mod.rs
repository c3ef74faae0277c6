//! A marketplace's index, and what its sellers and buyers have signed for each other.

mod catalogue;
mod grants;
mod indexing;
mod profiles;
mod sales;
mod search;

use alloy_primitives::Address;
pub use catalogue::Catalogue;
use farthing_core::Amount;
pub use grants::Grant;
pub use indexing::{Agenda, Checkpoint, Findings, Follow, Progress};
pub use profiles::{Bridge, Profile, Service};
pub use sales::{Attempts, Deed, Kept};
pub use search::{Found, Query};
use serde::Serialize;

use crate::store::{Column, Value};

/// Tells one marketplace's rows from another's. It is below 2^63.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MarketKey(pub u64);

/// A listing, as the chain has it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Listing {
    /// Its id.
    pub id: u32,
    /// Whose it is.
    pub agent_id: u32,
    /// Whether it is on sale.
    pub active: bool,
    /// Its category.
    pub category: String,
    /// Its title.
    pub name: String,
    /// Where its schema or a sample is.
    pub metadata_uri: String,
    /// The URL that sells it.
    pub endpoint: String,
    /// The token.
    #[serde(serialize_with = "farthing_core::checksummed")]
    pub token: Address,
    /// The price, in the token's smallest unit.
    pub amount: Amount,
    /// When it was listed, in Unix seconds.
    pub created_at: u64,
}

/// An agent, as the chain has it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Agent {
    /// Its id.
    pub id: u32,
    /// Its owner, unless it has none.
    pub owner: Option<Address>,
    /// Where its metadata is.
    pub uri: String,
    /// How many ratings it has.
    pub ratings: u64,
    /// Their average, rounded down.
    pub rating: u64,
}

from_row!(Agent { id, owner, uri, ratings, rating });

impl Column for MarketKey {
    fn to_value(&self) -> Value {
        self.0.to_value()
    }

    fn from_value(value: Value) -> Option<Self> {
        u64::from_value(value).map(Self)
    }
}

json_column!(Attempts, Profile, Progress);
