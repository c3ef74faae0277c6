//! The ways to pay over HTTP.

use alloc::{format, vec::Vec};
use core::str::FromStr;

use crate::{Error, Quoted, Result, error, named_enum};

named_enum! {
    /// A rail that a 402 can offer. They are in order of what a payment costs to settle.
    pub enum Rail {
        /// A voucher on x402's channel.
        Batch = "batch-settlement",
        /// An intent against a bond.
        Bond = "bond",
        /// An intent against an allowance.
        Invoice = "invoice",
        /// An authorization that needs only a signature.
        Exact = "exact",
    }
}

named_enum! {
    /// A rail as users name it. [`Rail`] is a closed list of what stands behind a payment, and this
    /// one is open.
    #[non_exhaustive]
    pub enum RailName {
        /// A voucher on x402's channel.
        Batch = "batch-settlement",
        /// An intent against a bond.
        Bond = "bond",
        /// An intent against an allowance.
        Invoice = "invoice",
        /// An authorization of the price, by EIP-3009 or Permit2.
        Exact = "exact",
        /// An authorization of a maximum, of which the seller takes what the call used.
        Upto = "upto",
    }
}

impl RailName {
    /// Those that need only a signature.
    pub const UNFUNDED: [Self; 2] = [Self::Exact, Self::Upto];

    /// What stands behind its payments.
    pub fn rail(self) -> Rail {
        Rail::from_name(self.as_str()).unwrap_or(Rail::Exact)
    }
}

impl From<Rail> for RailName {
    fn from(rail: Rail) -> Self {
        Self::from_name(rail.as_str()).unwrap_or(Self::Exact)
    }
}

fn choose<T: Copy>(all: &[T], name_of: fn(T) -> &'static str, name: &str) -> Result<T> {
    let found = all.iter().copied().find(|rail| name_of(*rail).eq_ignore_ascii_case(name.trim()));
    found.ok_or_else(|| {
        let known: Vec<_> = all.iter().copied().map(name_of).collect();
        error!(InvalidOption, "{} is no rail; choose from {}", Quoted(name), known.join(", "))
    })
}

impl FromStr for Rail {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose(Self::ALL, Self::as_str, name)
    }
}

impl FromStr for RailName {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose(Self::ALL, Self::as_str, name)
    }
}
