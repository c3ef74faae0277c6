//! An agent: input in, output out.

use std::sync::Arc;

use farthing_core::{Error, Result, error, printable};
use farthing_ledger::Purchase;
use tokio::sync::Semaphore;

use crate::{
    guest::Guest,
    imports::AgentPluginPre,
    instance::{explain, metered, new_store},
    permit::Permit,
};

/// An agent that is ready to run.
pub struct Agent {
    pub(crate) linked: AgentPluginPre<Guest>,
    pub(crate) permit: Arc<Permit>,
    pub(crate) pool: Arc<Semaphore>,
}

/// What one run did.
#[derive(Debug)]
pub struct Run {
    /// Its output, or why there is none.
    pub output: Result<Vec<u8>>,
    /// What it signed for, whatever became of the run.
    pub purchases: Vec<Purchase>,
    /// The first things that it was not allowed, each with the line that would allow it.
    pub denials: Vec<Error>,
}

impl Agent {
    /// What its author says that it does.
    pub fn description(&self) -> &str {
        &self.permit.description
    }

    /// Runs a fresh instance.
    pub async fn run(&self, input: &[u8]) -> Run {
        let (_slot, limits) = (self.pool.acquire().await, &self.permit.tenancy.limits);
        let mut store = new_store(self.linked.engine(), &self.permit);
        let cpu = Arc::clone(&store.data().cpu);
        let call = async {
            let instance = self.linked.instantiate_async(&mut store).await?;
            instance.farthing_plugin_agent().call_run(&mut store, input).await
        };
        let outcome = metered(call, &cpu, limits, "wall_secs").await;
        let output = explain(outcome, &store, limits).and_then(|returned| match returned {
            Ok(output) if output.len() as u64 > limits.output_bytes => Err(limits.over_output()),
            Ok(output) => Ok(output),
            Err(reason) => {
                Err(error!(PluginFailed, "the agent gave up: {}", printable(&reason, 1000)))
            }
        });
        let outbound = Arc::clone(&store.data().outbound);
        // Its requests in flight stop with it, so that none is paid after the count.
        drop(store);
        let (purchases, denials) = (outbound.close().await, outbound.denials());
        let output = output.map_err(|error| {
            match purchases.iter().max_by_key(|purchase| purchase.money_moved) {
                Some(purchase) => error.about(purchase.id, purchase.money_moved),
                None => error,
            }
        });
        Run { output, purchases, denials }
    }
}
