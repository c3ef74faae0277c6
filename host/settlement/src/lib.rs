//! The workers that carry delivered payments to the chain, attest them and check the result.
//!
//! Each piece has a method that does one round of its work at a given time. [`Worker`] runs them
//! in loops; a simulation can call them directly.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

mod alerts;
mod algorand;
mod attester;
mod context;
pub mod delegate;
mod error;
mod escrow;
mod gas;
mod payout;
pub mod rails;
mod reconcile;
mod relayed;
mod relayer;
mod slashing;
mod solana;
mod watchtower;
mod worker;

pub use alerts::{Webhook, send_alerts};
pub use algorand::AlgorandContext;
pub use attester::attest;
pub use context::NetworkContext;
pub use error::{Error, Result};
pub use escrow::AnyContext;
pub use gas::{Budget, GasMeter, GasSettings, display_cost, payment_gas};
pub use payout::{refund, repay};
pub use reconcile::{Discrepancy, Report, Witness, reconcile};
pub use relayed::RelayedNetwork;
pub use relayer::{Relayer, RelayerSettings};
pub use slashing::{Recourse, recourse};
pub use solana::{FeePayer, SolanaContext, Sponsored};
pub use watchtower::{WatchSettings, Watchtower};
pub use worker::Worker;
