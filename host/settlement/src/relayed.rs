//! What differs between the chains on which we send payments ourselves, and pay for that.

use std::time::Duration;

use alloy_primitives::B256;
use async_trait::async_trait;
use farthing_chain::keys::Signer;
use farthing_core::{AccountAddress, Amount, Network, attestation::Evidence};
use farthing_ledger::{Charge, Ledger, Payment};

use crate::{
    GasSettings, NetworkContext, Result, payout,
    reconcile::{self, Witness},
};

/// A network with a relayer of our own.
#[async_trait]
pub trait RelayedNetwork: Send + Sync {
    /// The description.
    fn network(&self) -> &Network;

    /// The ledger.
    fn ledger(&self) -> &Ledger;

    /// How its gas is valued and limited.
    fn gas(&self) -> &GasSettings;

    /// The time between two of its blocks.
    fn block_time(&self) -> Duration;

    /// The usual time from a broadcast until it is final.
    fn time_to_finality(&self) -> Duration;

    /// What a relayer holds of the chain's coin, in 18 decimals.
    async fn gas_balance(&self, relayer: &AccountAddress) -> Result<Amount>;

    /// Why a wallet cannot be paid, if the chain has a rule about that.
    async fn objection_to(&self, _pay_to: &AccountAddress) -> Result<Option<String>> {
        Ok(None)
    }

    /// What a settled payment's receipt finds it by.
    async fn identify(&self, payment: &Payment) -> Result<(B256, Option<Evidence>)>;

    /// The chain's side of a reconciliation.
    async fn witness(&self, now_ms: u64) -> Result<Box<dyn Witness + '_>>;

    /// The `reserve` wallet's signed payment of what is owed on `debt`.
    async fn payout(
        &self,
        reserve: &dyn Signer,
        debt: (&Payment, &AccountAddress),
        now_ms: u64,
    ) -> Result<Charge>;
}

#[async_trait]
impl RelayedNetwork for NetworkContext {
    fn network(&self) -> &Network {
        &self.network
    }

    fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    fn gas(&self) -> &GasSettings {
        &self.gas
    }

    fn block_time(&self) -> Duration {
        self.chain.block_time()
    }

    fn time_to_finality(&self) -> Duration {
        self.chain.block_time() * self.confirmations() as u32
    }

    async fn gas_balance(&self, relayer: &AccountAddress) -> Result<Amount> {
        Ok(Amount::new(self.chain.gas_balance(relayer.key()).await?))
    }

    async fn identify(&self, payment: &Payment) -> Result<(B256, Option<Evidence>)> {
        let rail = self.rail(payment)?;
        let evidence = rail.evidence(payment).await?;
        Ok((rail.nonce(payment)?, evidence))
    }

    async fn witness(&self, now_ms: u64) -> Result<Box<dyn Witness + '_>> {
        Ok(Box::new(reconcile::EvmWitness::new(self, now_ms).await?))
    }

    async fn payout(
        &self,
        reserve: &dyn Signer,
        debt: (&Payment, &AccountAddress),
        now_ms: u64,
    ) -> Result<Charge> {
        payout::sign_authorization(self, reserve, debt, now_ms).await
    }
}
