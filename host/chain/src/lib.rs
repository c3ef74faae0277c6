//! Farthing's access to chains: their nodes, contract bindings and key custody.

pub mod algorand;
mod client;
pub mod contracts;
mod dialects;
mod endpoints;
mod error;
pub mod exact;
mod http;
pub mod keys;
mod preflight;
pub mod tls;
mod transaction;
pub mod tron;

pub use client::{Chain, Head, Search, Tag, Transport};
pub use endpoints::Endpoints;
pub use error::RpcError;
pub use farthing_core::evm::Call;
pub use http::{client_builder, describe, read_at_most};
pub use preflight::{Mismatch, check_token};
pub use transaction::SignedTransaction;
