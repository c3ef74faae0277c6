//! What the `invoice` and `bond` schemes share.

use std::time::Duration;

use farthing_chain::{Call, Chain, Tag};
use farthing_core::{Error, Result, Seal, SecretKey, error};

use super::{
    SchemeSettings,
    readings::{Pair, Readings, simulate},
};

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

/// Why the chain would not take the call that settles a payment, if it would not. The payer's funds
/// may have gone since they were read, so a scheme reads them again before it gives this as the cause.
pub async fn objection<T: Copy>(
    (readings, pair, is_thorough): (&Readings<T>, Pair, bool),
    (chain, call): (&Chain, &Call),
    settings: &SchemeSettings,
) -> Result<Option<Error>> {
    let simulation = simulate(chain, call, settings.max_gas_per_payment, Tag::Latest);
    let revert = readings.prove(pair, is_thorough, simulation).await?;
    Ok(revert.map(|revert| error!(PaymentUnsettleable, "the chain refuses this payment: {revert}")))
}
