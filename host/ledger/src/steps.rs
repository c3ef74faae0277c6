//! The steps of a payment's life that several operations take.

use farthing_core::{InvoiceState, JobState, TransactionId};

use crate::{
    AlertKind, Cut, Debt, Delivery, Error, Payment, Result, alerts, audit, transaction::Transaction,
};

/// How long a buyer who is still asking has to fetch the answer, before it is refunded.
const REFUND_DELAY_MS: u64 = 10_000;

/// Releases a payment that is not served and was never in a transaction; leaves any other alone.
/// A transaction that we gave up can still be mined, so its payment must run to its end.
pub(crate) fn release(
    txn: &mut Transaction<'_>,
    payment: &mut Payment,
    reason: &str,
) -> Result<()> {
    let is_unsent = matches!(payment.state, InvoiceState::Pending | InvoiceState::Validated);
    if is_unsent && !payment.is_served() && payment.place.is_none() {
        cancel(txn, payment, reason)
    } else {
        Ok(())
    }
}

pub(crate) fn cancel(txn: &mut Transaction<'_>, payment: &mut Payment, reason: &str) -> Result<()> {
    txn.change(payment, |payment| {
        payment.state = InvoiceState::Released;
        payment.job = payment.job.map(|_| JobState::Cancelled);
        payment.stream_until_ms = payment.stream_until_ms.filter(|_| payment.is_answered());
        payment.reason = Some(reason.into());
    })
}

pub(crate) fn requeue(payment: &mut Payment) {
    payment.job = Some(JobState::Queued);
    (payment.batch, payment.transaction, payment.block) = (None, None, None);
}

pub(crate) fn include(
    txn: &mut Transaction<'_>,
    payment: &mut Payment,
    transaction: TransactionId,
    block: u64,
) -> Result<()> {
    if (payment.tx_hash(), payment.block) == (Some(transaction.key()), Some(block)) {
        return Ok(());
    }
    txn.change(payment, |payment| {
        payment.job = Some(JobState::Included);
        (payment.transaction, payment.block, payment.reason) =
            (Some(transaction), Some(block), None);
    })
}

pub(crate) fn confirm(txn: &mut Transaction<'_>, payment: &mut Payment) -> Result<()> {
    // A debt to its buyer stands.
    let makes_good = payment.debt.is_some() && payment.is_served();
    txn.change(payment, |payment| {
        (payment.job, payment.batch) = (Some(JobState::Confirmed), None);
        payment.debt = payment.debt.filter(|_| !makes_good);
    })?;
    // Its answer broke off while it stood as failed, so that nothing was owed to its buyer then.
    if makes_good && payment.cut.is_some_and(Cut::is_sellers_fault) {
        txn.change(payment, |payment| payment.delivery = Some(Delivery::Broken))?;
        owe_refund(txn, payment)?;
    }
    if makes_good {
        let account = txn.account(&payment.charge.account)?;
        account.failures = account.failures.saturating_sub(1);
    }
    conclude_payout(txn, payment, Debt::Paid)
}

pub(crate) fn owe_refund(txn: &mut Transaction<'_>, payment: &mut Payment) -> Result<()> {
    let due_ms = txn.now_ms + REFUND_DELAY_MS;
    txn.change(payment, |payment| {
        (payment.lease_until_ms, payment.debt) = (None, Some(Debt::Open));
        payment.next_try_ms = due_ms;
    })?;
    let charge = &payment.charge;
    let message = format!(
        "{} paid {} units and was not served. That pays for its next calls, unless the [reserve] \
         wallet or `farthing payments repay {}` refunds it first",
        charge.payer, charge.amount, charge.id
    );
    alerts::raise(&mut txn.db, txn.now_ms, AlertKind::RefundOwed, charge.id, message)
}

/// If `payment` is a payout, moves the debt that it pays to `outcome`.
pub(crate) fn conclude_payout(
    txn: &mut Transaction<'_>,
    payment: &Payment,
    outcome: Debt,
) -> Result<()> {
    if payment.delivery != Some(Delivery::Payout) {
        return Ok(());
    }
    let owed = payment.charge.operation.parse();
    let owed = owed.map_err(|why| Error::Inconsistent(format!("a payout's debt: {why}")))?;
    // A debt that was paid can be archived before its payout is.
    let Some(mut owed) = txn.lock_all(|db| Payment::find_all(db, &[owed]))?.pop() else {
        return Ok(());
    };
    audit::record(
        &mut txn.db,
        txn.now_ms,
        owed.charge.id,
        &format!("debt_{outcome}"),
        Some(payment.charge.id.to_string()),
    )?;
    txn.change(&mut owed, |owed| owed.debt = Some(outcome))
}
