//! The `invoice` rail: a signed offer, and an intent that the seller's facilitator contract settles
//! from the payer's allowance.

pub mod contract;
mod intent;
mod nonce;
mod offer;
mod promises;

pub use intent::{PaymentIntent, Permit, SignedIntent, SignedPermit};
pub use nonce::Nonce;
pub use offer::{Offer, SignedOffer, network_name};
pub use promises::{Factors, Promises, Ratio, ServiceLevel};

/// The rail's name.
pub const NAME: &str = crate::Rail::Invoice.as_str();

/// The header that carries the offer.
pub const X_PAYMENT_OFFER: &str = "x-payment-offer";
