//! The relayer's transactions. Each is stored here before it is broadcast.

use std::collections::BTreeSet;

use alloy_primitives::{Address, B256, Bytes, U256};
use farthing_core::{JobState, PaymentId};

use crate::{
    GasCost, Ledger, Payment, Result, audit,
    credits::unserved,
    gas::Spending,
    payment::Among,
    steps::{confirm, include, requeue},
    store::{Connection, FromRow, Row},
    transaction::Transaction,
};

/// One call at one nonce of a relayer, open until its fate is final.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Batch {
    /// The hash of its first transaction.
    pub id: B256,
    /// The chain.
    pub chain_id: u64,
    /// The sender.
    pub relayer: Address,
    /// The sender's nonce.
    pub nonce: u64,
    /// The contract.
    pub target: Address,
    /// The calldata.
    pub calldata: Bytes,
    /// The gas limit.
    pub gas: u64,
    /// The block that it was last seen in.
    pub block: Option<u64>,
    /// The transactions signed for it, oldest first. Any one of them may be mined.
    pub sent: Vec<Sent>,
}

/// A signed transaction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sent {
    /// Its hash.
    pub hash: B256,
    /// Its bytes.
    pub raw: Bytes,
    /// Its fee cap, in wei.
    pub max_fee: u128,
    /// Its tip, in wei.
    pub priority_fee: u128,
    /// When it was signed.
    pub signed_at_ms: u64,
}

/// What a batch's transaction did in its block.
#[derive(Clone, Debug)]
pub struct Inclusion {
    /// The transaction that was mined.
    pub tx_hash: B256,
    /// Its block.
    pub block: u64,
    /// The jobs whose own events are in it.
    pub paid: BTreeSet<PaymentId>,
    /// Whether the batch had one job.
    pub is_alone: bool,
    /// Whether the block is deep enough to close the batch.
    pub is_final: bool,
    /// What the transaction cost.
    pub gas: GasCost,
}

from_row!(Sent { hash, raw, max_fee, priority_fee, signed_at_ms });

impl FromRow for Batch {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self {
            id: row.take()?,
            chain_id: row.take()?,
            relayer: row.take()?,
            nonce: row.take()?,
            target: row.take()?,
            calldata: row.take()?,
            gas: row.take()?,
            block: row.take()?,
            sent: Vec::new(),
        })
    }
}

fn jobs_of(db: &mut dyn Connection, batch: B256) -> Result<Vec<Payment>> {
    Payment::select(db, Among::Jobs, "j.batch = ?1 ORDER BY j.payment + 0", params![batch])
}

fn insert_sent(db: &mut dyn Connection, batch: B256, sent: &Sent) -> Result<()> {
    db.execute(
        "INSERT INTO transactions (hash, batch, raw, max_fee, priority_fee, signed_at_ms) \
         VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT DO NOTHING",
        params![sent.hash, batch, sent.raw, sent.max_fee, sent.priority_fee, sent.signed_at_ms],
    )?;
    let detail = format!("batch {batch}, at most {} wei a unit of gas", sent.max_fee);
    audit::record(db, sent.signed_at_ms, sent.hash, "signed", Some(detail))
}

impl Ledger {
    /// The open batches of a chain, in order of nonce.
    pub async fn open_batches(&self, chain_id: u64) -> Result<Vec<Batch>> {
        self.read(move |db| {
            let mut batches: Vec<Batch> = db.all(
                "SELECT id, chain_id, relayer, nonce, target, calldata, gas, block FROM batches \
                 WHERE chain_id = ?1 ORDER BY nonce, relayer",
                params![chain_id],
            )?;
            for batch in &mut batches {
                batch.sent = db.all(
                    "SELECT hash, raw, max_fee, priority_fee, signed_at_ms FROM transactions \
                     WHERE batch = ?1 ORDER BY signed_at_ms",
                    params![batch.id],
                )?;
            }
            Ok(batches)
        })
        .await
    }

    /// The jobs that a batch carries.
    pub async fn batch_jobs(&self, batch: B256) -> Result<Vec<Payment>> {
        self.read(move |db| jobs_of(db, batch)).await
    }

    /// The batches of a chain that are in no block, and carry a job whose answer has not gone out.
    pub async fn unserved_batches(&self, chain_id: u64) -> Result<Vec<B256>> {
        let select = format!(
            "SELECT id FROM batches b WHERE chain_id = ?1 AND block IS NULL AND EXISTS (SELECT 1 \
             FROM jobs j CROSS JOIN payments p WHERE j.batch = b.id AND p.number = j.payment AND {})",
            unserved()
        );
        self.read(move |db| db.all(&select, params![chain_id])).await
    }

    /// Stores a batch and gives it `jobs`. Returns false, and stores nothing, if its nonce is taken
    /// or one of the jobs is no longer queued; its transaction must then never be broadcast.
    pub async fn submit(&self, batch: Batch, jobs: Vec<PaymentId>, now_ms: u64) -> Result<bool> {
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut payments = txn.lock_all(|db| Payment::find_all(db, &jobs))?;
                payments.retain(|payment| payment.job == Some(JobState::Queued));
                if payments.len() < jobs.len() {
                    return Ok(false);
                }
                let Batch { id, chain_id, relayer, nonce, target, calldata, gas, .. } =
                    batch.clone();
                let inserted = txn.db.execute(
                    "INSERT INTO batches (id, chain_id, relayer, nonce, target, calldata, gas) \
                     VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT DO NOTHING",
                    params![id, chain_id, relayer, nonce, target, calldata, gas],
                )?;
                if inserted == 0 {
                    return Ok(false);
                }
                batch.sent.iter().try_for_each(|sent| insert_sent(&mut txn.db, id, sent))?;
                for payment in &mut payments {
                    txn.change(payment, |payment| {
                        payment.job = Some(JobState::Submitted);
                        (payment.batch, payment.transaction) = (Some(id), Some(id.into()));
                    })?;
                }
                Ok(true)
            })
        })
        .await
    }

    /// Stores a replacement for a batch's transaction. Returns false if the batch has been closed.
    pub async fn replace(&self, batch: B256, sent: Sent) -> Result<bool> {
        self.write(move |db| {
            let open = "SELECT id FROM batches WHERE id = ?1 FOR UPDATE";
            let is_open = db.first::<B256>(open, params![batch])?.is_some();
            if is_open {
                insert_sent(db, batch, &sent)?;
            }
            Ok(is_open)
        })
        .await
    }

    /// Records a batch's receipt. A job that it did not pay is queued again.
    pub async fn record_inclusion(
        &self,
        batch: B256,
        inclusion: Inclusion,
        now_ms: u64,
    ) -> Result<()> {
        let Inclusion { tx_hash, block, paid, is_alone, is_final, gas } = inclusion;
        let fate = if is_final { Fate::Closed } else { Fate::Open(Some(block)) };
        self.change_batch(batch, (fate, Some(gas)), now_ms, move |txn, payment| {
            if !paid.contains(&payment.charge.id) {
                return txn.change(payment, |payment| {
                    requeue(payment);
                    payment.misses += if is_alone { 2 } else { 1 };
                    payment.reason = Some(format!("transaction {tx_hash} did not pay it"));
                });
            }
            include(txn, payment, tx_hash.into(), block)?;
            if is_final { confirm(txn, payment) } else { Ok(()) }
        })
        .await
    }

    /// Records that a reorganisation took a batch out of its block.
    pub async fn record_reorg(&self, batch: B256, now_ms: u64) -> Result<()> {
        self.change_batch(batch, (Fate::Open(None), None), now_ms, |txn, payment| {
            txn.change(payment, |payment| {
                (payment.job, payment.block) = (Some(JobState::Submitted), None)
            })
        })
        .await
    }

    /// Closes a batch that will not be mined, and queues its jobs again. Should it be mined after
    /// all, no harm is done: the chain pays each job once.
    pub async fn abandon(&self, batch: B256, now_ms: u64) -> Result<()> {
        self.change_batch(batch, (Fate::Closed, None), now_ms, |txn, payment| {
            txn.change(payment, requeue)
        })
        .await
    }

    async fn change_batch(
        &self,
        batch: B256,
        (fate, gas): (Fate, Option<GasCost>),
        now_ms: u64,
        change: impl Fn(&mut Transaction<'_>, &mut Payment) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        self.advance(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut payments = txn.lock_all(|db| jobs_of(db, batch))?;
                payments.iter_mut().try_for_each(|payment| change(txn, payment))?;
                gas.map_or(Ok(()), |gas| share_gas(txn, batch, &mut payments, gas))
            })?;
            match fate {
                Fate::Open(block) => {
                    db.execute("UPDATE batches SET block = ?2 WHERE id = ?1", params![batch, block])
                }
                Fate::Closed => db.execute("DELETE FROM batches WHERE id = ?1", params![batch]),
            }
            .map(drop)
        })
        .await
    }
}

/// Gives each job an equal share of a batch's cost, and adds that to the day's. Only the first
/// receipt of a batch counts.
fn share_gas(
    txn: &mut Transaction<'_>,
    batch: B256,
    jobs: &mut [Payment],
    mut gas: GasCost,
) -> Result<()> {
    let uncosted = "SELECT chain_id FROM batches WHERE id = ?1 AND is_costed = 0 FOR UPDATE";
    let db = txn.db.direct();
    let Some(chain_id) = db.first(uncosted, params![batch])? else { return Ok(()) };
    db.execute("UPDATE batches SET is_costed = 1 WHERE id = ?1", params![batch])?;
    Spending { gas, ..Spending::default() }.add(db, chain_id, txn.now_ms)?;
    for (left, job) in (1..=jobs.len()).rev().zip(jobs) {
        let share = gas.take_share(U256::ONE, U256::from(left));
        txn.change(job, |job| job.gas = job.gas.plus(share))?;
    }
    Ok(())
}

#[derive(Clone, Copy)]
enum Fate {
    Open(Option<u64>),
    Closed,
}
