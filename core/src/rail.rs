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
        /// An EIP-3009 authorization.
        Exact = "exact",
    }
}

impl FromStr for Rail {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::from_name(&name.trim().to_ascii_lowercase()).ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(|rail| rail.as_str()).collect();
            error!(InvalidOption, "{} is no rail; choose from {}", Quoted(name), known.join(", "))
        })
    }
}
