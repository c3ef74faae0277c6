//! The money behind the rails: a wallet's bond, its allowances and its channels.

pub mod allowance;
pub mod batch;
pub mod bond;

use alloc::format;

use crate::{Amount, Network, Price, Result, error};

/// A sum for people.
fn price(amount: Amount, network: &Network) -> Result<Price> {
    Price::of(amount, &network.token)
        .ok_or_else(|| error!(InvalidAmount, "{amount} units are absurdly many"))
}
