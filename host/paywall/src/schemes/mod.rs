//! The schemes that are built in.

mod batch;
mod bond;
mod channel;
mod delegated;
mod exact;
mod intents;
mod invoice;
mod permit2;
mod readings;
mod solana;

use std::time::Duration;

use alloy_primitives::Address;

pub use self::{
    batch::{Batches, ChannelTerms, errands},
    bond::Bonds,
    channel::Channels,
    delegated::Delegated,
    exact::Exact,
    intents::Issuer,
    invoice::Invoices,
    permit2::Permit2,
    solana::SolanaExact,
};

/// How many payments that share transactions are sure to settle in a block: about five million gas.
pub(crate) const PER_BLOCK: u64 = 100;

/// What the schemes of one network are told.
#[derive(Clone, Debug)]
pub struct SchemeSettings {
    /// How long a payer's balance is used without asking the chain again.
    pub balance_ttl: Duration,
    /// The most gas that one payment may need.
    pub max_gas_per_payment: u64,
    /// The factories that may create a payer's ERC-6492 wallet at our expense.
    pub wallet_factories: Vec<Address>,
    /// How long a payment must stay valid after its answer, to be sure to settle.
    pub settle_margin: Duration,
}
