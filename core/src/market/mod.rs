//! The marketplace: what an agent's owner signs, and how a buyer checks it.
//!
//! Each of a [`SellerReceipt`], a [`FeedbackAuth`] and a [`ListingOrder`] is a [`Statement`]. It counts
//! on the chain only if whoever owns the agent at that moment has signed it.
//!
//! ```
//! use farthing_core::{Address, SecretKey, market::{SellerReceipt, Statement, payment_hash}};
//!
//! let owner = SecretKey::from_bytes(&[7; 32])?;
//! let receipt = SellerReceipt {
//!     chain_id: 8453,
//!     purchase_log: Address::repeat_byte(1),
//!     listing_id: 7,
//!     buyer_agent_id: 0,
//!     payment_hash: payment_hash(b"the payment's header"),
//!     amount: 1000.into(),
//! };
//! assert_eq!(receipt.sign(&owner).signer()?, owner.address());
//! # Ok::<(), farthing_core::Error>(())
//! ```

pub mod contracts;
mod feedback;
mod listing;
pub mod ranking;
mod reading;
mod receipt;
mod sale;
mod statement;

use alloy_primitives::Address;
pub use feedback::{Feedback, FeedbackAuth};
pub use listing::{Change, Details, ListingOrder};
pub use reading::{Reader, owner_of};
pub use receipt::{SellerReceipt, payment_hash};
pub use sale::Sale;
use serde::{Deserialize, Serialize};
pub use statement::{Signed, Statement};

use crate::checksummed;

/// The request header in which a buyer names its own agent.
pub const X_BUYER_AGENT_ID: &str = "x-buyer-agent-id";
/// The response header with a signed [`SellerReceipt`], as JSON in base64.
pub const X_SELLER_RECEIPT: &str = "x-seller-receipt";
/// The response header with a signed [`FeedbackAuth`], in hex.
pub const X_FEEDBACK_AUTH: &str = "x-feedback-auth";

/// One marketplace's contracts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Market {
    /// The chain.
    pub chain_id: u64,
    /// The agents.
    #[serde(serialize_with = "checksummed")]
    pub identity: Address,
    /// Their feedback.
    #[serde(serialize_with = "checksummed")]
    pub reputation: Address,
    /// Their listings.
    #[serde(serialize_with = "checksummed")]
    pub marketplace: Address,
    /// The purchases of those.
    #[serde(serialize_with = "checksummed")]
    pub purchase_log: Address,
}
