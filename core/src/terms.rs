//! What a seller asks for one call, on whichever rail.

use alloy_primitives::Address;

use crate::{Amount, Network};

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
