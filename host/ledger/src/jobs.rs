//! The queue of jobs, and what befalls a job outside our own transactions.

use farthing_core::{InvoiceState, JobState, PaymentId, TransactionId};

use crate::{
    AlertKind, Debt, Delivery, Ledger, Payment, Result, alerts,
    payment::{
        Among,
        codes::{COLLECTION, INCLUDED, QUEUED, SETTLING},
    },
    steps::{cancel, conclude_payout, confirm, include, requeue},
    transaction::Transaction,
};

/// What follows when a job could not be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// It stays queued.
    Retry {
        /// When it is due again.
        at_ms: u64,
        /// Whether this was one of its attempts.
        counts: bool,
    },
    /// The chain shows it as used, and no node can say whom it paid. It stays queued.
    Unknown {
        /// When it is looked for again.
        at_ms: u64,
    },
    /// It fails, or is released if it was not served.
    GiveUp {
        /// Whether it goes on the payer's record.
        blames_payer: bool,
    },
}

impl Ledger {
    /// The queued jobs that are due: those that were served first, then by expiry.
    pub async fn due_jobs(&self, chain_id: u64, limit: u32, now_ms: u64) -> Result<Vec<Payment>> {
        self.read(move |db| {
            let queued = format!(
                "j.job = {QUEUED} AND j.queued_at_ms IS NOT NULL AND j.chain_id = ?1 AND j.next_try_ms <= ?2"
            );
            let due = format!(
                "{queued} AND (j.lease_until_ms IS NULL OR j.lease_until_ms >= ?2 OR j.state = {SETTLING}) \
                 ORDER BY (j.lease_until_ms IS NOT NULL), j.expires_at_secs LIMIT ?3"
            );
            let mut jobs = Payment::select(db, Among::Jobs, &due, params![chain_id, now_ms, limit])?;
            if jobs.len() == limit as usize {
                // A claim or a reveal has a deadline that no crowd of payments may push it past.
                let own = format!("{queued} AND p.delivery = {COLLECTION} LIMIT ?3");
                jobs.retain(|job| job.delivery != Some(Delivery::Collection));
                jobs.extend(Payment::select(db, Among::Jobs, &own, params![chain_id, now_ms, limit])?);
            }
            Ok(jobs)
        })
        .await
    }

    /// The jobs that someone else's transaction paid, and that are not final yet.
    pub async fn foreign_jobs(&self, chain_id: u64) -> Result<Vec<Payment>> {
        self.read(move |db| {
            let foreign =
                format!("j.job = {INCLUDED} AND j.batch IS NULL AND j.chain_id = ?1 LIMIT 500");
            Payment::select(db, Among::Jobs, &foreign, params![chain_id])
        })
        .await
    }

    /// Records why each of some queued jobs could not be sent, and what follows.
    pub async fn refuse_jobs(
        &self,
        refusals: Vec<(PaymentId, String, Next)>,
        now_ms: u64,
    ) -> Result<()> {
        self.advance(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let ids: Vec<_> = refusals.iter().map(|(id, ..)| *id).collect();
                for mut job in txn.lock_all(|db| Payment::find_all(db, &ids))? {
                    let refusal = refusals.iter().find(|(id, ..)| *id == job.charge.id);
                    if let (Some((_, reason, next)), Some(JobState::Queued)) = (refusal, job.job) {
                        refuse(txn, &mut job, reason, *next)?;
                    }
                }
                Ok(())
            })
        })
        .await
    }

    /// Records that someone else's transaction paid a queued job.
    pub async fn include_foreign(
        &self,
        id: PaymentId,
        transaction: TransactionId,
        block: u64,
        now_ms: u64,
    ) -> Result<()> {
        self.change_job(id, JobState::Queued, now_ms, move |txn, payment| {
            include(txn, payment, transaction.clone(), block)
        })
        .await
    }

    /// Confirms such a job if its transaction `is_still_there`, and otherwise queues it again.
    pub async fn conclude_foreign(
        &self,
        id: PaymentId,
        is_still_there: bool,
        now_ms: u64,
    ) -> Result<()> {
        self.change_job(id, JobState::Included, now_ms, move |txn, payment| match is_still_there {
            _ if payment.batch.is_some() => Ok(()),
            true => confirm(txn, payment),
            false => txn.change(payment, requeue),
        })
        .await
    }

    /// Takes a due job for a facilitator until `until_ms`, unless another worker has. From here on it
    /// counts a miss, which stands for an attempt whose outcome is unknown, and it cannot be released.
    pub async fn delegate(
        &self,
        id: PaymentId,
        until_ms: u64,
        now_ms: u64,
    ) -> Result<Option<Payment>> {
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut job = txn.lock(id)?;
                if job.job != Some(JobState::Queued) || job.next_try_ms > now_ms {
                    return Ok(None);
                }
                let before = job.clone();
                if job.state == InvoiceState::Validated {
                    txn.change(&mut job, |job| job.job = Some(JobState::Submitted))?;
                }
                txn.change(&mut job, |job| {
                    (job.job, job.next_try_ms, job.is_delegated) =
                        (Some(JobState::Queued), until_ms, true);
                    job.misses = job.misses.saturating_add(1);
                })?;
                Ok(Some(before))
            })
        })
        .await
    }

    /// Records that the facilitator surely did not settle a job at this attempt.
    pub async fn undelegate(&self, id: PaymentId, now_ms: u64) -> Result<()> {
        self.change_job(id, JobState::Queued, now_ms, |txn, job| {
            txn.change(job, |job| job.misses = job.misses.saturating_sub(1))
        })
        .await
    }

    /// Settles a job by a facilitator's `transaction`, whose block is 0 if that is not known.
    pub async fn settle_delegated(
        &self,
        id: PaymentId,
        (transaction, block): (TransactionId, u64),
        now_ms: u64,
    ) -> Result<()> {
        self.change_job(id, JobState::Queued, now_ms, move |txn, job| {
            include(txn, job, transaction.clone(), block)?;
            txn.change(job, |job| job.misses = 0)?;
            confirm(txn, job)
        })
        .await
    }

    /// Runs `change` if the job is still in the state that the worker saw.
    async fn change_job(
        &self,
        id: PaymentId,
        expected: JobState,
        now_ms: u64,
        change: impl Fn(&mut Transaction<'_>, &mut Payment) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        self.advance(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut payment = txn.lock(id)?;
                if payment.job == Some(expected) { change(txn, &mut payment) } else { Ok(()) }
            })
        })
        .await
    }
}

pub(crate) fn refuse(
    txn: &mut Transaction<'_>,
    job: &mut Payment,
    reason: &str,
    next: Next,
) -> Result<()> {
    let (at_ms, counts, is_unknown) = match next {
        Next::Retry { at_ms, counts } => (at_ms, counts, false),
        Next::Unknown { at_ms } => (at_ms, false, true),
        Next::GiveUp { blames_payer } => return give_up(txn, job, reason, blames_payer),
    };
    let (now_ms, is_news) = (txn.now_ms, is_unknown && job.unknown_since_ms.is_none());
    txn.change(job, |job| {
        (job.next_try_ms, job.reason) = (at_ms, Some(reason.into()));
        job.attempts += u32::from(counts);
        job.unknown_since_ms = job.unknown_since_ms.or(is_unknown.then_some(now_ms));
    })?;
    if !is_news {
        return Ok(());
    }
    let id = job.charge.id;
    let node = if job.charge.chain.family().is_some() {
        "serves `eth_getLogs`"
    } else {
        "keeps older blocks"
    };
    let message = format!(
        "{reason}. Add a node that {node} to `rpc`, or give the payment up with \
         `farthing payments write-off {id}`"
    );
    alerts::raise(&mut txn.db, now_ms, AlertKind::OutcomeUnknown, id, message)
}

fn give_up(
    txn: &mut Transaction<'_>,
    payment: &mut Payment,
    reason: &str,
    blames_payer: bool,
) -> Result<()> {
    // A retry that fails again is the same failure.
    if blames_payer && payment.debt.is_none() {
        txn.account(&payment.charge.account)?.failures += 1;
    }
    let is_payout = payment.delivery == Some(Delivery::Payout);
    if !payment.is_served() && !is_payout {
        return cancel(txn, payment, reason);
    }
    txn.change(payment, |payment| {
        (payment.job, payment.reason) = (Some(JobState::Failed), Some(reason.into()));
        payment.debt = payment.debt.or((!is_payout).then_some(Debt::Open));
    })?;
    conclude_payout(txn, payment, Debt::Open)?;
    let charge = &payment.charge;
    let message = format!(
        "{} is owed {} units that {} did not pay: {reason}",
        charge.payee, charge.amount, charge.payer
    );
    alerts::raise(&mut txn.db, txn.now_ms, AlertKind::SettlementFailed, charge.id, message)
}
