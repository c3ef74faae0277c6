//! What the workers of one chain share: who leads, how far they have looked, and what ails them.

use alloy_primitives::Address;

use crate::{AlertKind, Ledger, Result, alerts, audit, store::Connection};

/// The state of one chain's settlement.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RelayerStatus {
    /// The worker that last led.
    pub leader: Option<String>,
    /// Until when it leads.
    pub lease_until_ms: u64,
    /// The block up to which the inclusion of every batch is recorded.
    pub checked_block: u64,
    /// Why nothing can settle now. While there is one, answers wait for inclusion.
    pub problem: Option<String>,
    /// The key that last led.
    pub address: Option<Address>,
    /// When a scheduled comparison of the ledger with the chain last began.
    pub reconciled_at_ms: u64,
    /// Up to when those comparisons have completed.
    pub reconciled_until_ms: u64,
    /// The latest comparison's report, as JSON.
    pub report: Option<String>,
}

from_row!(RelayerStatus {
    leader,
    lease_until_ms,
    checked_block,
    problem,
    address,
    reconciled_at_ms,
    reconciled_until_ms,
    report
});

const COLUMNS: &str = "leader, lease_until_ms, checked_block, problem, address, reconciled_at_ms, \
    reconciled_until_ms, report";

fn lock(db: &mut dyn Connection, chain_id: u64) -> Result<RelayerStatus> {
    db.lock_or_create("relayers", COLUMNS, ("chain_id", chain_id))
}

impl Ledger {
    /// The state of a chain's settlement.
    pub async fn relayer_status(&self, chain_id: u64) -> Result<RelayerStatus> {
        let select = format!("SELECT {COLUMNS} FROM relayers WHERE chain_id = ?1");
        self.read(move |db| Ok(db.first(&select, params![chain_id])?.unwrap_or_default())).await
    }

    /// Makes `worker` the chain's leader until `until_ms`, unless another one is.
    ///
    /// The lease only saves gas. Safety rests on [`Ledger::submit`] and on the chain.
    pub async fn lead(
        &self,
        chain_id: u64,
        worker: String,
        address: Address,
        until_ms: u64,
        now_ms: u64,
    ) -> Result<bool> {
        self.write(move |db| {
            let status = lock(db, chain_id)?;
            if status.leader.as_ref() != Some(&worker) && status.lease_until_ms > now_ms {
                return Ok(false);
            }
            if status.address != Some(address) {
                audit::record(db, now_ms, format!("chain {chain_id}"), "relayer_key", Some(address.to_string()))?;
            }
            db.execute(
                "UPDATE relayers SET leader = ?2, lease_until_ms = ?3, address = ?4 WHERE chain_id = ?1",
                params![chain_id, worker, until_ms, address],
            )?;
            Ok(true)
        })
        .await
    }

    /// Ends `worker`'s lease, so that another need not wait for it.
    pub async fn resign(&self, chain_id: u64, worker: String) -> Result<()> {
        let resign = "UPDATE relayers SET lease_until_ms = 0 WHERE chain_id = ?1 AND leader = ?2";
        self.write(move |db| db.execute(resign, params![chain_id, worker]).map(drop)).await
    }

    /// Records that every batch mined up to `block` is known to be.
    pub async fn set_checked_block(&self, chain_id: u64, block: u64) -> Result<()> {
        let update = "UPDATE relayers SET checked_block = ?2 WHERE chain_id = ?1";
        self.advance(move |db| db.execute(update, params![chain_id, block]).map(drop)).await
    }

    /// Records why nothing can settle, or that it can again. The start of a problem is an alert.
    pub async fn set_problem(
        &self,
        chain_id: u64,
        problem: Option<String>,
        now_ms: u64,
    ) -> Result<()> {
        self.write(move |db| {
            let (subject, earlier) = (format!("chain {chain_id}"), lock(db, chain_id)?.problem);
            match (&earlier, &problem) {
                _ if earlier == problem => return Ok(()),
                (None, Some(problem)) => {
                    alerts::raise(db, now_ms, AlertKind::Unhealthy, subject, problem.clone())?
                }
                (_, None) => audit::record(db, now_ms, subject, "healthy", None)?,
                _ => {}
            }
            let update = "UPDATE relayers SET problem = ?2 WHERE chain_id = ?1";
            db.execute(update, params![chain_id, problem]).map(drop)
        })
        .await
    }

    /// Claims the next scheduled reconciliation, if none began in the last `interval_ms`, and
    /// returns up to when the earlier ones completed. The first call on a chain starts the clock.
    pub async fn claim_reconciliation(
        &self,
        chain_id: u64,
        interval_ms: u64,
        now_ms: u64,
    ) -> Result<Option<u64>> {
        self.write(move |db| {
            let RelayerStatus { reconciled_at_ms, reconciled_until_ms, .. } = lock(db, chain_id)?;
            if now_ms.saturating_sub(reconciled_at_ms) < interval_ms {
                return Ok(None);
            }
            let done_ms = (reconciled_at_ms > 0).then_some(reconciled_until_ms);
            db.execute(
                "UPDATE relayers SET reconciled_at_ms = ?2, reconciled_until_ms = ?3 WHERE chain_id = ?1",
                params![chain_id, now_ms, done_ms.unwrap_or(now_ms)],
            )?;
            Ok(done_ms)
        })
        .await
    }

    /// Records that a scheduled reconciliation has completed.
    pub async fn set_reconciled_until(&self, chain_id: u64, until_ms: u64) -> Result<()> {
        let update = "UPDATE relayers SET reconciled_until_ms = ?2 WHERE chain_id = ?1";
        self.write(move |db| db.execute(update, params![chain_id, until_ms]).map(drop)).await
    }

    /// Keeps a reconciliation's report as the latest.
    pub async fn save_report(&self, chain_id: u64, report: String, now_ms: u64) -> Result<()> {
        self.write(move |db| {
            lock(db, chain_id)?;
            db.execute(
                "UPDATE relayers SET report = ?2 WHERE chain_id = ?1",
                params![chain_id, report],
            )?;
            audit::record(
                db,
                now_ms,
                format!("chain {chain_id}"),
                "reconciled",
                Some(report.clone()),
            )
        })
        .await
    }
}
