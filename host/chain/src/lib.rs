//! Farthing's access to chains: their nodes, contract bindings and key custody.
//!
//! It is part of the `farthing` binary.
//! Only what `farthing-paywall` and `farthing-client` name in their own API is offered as a library.

pub mod algorand;
mod any_chain;
mod client;
pub mod contracts;
mod dialects;
mod endpoints;
mod error;
pub mod exact;
mod gas_price;
mod http;
mod inspect;
pub mod keys;
mod pace;
pub mod permit2;
mod preflight;
pub mod reverts;
mod search;
pub mod solana;
mod throttle;
pub mod tls;
mod transaction;
pub mod tron;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use any_chain::AnyChain;
pub use client::{Chain, Mined, Transport};
pub use endpoints::Endpoints;
pub use error::RpcError;
pub use farthing_core::evm::{Call, Head, Tag};
pub use gas_price::usual_price_feed;
pub use http::{client_builder, describe, read_at_most};
pub use inspect::Inspection;
pub use pace::Timing;
pub use preflight::{Mismatch, check_asset, check_token};
pub use search::{Direction, Found, Search};
pub use throttle::Priority;
pub use transaction::SignedTransaction;

/// Locks a mutex whose content is sound even if a thread panicked with it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
