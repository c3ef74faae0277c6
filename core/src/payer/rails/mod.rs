//! Paying on whichever rail is cheapest and ready.
//!
//! `exact` and `upto` need only a signature. The other rails need a node and somewhere to keep books, which
//! the caller lends through [`Means`]. [`Offers`] then pay a 402, and [`funds`] manages the money
//! that stands behind those rails.

mod channel;
mod following;
pub mod funds;
mod intents;
mod means;
mod offers;
mod restoring;
mod state;
mod tally;
#[cfg(test)]
mod tests;
mod vouchers;

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::{Address, B256};
pub(super) use following::give_back;
pub use means::{Age, Change, Heard, Mark, Means, TransactionSender, Treasurer};
pub(super) use means::{node, sign_permit};
pub use offers::Offers;
pub use vouchers::Ticket;

use super::Offer;
use crate::{Amount, Network, PaymentId, Price, Rail, RailName, Result, error, evm::Call};

/// What a payer's owner allows.
#[derive(Clone, Debug)]
pub struct Policy {
    /// The rails to use.
    pub rails: Vec<Rail>,
    /// The only seller's wallet to pay.
    pub pay_to: Option<Address>,
    /// Whether to pay from a bond that these books did not deposit. Other books may be counting it,
    /// and two sets could sign for more than it holds.
    pub uses_any_bond: bool,
    /// What may be put into a seller's channel when that runs out, or be permitted to a seller's
    /// facilitator. Without it, only what is set up already is used.
    pub deposit: Option<Price>,
    /// How many channels may hold money at once.
    pub max_deposits: usize,
    /// Whose channels they are, where several spenders share a wallet.
    pub owner: String,
}

impl Policy {
    /// The usual `max_deposits`.
    pub const MAX_DEPOSITS: usize = 4;

    /// Fails unless `deposit` is a sum that each of its tokens can hold.
    pub fn check_deposit<'a>(
        deposit: &Price,
        networks: impl IntoIterator<Item = &'a Network>,
    ) -> Result<()> {
        if deposit.scaled() == Amount::ZERO {
            return Err(error!(InvalidAmount, "the deposit is zero; leave it out to allow none"));
        }
        let tokens = networks.into_iter().map(|network| &network.token);
        tokens
            .filter(|token| token.symbol == deposit.symbol())
            .try_for_each(|token| deposit.in_units(token).map(drop))
    }

    /// The policy that needs no node and no books.
    pub fn exact_only() -> Self {
        Self {
            rails: [Rail::Exact].into(),
            pay_to: None,
            uses_any_bond: false,
            deposit: None,
            max_deposits: 0,
            owner: String::new(),
        }
    }
}

/// A [`Policy`] that can allow every rail, `upto` included.
#[derive(Clone, Debug)]
pub struct Mandate {
    /// The rails to use, in place of the policy's.
    pub rails: Vec<RailName>,
    /// All else.
    pub policy: Policy,
}

impl Mandate {
    /// The one that needs no books.
    pub fn unfunded() -> Self {
        Self { rails: RailName::UNFUNDED.into(), policy: Policy::exact_only() }
    }
}

impl From<Policy> for Mandate {
    fn from(policy: Policy) -> Self {
        Self { rails: policy.rails.iter().copied().map(RailName::from).collect(), policy }
    }
}

/// A payment that is about to be signed.
#[derive(Clone, Debug)]
pub struct Commitment {
    /// Its id.
    pub id: PaymentId,
    /// What it pays.
    pub offer: Offer,
    /// What names it on the chain, or its channel in the books.
    pub nonce: B256,
    /// The first second at which the chain refuses it.
    pub expires_at_secs: u64,
    /// The call that says whether it was used, unless it shares a voucher with others.
    pub lookup: Option<Call>,
}

/// The name that [`Offers`] was released under.
#[deprecated(note = "renamed to `Offers`")]
pub type Menu = Offers;

/// The name that [`TransactionSender`] was released under.
#[deprecated(note = "renamed to `TransactionSender`")]
pub use means::TransactionSender as Hands;
