//! Jobs that are each a whole transaction, which can be sent again and never replaced.
//!
//! Such a job stays queued while it is out. From when it has its transaction, only the chain ends it.

use farthing_core::{InvoiceState, JobState, PaymentId, TransactionId};

use crate::{
    GasCost, Ledger, Next, Payment, Result,
    gas::Spending,
    jobs::refuse,
    payment::{
        Among,
        codes::{INCLUDED, QUEUED, SETTLING},
    },
    steps::{confirm, include},
    transaction::Transaction,
};

/// How long after its expiry a job may stay open before its chain counts as stalled.
const GRACE_SECS: u64 = 60;
const FOLLOWED_AT_ONCE: u32 = 4096;

/// What the chain shows of a job's transaction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Landing {
    /// It has paid, in this block.
    Included(u64),
    /// The same for good, at this fee.
    Final(u64, GasCost),
    /// It has not paid, for this reason. It has cost a fee if it failed in a block.
    Unpaid(String, Next, GasCost),
}

impl Ledger {
    /// Gives jobs their transactions, and returns those that were still as they had been read. The
    /// transaction of any other must never be broadcast.
    pub async fn mark_sent(
        &self,
        jobs: Vec<(Payment, TransactionId)>,
        now_ms: u64,
    ) -> Result<Vec<PaymentId>> {
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let ids = Vec::from_iter(jobs.iter().map(|(job, _)| job.charge.id));
                let mut marked = Vec::new();
                for mut job in txn.lock_all(|db| Payment::find_all(db, &ids))? {
                    let signed = jobs.iter().find(|(read, _)| read.charge == job.charge);
                    let (Some((_, transaction)), Some(JobState::Queued), None) =
                        (signed, job.job, &job.transaction)
                    else {
                        continue;
                    };
                    txn.change(&mut job, |job| {
                        (job.job, job.transaction) =
                            (Some(JobState::Submitted), Some(transaction.clone()));
                    })?;
                    txn.change(&mut job, |job| {
                        job.job = Some(JobState::Queued);
                        job.next_try_ms = (job.charge.expires_at_secs + GRACE_SECS) * 1000;
                    })?;
                    marked.push(job.charge.id);
                }
                Ok(marked)
            })
        })
        .await
    }

    /// As [`Self::refuse_jobs`], except for the jobs that another worker has sent since they were read.
    pub async fn refuse_as_read(
        &self,
        refusals: Vec<(Payment, String, Next)>,
        now_ms: u64,
    ) -> Result<()> {
        self.advance(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let ids = Vec::from_iter(refusals.iter().map(|(job, ..)| job.charge.id));
                for mut job in txn.lock_all(|db| Payment::find_all(db, &ids))? {
                    let is_same = |(read, ..): &&(Payment, _, _)| {
                        (&read.charge, &read.transaction, Some(JobState::Queued))
                            == (&job.charge, &job.transaction, job.job)
                    };
                    if let Some((_, reason, next)) = refusals.iter().find(is_same) {
                        refuse(txn, &mut job, reason, *next)?;
                    }
                }
                Ok(())
            })
        })
        .await
    }

    /// The jobs that have a transaction and are not final. Those that are in no block come first.
    pub async fn sent_jobs(&self, chain_id: u64, now_ms: u64) -> Result<Vec<Payment>> {
        let open = format!(
            "j.chain_id = ?1 AND j.state = {SETTLING} AND j.job IN ({QUEUED}, {INCLUDED}) \
             AND (j.unknown_since_ms IS NULL OR j.next_try_ms <= ?2) ORDER BY j.job, j.payment LIMIT ?3"
        );
        let reading = self.read(move |db| {
            Payment::select(db, Among::Jobs, &open, params![chain_id, now_ms, FOLLOWED_AT_ONCE])
        });
        Ok(reading.await?.into_iter().filter(|job| job.transaction.is_some()).collect())
    }

    /// Records what became of some such transactions. A job that has ended meanwhile is left alone.
    pub async fn record_landings(
        &self,
        landings: Vec<(PaymentId, TransactionId, Landing)>,
        now_ms: u64,
    ) -> Result<()> {
        self.advance(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let (ids, mut spent) = (Vec::from_iter(landings.iter().map(|it| it.0)), None);
                for mut job in txn.lock_all(|db| Payment::find_all(db, &ids))? {
                    let is_its = |(id, sent, _): &&(_, TransactionId, _)| {
                        (*id, Some(sent.key()), InvoiceState::Settling)
                            == (job.charge.id, job.tx_hash(), job.state)
                    };
                    let Some((_, transaction, landing)) = landings.iter().find(is_its) else {
                        continue;
                    };
                    let gas = land(txn, &mut job, transaction, landing)?;
                    if gas != GasCost::default() {
                        let (_, sum) =
                            spent.get_or_insert((job.charge.chain.key(), GasCost::default()));
                        *sum = sum.plus(gas);
                    }
                }
                let Some((chain_id, gas)) = spent else { return Ok(()) };
                Spending { gas, ..Spending::default() }
                    .add(txn.db.direct(), chain_id, now_ms)
                    .map(drop)
            })
        })
        .await
    }
}

/// Returns the fee that it has booked.
fn land(
    txn: &mut Transaction<'_>,
    job: &mut Payment,
    transaction: &TransactionId,
    landing: &Landing,
) -> Result<GasCost> {
    match landing {
        Landing::Included(block) => {
            include(txn, job, transaction.clone(), *block).map(|()| GasCost::default())
        }
        Landing::Final(block, gas) => {
            include(txn, job, transaction.clone(), *block)?;
            txn.change(job, |job| job.gas = job.gas.plus(*gas))?;
            confirm(txn, job).map(|()| *gas)
        }
        Landing::Unpaid(reason, next, gas) => {
            txn.change(job, |job| {
                (job.job, job.block, job.gas) = (Some(JobState::Queued), None, job.gas.plus(*gas));
            })?;
            refuse(txn, job, reason, *next).map(|()| *gas)
        }
    }
}
