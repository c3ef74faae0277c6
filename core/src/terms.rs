//! What a seller asks for one call, on whichever rail.

use alloc::format;

use alloy_primitives::Address;

use crate::{Amount, Error, Network, error};

/// The price of one call and where it goes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    /// The chain and the token.
    pub network: Network,
    /// The seller's wallet.
    pub pay_to: Address,
    /// The price.
    pub amount: Amount,
}

impl Terms {
    /// The error for a payer who has only `available` to spend.
    pub fn shortfall(&self, payer: Address, available: Amount) -> Error {
        let Network { name, token, .. } = &self.network;
        let (has, costs) = (token.display(available), token.display(self.amount));
        error!(
            InsufficientFunds,
            "{payer} has {has} to spend on {name} and the call costs {costs}; fund the wallet"
        )
    }
}
