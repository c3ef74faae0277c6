//! Algorand, where a watchtower claims what channels have paid.

use std::time::Duration;

use async_trait::async_trait;
use farthing_core::{Amount, error};
use farthing_ledger::now_ms;
use farthing_settlement::AlgorandContext;

use crate::{Refusal, Scheme, Settler};

/// Settles only payments that a deposit backs, so it never has to refuse one for the chain's sake.
pub struct Algorand(pub AlgorandContext);

#[async_trait]
impl Settler for Algorand {
    async fn admit(&self, scheme: &dyn Scheme, _: Amount) -> Result<Duration, Refusal> {
        if scheme.costs_gas_per_call() {
            let name = &self.0.network.name;
            return Err(error!(UnsupportedScheme, "only channels pay on {name}").into());
        }
        Ok(Duration::ZERO)
    }

    fn block_time(&self) -> Duration {
        self.0.algod.round_time()
    }

    fn time_to_finality(&self) -> Duration {
        self.block_time()
    }

    async fn reported_problem(&self) -> farthing_ledger::Result<Option<String>> {
        let AlgorandContext { ledger, network, .. } = &self.0;
        Ok(ledger.outlook(network.chain_id, network.token.address, now_ms()).await?.problem)
    }
}
