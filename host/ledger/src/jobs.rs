//! The queue of jobs, and what befalls a job outside our own transactions.

use alloy_primitives::B256;
use farthing_core::{JobState, PaymentId};

use crate::{
    AlertKind, Cut, Debt, Delivery, Invoice, Ledger, Result, alerts, books::Books,
    credits::owe_refund, debts, delivery::cancel, store::Connection,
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
    pub async fn due_jobs(&self, chain_id: u64, limit: u32, now_ms: u64) -> Result<Vec<Invoice>> {
        self.read(move |db| {
            let due = "job = 'queued' AND place IS NULL AND chain_id = ?1 AND next_try_ms <= ?2 \
                       AND (lease_until_ms IS NULL OR lease_until_ms >= ?2 OR state = 'settling') \
                       ORDER BY (lease_until_ms IS NOT NULL), expires_at_secs LIMIT ?3";
            let mut jobs = Invoice::select(db, due, params![chain_id, now_ms, limit])?;
            if jobs.len() == limit as usize {
                // A claim or a reveal has a deadline that no crowd of payments may push it past.
                let own = "job = 'queued' AND place IS NULL AND chain_id = ?1 AND next_try_ms <= ?2 \
                           AND delivery = 'collection' LIMIT ?3";
                jobs.retain(|job| job.delivery != Some(Delivery::Collection));
                jobs.extend(Invoice::select(db, own, params![chain_id, now_ms, limit])?);
            }
            Ok(jobs)
        })
        .await
    }

    /// The jobs that someone else's transaction paid, and that are not final yet.
    pub async fn foreign_jobs(&self, chain_id: u64) -> Result<Vec<Invoice>> {
        self.read(move |db| {
            let foreign = "job = 'included' AND batch IS NULL AND chain_id = ?1 LIMIT 500";
            Invoice::select(db, foreign, params![chain_id])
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
            Books::keep(db, now_ms, |books| {
                let find = |db: &mut dyn Connection| {
                    refusals
                        .iter()
                        .filter_map(|(id, ..)| Invoice::find(db, *id).transpose())
                        .collect()
                };
                for mut job in books.lock_all(find)? {
                    let refusal = refusals.iter().find(|(id, ..)| *id == job.charge.id);
                    if let (Some((_, reason, next)), Some(JobState::Queued)) = (refusal, job.job) {
                        refuse(books, &mut job, reason, *next)?;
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
        tx_hash: B256,
        block: u64,
        now_ms: u64,
    ) -> Result<()> {
        self.change_job(id, JobState::Queued, now_ms, move |books, invoice| {
            include(books, invoice, tx_hash, block)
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
        self.change_job(
            id,
            JobState::Included,
            now_ms,
            move |books, invoice| match is_still_there {
                _ if invoice.batch.is_some() => Ok(()),
                true => confirm(books, invoice),
                false => books.change(invoice, requeue),
            },
        )
        .await
    }

    /// Runs `change` if the job is still in the state that the worker saw.
    async fn change_job(
        &self,
        id: PaymentId,
        expected: JobState,
        now_ms: u64,
        change: impl Fn(&mut Books<'_>, &mut Invoice) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        self.advance(move |db| {
            Books::keep(db, now_ms, |books| {
                let mut invoice = books.lock(id)?;
                if invoice.job == Some(expected) { change(books, &mut invoice) } else { Ok(()) }
            })
        })
        .await
    }
}

pub(crate) fn requeue(invoice: &mut Invoice) {
    invoice.job = Some(JobState::Queued);
    (invoice.batch, invoice.tx_hash, invoice.block) = (None, None, None);
}

pub(crate) fn include(
    books: &mut Books<'_>,
    invoice: &mut Invoice,
    tx_hash: B256,
    block: u64,
) -> Result<()> {
    if (invoice.tx_hash, invoice.block) == (Some(tx_hash), Some(block)) {
        return Ok(());
    }
    books.change(invoice, |invoice| {
        invoice.job = Some(JobState::Included);
        (invoice.tx_hash, invoice.block, invoice.reason) = (Some(tx_hash), Some(block), None);
    })
}

pub(crate) fn confirm(books: &mut Books<'_>, invoice: &mut Invoice) -> Result<()> {
    // A debt to its buyer stands.
    let makes_good = invoice.debt.is_some() && invoice.is_served();
    books.change(invoice, |invoice| {
        (invoice.job, invoice.batch) = (Some(JobState::Confirmed), None);
        invoice.debt = invoice.debt.filter(|_| !makes_good);
    })?;
    // Its answer broke off while it stood as failed, so that nothing was owed to its buyer then.
    if makes_good && invoice.cut.is_some_and(Cut::is_sellers_fault) {
        books.change(invoice, |invoice| invoice.delivery = Some(Delivery::Broken))?;
        owe_refund(books, invoice)?;
    }
    if makes_good {
        let account = books.account(&invoice.charge.account)?;
        account.failures = account.failures.saturating_sub(1);
    }
    debts::conclude_payout(books, invoice, Debt::Paid)
}

fn refuse(books: &mut Books<'_>, job: &mut Invoice, reason: &str, next: Next) -> Result<()> {
    let (at_ms, counts, is_unknown) = match next {
        Next::Retry { at_ms, counts } => (at_ms, counts, false),
        Next::Unknown { at_ms } => (at_ms, false, true),
        Next::GiveUp { blames_payer } => return give_up(books, job, reason, blames_payer),
    };
    let (now_ms, is_news) = (books.now_ms, is_unknown && job.unknown_since_ms.is_none());
    books.change(job, |job| {
        (job.next_try_ms, job.reason) = (at_ms, Some(reason.into()));
        job.attempts += u32::from(counts);
        job.unknown_since_ms = job.unknown_since_ms.or(is_unknown.then_some(now_ms));
    })?;
    if !is_news {
        return Ok(());
    }
    let id = job.charge.id;
    let message = format!(
        "{reason}. Add a node that serves `eth_getLogs` to `rpc`, or give the payment up with \
         `farthing payments write-off {id}`"
    );
    alerts::raise(books.db, now_ms, AlertKind::OutcomeUnknown, id, message)
}

fn give_up(
    books: &mut Books<'_>,
    invoice: &mut Invoice,
    reason: &str,
    blames_payer: bool,
) -> Result<()> {
    // A retry that fails again is the same failure.
    if blames_payer && invoice.debt.is_none() {
        books.account(&invoice.charge.account)?.failures += 1;
    }
    let is_payout = invoice.delivery == Some(Delivery::Payout);
    if !invoice.is_served() && !is_payout {
        return cancel(books, invoice, reason);
    }
    books.change(invoice, |invoice| {
        (invoice.job, invoice.reason) = (Some(JobState::Failed), Some(reason.into()));
        invoice.debt = invoice.debt.or((!is_payout).then_some(Debt::Open));
    })?;
    debts::conclude_payout(books, invoice, Debt::Open)?;
    let charge = &invoice.charge;
    let message = format!(
        "{} is owed {} units that {} did not pay: {reason}",
        charge.payee, charge.amount, charge.payer
    );
    alerts::raise(books.db, books.now_ms, AlertKind::SettlementFailed, charge.id, message)
}
