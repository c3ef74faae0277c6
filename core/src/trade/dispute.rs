//! A complaint about a channel's other side, with what bears it out.

use alloc::string::String;

use serde::{Deserialize, Serialize};

use crate::{
    Amount,
    channel::{ReceiptChain, Tab, contract::State},
    named_enum,
};

named_enum! {
    /// What is wrong.
    pub enum Grievance {
        /// The sender is leaving with less booked than it owes.
        UnderpaidClose = "underpaid_close",
        /// The sender has signed two receipts that cannot be of one chain.
        Fork = "fork",
        /// The receiver has booked more than it said it charged.
        Overclaim = "overclaim",
        /// The receiver has violated its service terms.
        Service = "service",
        /// Something that no record shows.
        Other = "other",
    }
}

impl Grievance {
    /// A sender's, from its books, the chain, and how often its receiver has violated its terms.
    pub fn of_sender(tab: &Tab, state: &State, violations: u64) -> Self {
        if Amount::from_u128(state.payout) > tab.spoken_for().saturating_add(tab.locked()) {
            Self::Overclaim
        } else if violations > 0 {
            Self::Service
        } else {
            Self::Other
        }
    }
}

/// A dispute.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dispute {
    /// What is wrong.
    pub grievance: Grievance,
    /// The same in words.
    pub reason: String,
    /// What the receiver was owed when it began, by the complainant's books.
    pub owed: Amount,
    /// The channel's last receipts, or the two that fork.
    pub evidence: ReceiptChain,
}

impl Dispute {
    /// The most receipts in its evidence.
    pub const MAX_RECEIPTS: u32 = 32;
    /// The most characters in its reason.
    pub const MAX_REASON: usize = 500;
}
