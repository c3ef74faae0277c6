//! What the workers of one chain share: who leads, how far they have looked, and what ails them.

use alloy_primitives::Address;
use farthing_core::{AccountAddress, solana::Cluster};

use crate::{AlertKind, GasQuote, Ledger, Problem, Result, audit, store::Connection};

/// The state of one chain's settlement.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RelayerStatus {
    /// The worker that last led.
    pub leader: Option<String>,
    /// Until when it leads.
    pub lease_until_ms: u64,
    /// The block up to which the inclusion of every batch is recorded.
    pub checked_block: u64,
    /// Why nothing can settle now. While there is one, new payments are refused.
    pub problem: Option<String>,
    /// The key that last led.
    pub address: Option<Address>,
    /// When a scheduled comparison of the ledger with the chain last began.
    pub reconciled_at_ms: u64,
    /// Up to when those comparisons have completed.
    pub reconciled_until_ms: u64,
    /// The latest comparison's report, as JSON.
    pub report: Option<String>,
    /// When a worker last showed that it runs.
    pub seen_at_ms: u64,
    /// What gas costs.
    pub quote: Option<GasQuote>,
}

from_row!(RelayerStatus {
    leader,
    lease_until_ms,
    checked_block,
    problem,
    address,
    reconciled_at_ms,
    reconciled_until_ms,
    report,
    seen_at_ms,
    quote
});

const COLUMNS: &str = "leader, lease_until_ms, checked_block, problem, address, reconciled_at_ms, \
    reconciled_until_ms, report, seen_at_ms, quote";

fn lock(db: &mut dyn Connection, chain_id: u64) -> Result<RelayerStatus> {
    db.lock_or_create("relayers", COLUMNS, ("chain_id", chain_id))
}

pub(crate) fn read(db: &mut dyn Connection, chain_id: u64) -> Result<RelayerStatus> {
    let select = format!("SELECT {COLUMNS} FROM relayers WHERE chain_id = ?1");
    Ok(db.first(&select, params![chain_id])?.unwrap_or_default())
}

impl Ledger {
    /// Records that a worker settles this chain.
    pub async fn note_worker(&self, chain_id: u64, now_ms: u64) -> Result<()> {
        let upsert = "INSERT INTO relayers (chain_id, seen_at_ms) VALUES (?1, ?2) \
                      ON CONFLICT (chain_id) DO UPDATE SET seen_at_ms = ?2";
        self.write(move |db| db.execute(upsert, params![chain_id, now_ms]).map(drop)).await
    }

    /// Records what gas costs, for the gateways.
    pub async fn set_quote(&self, chain_id: u64, quote: GasQuote) -> Result<()> {
        let update = "UPDATE relayers SET quote = ?2 WHERE chain_id = ?1";
        self.write(move |db| db.execute(update, params![chain_id, quote]).map(drop)).await
    }

    /// The state of a chain's settlement.
    pub async fn relayer_status(&self, chain_id: u64) -> Result<RelayerStatus> {
        self.read(move |db| read(db, chain_id)).await
    }

    /// The key that last led on a chain, as a program is told it.
    pub async fn relayer(&self, chain_id: u64) -> Result<Option<AccountAddress>> {
        Ok(match Cluster::of(chain_id) {
            Some(_) => self.fee_payer(chain_id).await?.map(Into::into),
            None => self.relayer_status(chain_id).await?.address.map(Into::into),
        })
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

    /// Records why nothing can settle, or that it can again.
    pub async fn set_problem(
        &self,
        chain_id: u64,
        problem: Option<String>,
        now_ms: u64,
    ) -> Result<()> {
        self.write(move |db| {
            let (subject, earlier) = (format!("chain {chain_id}"), lock(db, chain_id)?.problem);
            let about = |message: &String| Problem {
                kind: AlertKind::Unhealthy,
                subject: subject.clone(),
                message: message.clone(),
                since_ms: now_ms,
            };
            match (&earlier, &problem) {
                (_, Some(message)) if earlier != problem => about(message).begin(db)?,
                (Some(message), None) => {
                    audit::record(db, now_ms, &subject, "healthy", None)?;
                    about(message).end(db, now_ms)?;
                }
                _ => return Ok(()),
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
