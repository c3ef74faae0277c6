//! What the `invoice` and `bond` rails share.

use std::time::Duration;

use farthing_chain::{Call, Chain, Tag};
use farthing_core::{Result, Seal, SecretKey, error};

use super::readings::simulate;

/// What a gateway makes offers with. None of it can move money.
#[derive(Clone)]
pub struct Issuer {
    /// The key that signs invoices.
    pub key: SecretKey,
    /// The secret that marks nonces.
    pub seal: Seal,
    /// How long an offer stands.
    pub lifetime: Duration,
}

/// About five million gas.
pub const PER_BLOCK: u64 = 100;

/// Fails unless the chain would take the call that settles a payment.
pub async fn prove(chain: &Chain, call: &Call, most_gas: u64) -> Result<()> {
    match simulate(chain, call, most_gas, Tag::Latest).await? {
        None => Ok(()),
        Some(revert) => {
            Err(error!(PaymentUnsettleable, "the chain refuses this payment: {revert}"))
        }
    }
}
