//! Farthing's rules, written once for the browser, plugins, the command line and the gateway.
//!
//! The crate is `no_std` and does no I/O. The time and randomness are arguments.
//!
//! ```
//! use farthing_core::{Amount, Network, Price};
//!
//! let usdc = Network::known("base").unwrap().token;
//! let price: Price = "$0.001".parse()?;
//! assert_eq!(price.in_units(&usdc)?, Amount::from(1000));
//! # Ok::<(), farthing_core::Error>(())
//! ```

#![no_std]

extern crate alloc;

mod address;
pub mod algorand;
mod amount;
mod any_address;
pub mod attestation;
pub mod batch;
pub mod bond;
pub mod catalog;
pub mod channel;
pub mod clock;
mod curve;
pub mod eip191;
pub mod eip712;
mod error;
mod evidence;
pub mod evm;
pub mod exact;
mod family;
mod ids;
pub mod invoice;
pub mod json;
mod key;
pub mod market;
pub mod merkle;
pub mod metering;
pub mod mpp;
mod names;
mod network;
mod paid;
pub mod payer;
mod payment_id;
pub mod permit2;
mod presets;
mod price;
mod quote;
mod rail;
pub mod routing;
mod seal;
mod signature;
#[cfg(feature = "solana")]
pub mod solana;
mod state;
mod terms;
mod text;
pub mod trade;
pub mod transaction;
mod window;
pub mod wire;
#[cfg(feature = "solana")]
mod written;
pub mod x402;

pub use address::{checksummed, parse_address};
pub use alloy_primitives::{Address, B128, B256, Bytes, U256};
pub use amount::Amount;
pub use any_address::{AnyAddress, spell, spell_token, tron_bytes};
pub use error::{Code, Error, MoneyMoved, Result};
pub use family::{Family, caip2};
pub use ids::{AccountAddress, Asset, ChainId, Id, TransactionId};
pub use key::SecretKey;
pub use network::{Network, Token};
pub use paid::Paid;
pub use payment_id::PaymentId;
pub use price::Price;
pub use quote::{Quoted, printable, without_keys};
pub use rail::{Rail, RailName};
pub use seal::Seal;
pub use signature::Signature;
pub use state::{InvoiceState, JobState};
pub use terms::{Sale, Terms};
pub use text::{NotText, decode_text, is_plain_name};
pub use window::{Rate, SlidingWindow, subscriber};
#[cfg(feature = "solana")]
pub use written::Written;
