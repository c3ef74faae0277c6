//! The `batch-settlement` rail: x402's own channel, with a voucher in each request.
//!
//! Its books are a [`crate::channel::Inflow`], like those of a libp2p channel. x402 takes one call
//! at a time, each with exactly the next voucher. A payer who shows the secret behind its channel's
//! salt is its *holder*, whose vouchers are ceilings and whose calls may overlap.

mod admission;
pub mod contract;
mod deposit;
mod offer;
mod payload;
pub mod reason;
mod watch;

pub use deposit::{Deposit, ReceiveWithAuthorization};
pub use offer::{Conditions, Correction};
pub use payload::{ClaimRow, Holder, Payload, Purpose, read_config};
pub use watch::{Refund, Sighting, State};

/// The rail's name, which is also its x402 scheme.
pub const NAME: &str = crate::Rail::Batch.as_str();

/// The shortest and the longest wait that the contract lets a channel put on its payer's exit.
pub const WITHDRAW_DELAY_SECS: core::ops::RangeInclusive<u32> = 900..=30 * 24 * 3600;
