//! The `bond` rail: an intent against one deposit that pays every seller.

mod auth;
mod challenge;
pub mod contract;
mod intent;
mod nonce;

pub use auth::Auth;
pub use challenge::Challenge;
pub use intent::{Intent, PaymentIntent};
pub use nonce::{Nonce, Place};

/// The rail's name.
pub const NAME: &str = crate::Rail::Bond.as_str();

/// The furthest ahead that a payer lets a deadline be. With the settlement window it is well
/// within a withdrawal's delay, so no intent outlives the bond that it was signed against.
pub const MAX_LIFETIME_SECS: u64 = 3600;
