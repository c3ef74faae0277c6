//! Another's facilitator, as the paywall sees it through the ledger.

use std::time::Duration;

use async_trait::async_trait;
use farthing_core::{Amount, Network, error};
use farthing_ledger::{AlertKind, Ledger, Outlook, Problem, Result, now_ms};

use super::NO_WORKER_MS;
use crate::{Examination, Refusal, Scheme, Settler, refusal::RETRY_MS};

/// Settlement by a [`farthing_settlement::delegate::Delegate`], in this process or another.
pub struct Delegating {
    /// Where it settles.
    pub network: Network,
    /// The ledger.
    pub ledger: Ledger,
}

impl Delegating {
    async fn outlook(&self) -> Result<Outlook> {
        self.ledger.outlook(self.network.chain_id, self.network.token.address, now_ms()).await
    }
}

#[async_trait]
impl Settler for Delegating {
    async fn admit(&self, _: &dyn Scheme, _: Amount) -> std::result::Result<Duration, Refusal> {
        let outlook = self.outlook().await?;
        if outlook.problem.is_some() || outlook.is_stalled {
            let why = error!(
                ChainUnavailable,
                "the seller cannot settle payments now; try again shortly"
            );
            return Err(Refusal::retry_after(why, RETRY_MS));
        }
        Ok(Duration::from_millis(outlook.backlog_ms))
    }

    fn block_time(&self) -> Duration {
        Duration::from_secs(2)
    }

    fn time_to_finality(&self) -> Duration {
        self.block_time()
    }

    async fn reported_problem(&self) -> Result<Option<String>> {
        Ok(self.outlook().await?.problem)
    }

    async fn examine(&self, asked: Examination<'_>) -> Result<Vec<Problem>> {
        let seen_ms = self.outlook().await?.worker_seen_ms.max(asked.started_at_ms);
        let problem = || Problem {
            kind: AlertKind::NoWorker,
            subject: format!("chain {}", self.network.chain_id),
            message: format!(
                "no worker hands the payments on {} to the facilitator; start `farthing serve --role worker`",
                self.network.name
            ),
            since_ms: asked.now_ms,
        };
        Ok(Vec::from_iter((asked.now_ms > seen_ms + NO_WORKER_MS).then(problem)))
    }
}
