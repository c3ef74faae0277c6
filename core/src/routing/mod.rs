//! The agent network: what nodes have heard of each other, whom they trust, and the way to a payee.

mod audit;
mod bill;
mod directory;
mod graph;
mod trust;

pub use bill::{ATTEMPTS, Fee, HOP_SECS, LAST_SECS, MAX_HOPS};
pub use directory::{Directory, Heard, MAX_ADDRESSES, Topic};
pub use graph::{Edge, Graph};
pub use trust::{History, Trust};
