//! Jobs that pay for no call, such as a buyer's deposit. The relayer sends them like any other, and
//! they are deleted some time after they end.

use alloy_primitives::Address;
use farthing_core::{Amount, InvoiceState, JobState, PaymentId};

use crate::{
    AccountId, Charge, Delivery, Ledger, Payment, Proof, Purpose, RateLimit, Result,
    payment::codes::{RELEASED, SETTLED},
    store::Connection,
    transaction::Transaction,
};

const KEPT_MS: u64 = 2 * 3600 * 1000;

/// A job to be done once.
#[derive(Clone, Debug)]
pub struct Errand {
    /// It follows from what the job does.
    pub id: PaymentId,
    /// The rail that sends it.
    pub rail: &'static str,
    /// The chain.
    pub chain_id: u64,
    /// What it does, in a word.
    pub operation: &'static str,
    /// What the rail needs to send it.
    pub proof: String,
    /// When it is of no more use.
    pub expires_at_secs: u64,
    /// A block from before it was asked for.
    pub seen_block: u64,
}

impl Errand {
    fn charge(self) -> Charge {
        let Self { id, rail, chain_id, operation, proof, expires_at_secs, seen_block } = self;
        Charge {
            id,
            rail: rail.into(),
            chain: chain_id.into(),
            token: Address::ZERO.into(),
            account: AccountId::Errands(chain_id),
            payer: Address::ZERO.into(),
            payee: Address::ZERO.into(),
            amount: Amount::ZERO,
            purpose: Purpose::Errand,
            operation: operation.into(),
            proof: Proof::Settlement(proof),
            expires_at_secs,
            seen_block,
            effort_ms: 0,
        }
    }
}

impl Ledger {
    /// Queues an errand, unless it is under way or done. One that failed starts over. If one of
    /// `limits` refuses, this names it and the wait.
    pub async fn queue_errand(
        &self,
        errand: Errand,
        limits: Vec<RateLimit>,
        now_ms: u64,
    ) -> Result<Option<(RateLimit, u64)>> {
        let charge = errand.charge();
        let queue = move |txn: &mut Transaction<'_>| {
            txn.account(&charge.account)?;
            let earlier = txn.db.find(charge.id)?;
            if earlier.as_ref().is_some_and(|earlier| earlier.state != InvoiceState::Released) {
                return Ok(None);
            }
            if let Some(exceeded) = txn.admit(&limits)? {
                return Ok(Some(exceeded));
            }
            txn.db.delete(earlier.filter(|it| it.charge.purpose == Purpose::Errand).as_slice())?;
            let mut row = Payment::pending(charge.clone(), now_ms);
            txn.insert(&row)?;
            let start = |row: &mut Payment| {
                (row.job, row.delivery) = (Some(JobState::Queued), Some(Delivery::Collection));
            };
            txn.change(&mut row, start).map(|()| None)
        };
        let queued = self.write(move |db| Transaction::run(db, now_ms, &queue)).await;
        queued.inspect(|_| self.queued.send_replace(()))
    }
}

pub(crate) fn prune(db: &mut dyn Connection, now_ms: u64) -> Result<u64> {
    // One that has ended has no job and no debt.
    let ended = format!(
        "DELETE FROM payments WHERE state IN ({SETTLED}, {RELEASED}) \
         AND provider IN (SELECT number FROM providers WHERE name = ?2) \
         AND created_at_ms < ?1 AND created_at_ms + updated_after_ms < ?1"
    );
    db.execute(&ended, params![now_ms.saturating_sub(KEPT_MS), Purpose::Errand])
}
