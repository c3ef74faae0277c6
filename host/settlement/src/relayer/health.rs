//! Telling the gateways, through the ledger, whether payments can settle.

use alloy_primitives::{U256, keccak256};

use super::Relayer;
use crate::{Error, Result};

const PROBE_WHILE_WELL_MS: u64 = 15_000;
const PROBE_WHILE_ILL_MS: u64 = 1000;
/// How long RPC must keep failing before that counts as a problem.
const RPC_PATIENCE_MS: u64 = 3000;
/// About what one payment is sent with.
const PAYMENT_GAS: u64 = 150_000;

#[derive(Default)]
pub(super) struct Health {
    next_probe_ms: u64,
    failing_since_ms: Option<u64>,
    signer_failed: bool,
    has_reported: bool,
}

impl Health {
    pub fn is_probe_due(&self, now_ms: u64) -> bool {
        now_ms >= self.next_probe_ms
    }
}

impl Relayer {
    /// Checks, while idle, that a payment could be sent.
    pub(super) async fn probe(&mut self, now_ms: u64) -> Result<()> {
        let head = self.head(now_ms).await?;
        let fees = self.market_fees(&head).await?;
        self.check_gas(
            U256::from(self.venue.network.family().gas(PAYMENT_GAS)) * U256::from(fees.max),
        )
        .await?;
        // Custodians charge for each signature, so only one that has failed is asked.
        if self.health.signer_failed {
            self.signer.sign(keccak256("farthing health check")).await?;
        }
        Ok(())
    }

    pub(super) async fn check_gas(&self, needed_wei: U256) -> Result<()> {
        let relayer = self.signer.address();
        if self.venue.chain.gas_balance(relayer).await? >= needed_wei {
            return Ok(());
        }
        let network = &self.venue.network;
        let (name, coin, relayer) = (
            &network.name,
            network.family().coin_name(),
            farthing_core::spell(network.chain_id, relayer),
        );
        Err(Error::Blocked(format!(
            "the relayer cannot pay for gas; send {coin} on {name} to {relayer}"
        )))
    }

    /// Records how a round went, if that is news.
    pub(super) async fn report(&mut self, outcome: &Result<()>, now_ms: u64) -> Result<()> {
        let health = &mut self.health;
        health.next_probe_ms =
            now_ms + if outcome.is_ok() { PROBE_WHILE_WELL_MS } else { PROBE_WHILE_ILL_MS };
        let problem = match outcome {
            Ok(()) => {
                (health.failing_since_ms, health.signer_failed) = (None, false);
                None
            }
            Err(Error::Ledger(_)) => return Ok(()),
            Err(Error::Rpc(_))
                if now_ms < *health.failing_since_ms.get_or_insert(now_ms) + RPC_PATIENCE_MS =>
            {
                return Ok(());
            }
            Err(error) => {
                health.signer_failed |= matches!(error, Error::Signer(_));
                Some(error.to_string())
            }
        };
        let recorded = self.venue.ledger.relayer_status(self.chain_id()).await?;
        // Leading also records our key, which a new worker does even with nothing to settle.
        let is_new_key = !std::mem::replace(&mut self.health.has_reported, true)
            && recorded.address != Some(self.signer.address());
        if (recorded.problem != problem || is_new_key) && self.lead(now_ms).await? {
            self.venue.ledger.set_problem(self.chain_id(), problem.clone(), now_ms).await?;
        }
        // Another worker may have a node, a key or a balance that works.
        if problem.is_some() { self.resign().await } else { Ok(()) }
    }
}
