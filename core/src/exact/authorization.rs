//! The message that a payer signs, and the checks that need no chain.

use alloc::format;

use alloy_primitives::{Address, U256};
use alloy_sol_types::sol;
use serde::{Deserialize, Serialize};

use super::Transfer;
use crate::{Amount, Network, PaymentId, Result, Terms, eip712::TypedData, error};

sol! {
    /// EIP-3009's permission for anyone to move `value` once, within a window of time.
    #[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
    #[allow(missing_docs, reason = "the fields are the standard's")]
    struct TransferWithAuthorization {
        #[serde(serialize_with = "crate::checksummed")]
        address from;
        #[serde(serialize_with = "crate::checksummed")]
        address to;
        #[serde(with = "crate::amount::decimal")]
        uint256 value;
        #[serde(with = "crate::amount::decimal")]
        uint256 validAfter;
        #[serde(with = "crate::amount::decimal")]
        uint256 validBefore;
        bytes32 nonce;
    }
}

/// The span of time, in Unix seconds, through which an authorization must be valid.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    /// Now.
    pub from_secs: u64,
    /// The earliest expiry that leaves time to settle.
    pub until_secs: u64,
}

impl TransferWithAuthorization {
    /// The message in its token's domain.
    pub fn typed(&self, network: &Network) -> TypedData<Self> {
        TypedData { domain: network.token_domain(), message: self.clone() }
    }

    /// The transfer that it permits, in `token`.
    pub fn transfer(&self, token: Address) -> Transfer {
        let Self { from, to, value, nonce, .. } = *self;
        Transfer { token, from, to, amount: Amount::new(value), nonce }
    }

    /// The payment's id.
    pub fn id(&self, network: &Network) -> PaymentId {
        self.transfer(network.token.address).id(network.chain_id)
    }

    /// The first second at which the token refuses it.
    pub fn expires_at_secs(&self) -> u64 {
        self.validBefore.saturating_to()
    }

    /// Checks that it pays `terms` exactly and can still settle.
    pub fn check(&self, terms: &Terms, window: Window) -> Result<()> {
        let Terms { network, pay_to, amount } = terms;
        if self.to != *pay_to {
            return Err(error!(WrongPayee, "the payment goes to {}, not to {pay_to}", self.to));
        }
        if self.value != amount.units() {
            return Err(error!(
                WrongAmount,
                "the payment is for {}, but this route costs exactly {}",
                network.token.display(Amount::new(self.value)),
                network.token.display(*amount)
            ));
        }
        let (now, expiry) = (window.from_secs, self.expires_at_secs());
        if expiry <= now {
            let ago = now - expiry;
            return Err(error!(
                PaymentExpired,
                "the payment expired {ago} s ago; sign a new one, unless it is new: then its signer's clock is behind"
            ));
        }
        if expiry < window.until_secs {
            return Err(error!(
                PaymentExpired,
                "the payment expires in {} s and settling it needs {} s; sign one that lasts as long as the offer asks",
                expiry - now,
                window.until_secs - now
            ));
        }
        if self.validAfter >= U256::from(now) {
            return Err(error!(
                PaymentNotYetValid,
                "the payment is valid only after {}, and the time is {now}; sign it with validAfter 0",
                self.validAfter
            ));
        }
        Ok(())
    }
}
