//! The queue of jobs, and what befalls a job outside our own transactions.

use alloy_primitives::B256;
use farthing_core::{JobState, PaymentId};

use crate::{
    AlertKind, Debt, Delivery, Invoice, Ledger, Result, alerts, books::Books, debts,
    delivery::cancel,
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
            Invoice::select(db, due, params![chain_id, now_ms, limit])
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

    /// Records that a queued job could not be sent, and what follows.
    pub async fn refuse_job(
        &self,
        id: PaymentId,
        reason: String,
        next: Next,
        now_ms: u64,
    ) -> Result<()> {
        self.change_job(id, JobState::Queued, now_ms, move |books, invoice| match next {
            Next::Retry { at_ms, counts } => books.change(invoice, |invoice| {
                (invoice.next_try_ms, invoice.reason) = (at_ms, Some(reason.clone()));
                invoice.attempts += u32::from(counts);
            }),
            Next::GiveUp { blames_payer } => give_up(books, invoice, &reason, blames_payer),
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
    let makes_good = invoice.debt.is_some();
    books.change(invoice, |invoice| {
        (invoice.job, invoice.batch, invoice.debt) = (Some(JobState::Confirmed), None, None);
    })?;
    if makes_good {
        let account = books.account(&invoice.charge.account)?;
        account.failures = account.failures.saturating_sub(1);
    }
    debts::conclude_payout(books, invoice, Debt::Paid)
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
