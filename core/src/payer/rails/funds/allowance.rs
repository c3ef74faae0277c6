//! What a seller's facilitator may move for the wallet's intents.

use alloy_primitives::Address;
use serde::Serialize;

use crate::{
    Network, Price, Result,
    evm::{Call, token},
    payer::rails::{Age, Means, TransactionSender, intents::check_facilitator, means::read},
};

/// An allowance.
#[derive(Clone, Debug, Serialize)]
pub struct Status {
    /// The contract.
    #[serde(serialize_with = "crate::checksummed")]
    pub facilitator: Address,
    /// What is left of it, unless it is too large to count.
    pub allowance: Option<Price>,
}

/// Reads it.
pub async fn show(means: &impl Means, network: &Network, facilitator: Address) -> Result<Status> {
    let asked = token::allowanceCall { owner: means.payer(), spender: facilitator };
    let units = read(means, (network.chain_id, network.token.address), asked, Age::Fresh).await?;
    Ok(Status { facilitator, allowance: Price::of(crate::Amount::new(units), &network.token) })
}

/// Sets it. Zero takes it back, from any contract.
pub async fn set(
    sender: &impl TransactionSender,
    network: &Network,
    facilitator: Address,
    most: &Price,
) -> Result<Status> {
    let amount = most.in_units(&network.token)?.units();
    if !amount.is_zero() {
        check_facilitator(sender, network.chain_id, facilitator, Age::Fresh).await?;
    }
    let approve = token::approveCall { spender: facilitator, amount };
    sender.transact(network.chain_id, Call::new(network.token.address, &approve)).await?;
    show(sender, network, facilitator).await
}
