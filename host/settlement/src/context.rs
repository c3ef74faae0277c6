//! One EVM network, with all that settling on it takes.

use std::{collections::BTreeSet, sync::Arc};

use farthing_chain::{Chain, Head, RpcError, Tag, contracts::MULTICALL3};
use farthing_core::{Network, PaymentId};
use farthing_ledger::{Ledger, Payment};

use crate::{
    Error, GasSettings, Result,
    rails::{self, Rail},
};

/// An EVM network, its chain, its rails and the ledger.
#[derive(Clone)]
pub struct NetworkContext {
    /// The description.
    pub network: Network,
    /// The chain.
    pub chain: Chain,
    /// The ledger.
    pub ledger: Ledger,
    /// Whether the chain has Multicall3.
    pub has_multicall: bool,
    /// How its gas is valued and limited.
    pub gas: GasSettings,
    rails: Arc<[Box<dyn Rail>]>,
}

impl NetworkContext {
    /// Finds out which contracts the chain has, and its pace.
    pub async fn new(
        network: Network,
        chain: Chain,
        ledger: Ledger,
        gas: GasSettings,
    ) -> std::result::Result<Self, RpcError> {
        let has_multicall =
            network.family().has_relayer() && chain.has_code(MULTICALL3, Tag::Latest).await?;
        if network.family().has_relayer() {
            chain.head().await?;
        }
        let rails = rails::all(&chain, &ledger, has_multicall).into();
        Ok(Self { network, chain, ledger, has_multicall, gas, rails })
    }

    /// The same, for requests that a buyer waits on.
    #[must_use]
    pub fn for_buyers(self) -> Self {
        Self { chain: self.chain.for_buyers(), ..self }
    }

    /// The blocks, counting its own, after which a transaction is final at the chain's present pace.
    pub fn confirmations(&self) -> u64 {
        self.chain.confirmations(&self.network)
    }

    /// Those of `jobs` that the chain shows as unused, by a request for each few hundred. Of any
    /// other, this says nothing.
    pub(crate) async fn find_unused(&self, jobs: &[&Payment], head: &Head) -> BTreeSet<PaymentId> {
        const PER_REQUEST: usize = 250;
        let query = |job: &&Payment| Some((job.charge.id, self.rail(job).ok()?.use_query(job)?));
        let (queries, at): (Vec<_>, _) =
            (jobs.iter().filter_map(query).collect(), Tag::Block(head.number));
        let mut unused = BTreeSet::new();
        for part in queries.chunks(if self.has_multicall { PER_REQUEST } else { 1 }) {
            let answers = match part {
                [(_, only)] => vec![self.chain.call(only, at).await],
                _ => {
                    let calls = part.iter().map(|(_, call)| call.clone()).collect();
                    self.chain.call_each(calls, at).await.unwrap_or_default()
                }
            };
            // The node is failing, and would only be asked again for each of the rest.
            if answers.iter().all(|it| it.as_ref().is_err_and(RpcError::is_passing)) {
                break;
            }
            let is_no = |answer: &std::result::Result<_, _>| {
                answer.as_ref().is_ok_and(|it| rails::says_used(it) == Ok(false))
            };
            unused.extend(
                part.iter().zip(&answers).filter(|(_, it)| is_no(it)).map(|((id, _), _)| *id),
            );
        }
        unused
    }

    pub(crate) fn rail(&self, job: &Payment) -> Result<&dyn Rail> {
        let name = &job.charge.rail;
        let rail = self.rails.iter().find(|rail| rail.takes(job)).map(AsRef::as_ref);
        rail.ok_or_else(|| {
            Error::Blocked(format!(
                "the ledger has a payment on the rail {name:?}; upgrade this worker"
            ))
        })
    }

    /// Whether `block` has its confirmations.
    pub(crate) fn is_final(&self, block: u64, head: &Head) -> bool {
        head.number + 1 >= block.saturating_add(self.confirmations())
    }
}
