//! What a seller asks for one call, on whichever rail.

use alloc::format;

use alloy_primitives::Address;

use crate::{AccountAddress, Amount, Error, Network, Seal, error};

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
    /// How a shortfall's message ends.
    pub const FUNDING_ADVICE: &str = "fund the wallet";

    /// The error for a payer who has only `available` to spend.
    pub fn shortfall(&self, payer: Address, available: Amount) -> Error {
        self.shortfall_advising(payer, available, Self::FUNDING_ADVICE)
    }

    /// The same, for funds that are added to in another way.
    pub fn shortfall_advising(&self, payer: Address, available: Amount, advice: &str) -> Error {
        self.shortfall_of(&payer.into(), available, advice)
    }

    /// The same, on any chain.
    pub fn shortfall_of(&self, payer: &AccountAddress, available: Amount, advice: &str) -> Error {
        let Network { name, token, .. } = &self.network;
        let (has, costs) = (token.display(available), token.display(self.amount));
        error!(
            InsufficientFunds,
            "{payer} has {has} to spend on {name} and the call costs {costs}; {advice}"
        )
    }
}

/// A priced route.
#[derive(Clone, Debug)]
pub struct Sale<'a> {
    /// Its terms.
    pub terms: Terms,
    /// The provider's name.
    pub provider: &'a str,
    /// The method and the path's pattern.
    pub operation: &'a str,
}

impl Sale<'_> {
    /// A mark on `own` that fits no other route or terms.
    pub(crate) fn mark(&self, seal: &Seal, own: &[u8]) -> u64 {
        let Terms { network, pay_to, amount } = &self.terms;
        seal.mark(&[
            &network.chain_id.to_be_bytes(),
            network.token.address.as_slice(),
            pay_to.as_slice(),
            &amount.units().to_be_bytes::<32>(),
            self.provider.as_bytes(),
            self.operation.as_bytes(),
            own,
        ])
    }
}
