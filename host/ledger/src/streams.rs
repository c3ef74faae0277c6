//! Answers that stream. A fixed price is charged before the last byte, and a metered one after it.
//! One that breaks off is not served, unless its buyer broke it.

use farthing_core::{InvoiceState, PaymentId};

use crate::{
    Committed, Cut, Delivery, Ledger, Payment, Result, Risk, audit,
    delivery::wait_reason,
    steps::{cancel, owe_refund, release},
    store::Binary,
    transaction::Transaction,
};

/// How long a gateway is taken to be streaming after it last said so.
pub const STREAM_LEASE_MS: u64 = 30_000;

impl Ledger {
    /// Keeps a metered payment reserved until `until_ms`, and says whether its answer may stream
    /// before it is charged. If so, its maximum counts against the caps from now on.
    pub async fn open_stream(
        &self,
        id: PaymentId,
        (risk, until_ms): (Risk, u64),
        now_ms: u64,
    ) -> Result<Committed> {
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut payment = txn.lock(id)?;
                if payment.state != InvoiceState::Pending {
                    return Ok(Committed::Lapsed);
                }
                let is_safe = payment.is_metering() || payment.charge.channel().is_some();
                let wait = if is_safe { None } else { wait_reason(txn, &payment.charge, risk)? };
                txn.change(&mut payment, |payment| {
                    payment.lease_until_ms = Some(until_ms);
                    payment.stream_until_ms = wait.is_none().then_some(now_ms + STREAM_LEASE_MS);
                })?;
                Ok(wait.map_or(Committed::Serve, Committed::Wait))
            })
        })
        .await
    }

    /// Records that an answer is still streaming.
    pub async fn renew_stream(&self, id: PaymentId, now_ms: u64) -> Result<()> {
        let renew = "UPDATE jobs SET stream_until_ms = ?2 WHERE stream_until_ms + 0 IS NOT NULL \
                     AND payment = (SELECT number FROM payments WHERE id = ?1)";
        self.write(move |db| {
            db.execute(renew, params![Binary(id), now_ms + STREAM_LEASE_MS]).map(drop)
        })
        .await
    }

    /// Records that an answer has ended, whole or `cut`.
    pub async fn end_stream(&self, id: PaymentId, cut: Option<Cut>, now_ms: u64) -> Result<()> {
        self.advance(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut payment = txn.lock(id)?;
                end(txn, &mut payment, cut)
            })
        })
        .await
    }
}

pub(crate) fn end(
    txn: &mut Transaction<'_>,
    payment: &mut Payment,
    cut: Option<Cut>,
) -> Result<()> {
    if payment.cut.is_some() {
        return Ok(());
    }
    // A routed call has no lease. Its payer here is the last hop, and no refund could reach its buyer.
    let can_make_good = payment.stream_until_ms.is_some() && payment.debt.is_none();
    txn.change(payment, |payment| (payment.stream_until_ms, payment.cut) = (None, cut))?;
    let Some(cut) = cut else { return Ok(()) };
    audit::record(&mut txn.db, txn.now_ms, payment.charge.id, "cut", Some(cut.to_string()))?;
    if payment.state == InvoiceState::Pending {
        return cancel(txn, payment, "the answer ended before its usage was known");
    }
    if !cut.is_sellers_fault() || !can_make_good || !payment.is_answered() {
        return Ok(());
    }
    let (reason, now_ms) = (format!("the {cut} broke off the answer"), txn.now_ms);
    let was_credited = payment.delivery == Some(Delivery::Credited);
    txn.change(payment, |payment| payment.delivery = Some(Delivery::Broken))?;
    match payment.charge.channel() {
        _ if was_credited => owe_refund(txn, payment),
        Some(id) => {
            let channel = txn.channel(id)?;
            let is_unclaimed = payment.state == InvoiceState::Validated
                && channel.collection.is_none()
                // There a claim may be on its way with no trace in the ledger.
                && channel.config.algorand.is_none()
                && channel.collected == channel.settled;
            if !is_unclaimed {
                return owe_refund(txn, payment);
            }
            channel.inflow.charged = channel.inflow.charged.saturating_sub(payment.charge.amount);
            channel.owed_since_ms =
                channel.owed_since_ms.filter(|_| channel.inflow.charged > channel.collected);
            cancel(txn, payment, &reason)
        }
        None => {
            // If it settles all the same, the sweep finds this lease run out and owes the buyer.
            txn.change(payment, |payment| payment.lease_until_ms = Some(now_ms))?;
            release(txn, payment, &reason)
        }
    }
}
