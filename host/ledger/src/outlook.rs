//! What a gateway must know of a chain's settlement, to refuse a call before its provider runs.

use alloy_primitives::Address;

use crate::{
    GasCost, GasQuote, Ledger, Result, exposure::Exposure, gas::Spending, payment::codes::PENDING,
    store::Connection,
};

/// A job that has been due for this long means that nothing is settling.
pub const STALL_MS: u64 = 60_000;
/// A job that the relayer has set aside for a while is no sign of that.
pub(crate) const STALLED: &str =
    "SELECT chain_id FROM jobs WHERE chain_id = ?1 AND queued_at_ms < ?2 AND next_try_ms < ?2";

/// One chain's settlement, at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outlook {
    /// Why the worker cannot settle.
    pub problem: Option<String>,
    /// When a worker last showed that it runs.
    pub worker_seen_ms: u64,
    /// What gas costs, once a worker has looked.
    pub quote: Option<GasQuote>,
    /// The relayer.
    pub relayer: Option<Address>,
    /// Whether some job has been due for [`STALL_MS`].
    pub is_stalled: bool,
    /// The jobs that wait for a block, and the calls that are running and will need one.
    pub unsettled: u64,
    /// How long the jobs would take, at a pace that the chain is sure to keep.
    pub backlog_ms: u64,
    /// What gas has cost today.
    pub gas_today: GasCost,
}

fn read(db: &mut dyn Connection, chain_id: u64, token: Address, now_ms: u64) -> Result<Outlook> {
    let status = crate::relayers::read(db, chain_id)?;
    let stalled = db.first::<u64>(
        &format!("{STALLED} LIMIT 1"),
        params![chain_id, now_ms.saturating_sub(STALL_MS)],
    )?;
    let unsettled = format!(
        "SELECT (SELECT COUNT(*) FROM jobs WHERE chain_id = ?1 AND queued_at_ms IS NOT NULL) + \
         (SELECT COUNT(*) FROM jobs WHERE lease_until_ms > 0 AND state = {PENDING} AND chain_id + 0 = ?1 \
         AND (SELECT id FROM accounts WHERE number = jobs.account) NOT LIKE 'channel %')"
    );
    Ok(Outlook {
        problem: status.problem,
        worker_seen_ms: status.seen_at_ms,
        quote: status.quote,
        relayer: status.address,
        is_stalled: stalled.is_some(),
        unsettled: db.first(&unsettled, params![chain_id])?.unwrap_or(0),
        backlog_ms: Exposure::read(db, chain_id, token)?.backlog_ms,
        gas_today: Spending::read(db, chain_id, now_ms)?.gas,
    })
}

impl Ledger {
    /// The outlook for payments in one token.
    pub async fn outlook(&self, chain_id: u64, token: Address, now_ms: u64) -> Result<Outlook> {
        self.read(move |db| read(db, chain_id, token, now_ms)).await
    }
}
