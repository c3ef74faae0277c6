//! The `channel` rail: one deposit, then a signed voucher for each payment.
//!
//! A voucher is a ceiling. The sender keeps a [`Tab`] of what it has signed and spent, and the
//! receiver an [`Inflow`] of what it holds and has charged. A call that fails leaves its share of
//! the ceiling for the next, so calls can overlap.

mod config;
pub mod contract;
mod inflow;
mod locks;
pub mod peer_proof;
mod pledges;
mod receipt;
mod signing;
mod stakes;
mod state;
mod tab;
mod voucher;
pub mod watch;

use alloy_primitives::B256;
pub use config::{ChannelConfig, Wish, parse_channel_id};
pub use inflow::Inflow;
pub use locks::{Opening, Reveals};
pub use pledges::Pledged;
pub use receipt::{ReceiptChain, SignedReceipt};
pub use stakes::{Stake, Stakes, Turn};
pub use state::{ChannelState, Step};
pub use tab::{Room, Tab};
pub use voucher::Voucher;

use crate::PaymentId;

/// The rail's name.
pub const NAME: &str = "channel";

/// The id of a payment on a channel, where `within` tells it from the channel's others.
pub fn payment_id(channel_id: B256, within: &[u8]) -> PaymentId {
    PaymentId::derive(&[NAME.as_bytes(), channel_id.as_slice(), within])
}
