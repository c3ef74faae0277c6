//! What a buyer is owed for a call that was charged and not served. Until the reserve wallet
//! refunds it, it is a credit that pays for the buyer's next calls to the same payee.

use std::collections::BTreeSet;

use alloy_primitives::Address;
use farthing_core::{Amount, InvoiceState, PaymentId};

use crate::{
    Charge, Debt, Delivery, Ledger, Payment, Result, audit,
    payment::{
        Among,
        codes::{AFTER_INCLUSION, OPEN, OPTIMISTIC, SECURED, SETTLED},
    },
    store::{Binary, Column, Connection},
    transaction::Transaction,
};

/// The most credits that pay for one call.
const CREDITS_PER_CALL: u32 = 64;
const REFUNDS_PER_ROUND: u32 = 50;

/// The condition that a payment's buyer did not get its answer. It leaves out the debts to sellers.
pub(crate) fn unserved() -> String {
    format!("COALESCE(p.delivery, -1) NOT IN ({OPTIMISTIC}, {AFTER_INCLUSION}, {SECURED})")
}

/// Finds out at once which of these payers have no credit, as nearly all have none.
pub(crate) fn read_ahead(txn: &mut Transaction<'_>, mut payers: BTreeSet<Address>) -> Result<()> {
    let select = format!("SELECT DISTINCT payer FROM debts WHERE state = {OPEN} AND payer IN (?*)");
    let keys: Vec<_> = payers.iter().map(|payer| Binary(*payer).to_value()).collect();
    for Binary(owed) in txn.db.direct().all_in::<Binary<Address>>(&select, &keys)? {
        payers.remove(&owed);
    }
    txn.facts.without_credit = payers;
    Ok(())
}

/// A refund that was ever signed could still be made, so its debt is no credit any more.
fn usable(db: &mut dyn Connection, call: &Charge) -> Result<Vec<Payment>> {
    let usable = format!(
        "d.state = {OPEN} AND d.payer = ?1 AND r.payee = ?2 AND d.chain_id = ?3 AND r.token = ?4 \
         AND d.payout IS NULL AND {} ORDER BY d.created_at_ms + 0 LIMIT ?5",
        unserved()
    );
    let [payer, payee, token] = [&call.payer, &call.payee, &call.token].map(|it| Binary(it.key()));
    let params = params![payer, payee, call.chain.key(), token, CREDITS_PER_CALL];
    let mut credits = Payment::select(db, Among::Debts, &usable, params)?;
    // Anyone can fund a channel that names another's wallet, and sign its vouchers with their own key.
    credits.retain(|credit| call.channel().is_none() || credit.charge.account == call.account);
    Ok(credits)
}

fn sum(credits: &[Payment]) -> Amount {
    credits.iter().map(Payment::owed).fold(Amount::ZERO, Amount::saturating_add)
}

/// Whether credit would pay for a call, and for all else that its account holds. Its wallet then
/// need not: the call that was lost may have taken its last money.
pub(crate) fn would_cover(txn: &mut Transaction<'_>, call: &Charge) -> Result<bool> {
    let credit = sum(&usable(&mut txn.db, call)?);
    Ok(call.is_for_call()
        && credit >= call.amount
        && credit >= txn.account(&call.account)?.held.saturating_add(call.amount))
}

/// Pays a pending call from its payer's credits, if they cover all of it. Its own payment is then
/// never collected.
pub(crate) fn spend(txn: &mut Transaction<'_>, call: &mut Payment) -> Result<bool> {
    if txn.facts.without_credit.contains(&call.charge.payer.key())
        || sum(&usable(&mut txn.db, &call.charge)?) < call.charge.amount
    {
        return Ok(false);
    }
    let charge = call.charge.clone();
    let mut credits = txn.lock_all(|db| usable(db, &charge))?;
    if sum(&credits) < charge.amount {
        return Ok(false);
    }
    let (mut left, mut sources) = (charge.amount, Vec::new());
    for credit in &mut credits {
        let part = credit.owed().min(left);
        if part == Amount::ZERO {
            break;
        }
        left = left.saturating_sub(part);
        txn.change(credit, |credit| {
            credit.credit_used = credit.credit_used.saturating_add(part);
            credit.debt = Some(if credit.owed() == Amount::ZERO { Debt::Paid } else { Debt::Open });
        })?;
        let detail = Some(format!("{part} units for {}", charge.id));
        audit::record(&mut txn.db, txn.now_ms, credit.charge.id, "credit_used", detail)?;
        sources.push(credit.charge.id.to_string());
    }
    txn.change(call, |call| {
        (call.state, call.delivery) = (InvoiceState::Released, Some(Delivery::Credited));
        call.reason = Some(format!("paid from the credit of {}", sources.join(", ")));
    })?;
    Ok(true)
}

impl Ledger {
    /// Takes a few of the debts to buyers that are due for a refund. Each is due again at
    /// `retry_at_ms`, if it is still open then. What the facilitator settled went to another seller,
    /// and is left to the operator.
    pub async fn take_refunds(
        &self,
        (chain_id, token): (u64, Address),
        retry_at_ms: u64,
        now_ms: u64,
    ) -> Result<Vec<Payment>> {
        let due = format!(
            "d.state = {OPEN} AND d.chain_id = ?1 AND r.token = ?2 AND d.due_ms <= ?3 AND {} \
             AND v.name NOT LIKE '(%' AND (p.place IS NULL OR p.state = {SETTLED}) ORDER BY d.due_ms LIMIT ?4",
            unserved()
        );
        let params = params![chain_id, Binary(token), now_ms, REFUNDS_PER_ROUND].to_vec();
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut debts =
                    txn.lock_all(|db| Payment::select(db, Among::Debts, &due, &params))?;
                for debt in &mut debts {
                    txn.change(debt, |debt| debt.next_try_ms = retry_at_ms)?;
                }
                Ok(debts)
            })
        })
        .await
    }

    /// Makes debts that were taken for a refund due again at `retry_at_ms`.
    pub async fn postpone_refunds(
        &self,
        ids: Vec<PaymentId>,
        retry_at_ms: u64,
        now_ms: u64,
    ) -> Result<()> {
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut debts = txn.lock_all(|db| Payment::find_all(db, &ids))?;
                for debt in debts.iter_mut().filter(|it| it.debt.is_some()) {
                    txn.change(debt, |debt| debt.next_try_ms = retry_at_ms)?;
                }
                Ok(())
            })
        })
        .await
    }
}
