//! Settling on Algorand, which holds channels and nothing else.

mod guard;

use alloy_primitives::{Address, B256};
use farthing_chain::{
    RpcError,
    algorand::{Algod, Application, Round},
};
use farthing_core::{
    Network,
    algorand::{Terms, number},
    channel::{ChannelConfig, contract::State, watch::Sighting},
};
use farthing_ledger::Ledger;
pub(crate) use guard::AlgorandGuard;

/// An Algorand network, its nodes and the ledger.
#[derive(Clone)]
pub struct AlgorandContext {
    /// The description.
    pub network: Network,
    /// The nodes.
    pub algod: Algod,
    /// The ledger.
    pub ledger: Ledger,
}

impl AlgorandContext {
    /// The application that `contract` stands for.
    pub fn application(&self, contract: Address) -> Application<'_> {
        Application { algod: &self.algod, id: number(contract) }
    }

    /// A channel as it stands in round `since` or later, unless there is none.
    pub(crate) async fn channel(
        &self,
        contract: Address,
        id: B256,
        since: u64,
    ) -> Result<Option<(Terms, State)>, RpcError> {
        let found = self.application(contract).channel(id, since).await;
        found.map_err(|why| RpcError::Unavailable(why.message))
    }

    /// Reads a channel that has been seen before. A block is final at once, so it never vanishes.
    pub(crate) async fn sight(
        &self,
        round: Round,
        config: &ChannelConfig,
    ) -> Result<Sighting, RpcError> {
        let found = self.channel(config.contract, config.id(), round.number).await?;
        let missing = || RpcError::Unavailable(format!("the node lacks channel {}", config.id()));
        let (state, secs) = (found.ok_or_else(missing)?.1, round.time_secs);
        Ok(Sighting { newest: state, newest_secs: secs, confirmed: state, confirmed_secs: secs })
    }
}
