//! One network, with all that settling on it takes.

use std::sync::Arc;

use farthing_chain::{Chain, Head, RpcError, Tag, contracts::MULTICALL3};
use farthing_core::Network;
use farthing_ledger::{Invoice, Ledger};

use crate::{
    Error, Result,
    rails::{self, Rail},
};

/// A network, its chain, its rails and the ledger.
#[derive(Clone)]
pub struct Venue {
    /// The description.
    pub network: Network,
    /// The chain.
    pub chain: Chain,
    /// The ledger.
    pub ledger: Ledger,
    /// Whether the chain has Multicall3.
    pub has_multicall: bool,
    rails: Arc<[Box<dyn Rail>]>,
}

impl Venue {
    /// Finds out which contracts the chain has.
    pub async fn new(
        network: Network,
        chain: Chain,
        ledger: Ledger,
    ) -> std::result::Result<Self, RpcError> {
        let has_multicall =
            network.family().has_relayer() && chain.has_code(MULTICALL3, Tag::Latest).await?;
        let rails = rails::all(&chain, &ledger, has_multicall).into();
        Ok(Self { network, chain, ledger, has_multicall, rails })
    }

    pub(crate) fn rail(&self, job: &Invoice) -> Result<&dyn Rail> {
        let name = &job.charge.rail;
        let rail = self.rails.iter().find(|rail| rail.name() == name).map(AsRef::as_ref);
        rail.ok_or_else(|| {
            Error::Blocked(format!(
                "the ledger has a payment on the rail {name:?}; upgrade this worker"
            ))
        })
    }

    /// Whether `block` has its confirmations.
    pub(crate) fn is_final(&self, block: u64, head: &Head) -> bool {
        head.number + 1 >= block.saturating_add(self.network.confirmations)
    }
}
