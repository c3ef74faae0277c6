//! What the operator can do about a payment that went wrong.

use farthing_core::{Amount, InvoiceState, JobState, PaymentId, channel::ChannelState};
use serde::Serialize;

use crate::{
    AccountId, Charge, Cursor, Debt, Delivery, Error, Filter, Ledger, Payment, Result, audit,
    gas::Spending,
    steps::{cancel, conclude_payout, owe_refund, requeue},
    transaction::Transaction,
};

/// How many payments change in one transaction.
const PAGE: u32 = 200;

/// A way to deal with a payment that did not reach the seller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mend {
    /// Queue it again. Its debt stands until it settles.
    Retry,
    /// Close its debt without paying it, which frees its share of the caps.
    WriteOff,
}

/// What came of mending many payments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Mended {
    /// How many were changed.
    pub changed: u64,
    /// How many it did not apply to.
    pub skipped: u64,
}

impl Mend {
    /// Changes nothing if it does not apply.
    fn apply(self, txn: &mut Transaction<'_>, payment: &mut Payment, now_ms: u64) -> Result<()> {
        self.check(payment, now_ms)?;
        match self {
            Self::Retry => txn.change(payment, start_over),
            Self::WriteOff => write_off(txn, payment),
        }
    }

    /// Fails, and says why, unless it can work on a payment at that time.
    pub fn check(self, payment: &Payment, now_ms: u64) -> Result<()> {
        match self {
            Self::Retry => check_retry(payment, now_ms),
            Self::WriteOff if payment.unknown_since_ms.is_some() => Ok(()),
            Self::WriteOff => payment.require_open_debt(),
        }
    }

    fn event(self) -> &'static str {
        if self == Self::Retry { "retried" } else { "written_off" }
    }
}

fn check_retry(payment: &Payment, now_ms: u64) -> Result<()> {
    let (id, state) = (payment.charge.id, payment.state);
    match payment.debt {
        _ if state != InvoiceState::Failed => {
            not_allowed(format!("{id} is {state}; only a failed payment is retried"))
        }
        _ if payment.place.is_some() => {
            not_allowed(format!("the channel of {id} is settled, so only `repay` can pay it"))
        }
        Some(Debt::Open | Debt::WrittenOff) if payment.charge.expires_at_secs <= now_ms / 1000 => {
            not_allowed(format!(
                "the signature of {id} has expired, so it can never settle; repay its debt, or write that off"
            ))
        }
        Some(Debt::Open | Debt::WrittenOff) => Ok(()),
        Some(_) => not_allowed(format!(
            "the reserve wallet covers {id}, so the seller would be paid twice"
        )),
        None => {
            not_allowed(format!("{id} is a repayment; repay {} again", payment.charge.operation))
        }
    }
}

fn write_off(txn: &mut Transaction<'_>, payment: &mut Payment) -> Result<()> {
    match payment.unknown_since_ms {
        Some(_) if payment.delivery == Some(Delivery::Payout) => {
            txn.change(payment, |payment| payment.job = Some(JobState::Failed))?;
            conclude_payout(txn, payment, Debt::WrittenOff)
        }
        Some(_) if !payment.is_served() => {
            cancel(txn, payment, "the operator gave it up")?;
            // No reconciliation will find that a facilitator has taken the buyer's money.
            if payment.is_delegated { owe_refund(txn, payment) } else { Ok(()) }
        }
        Some(_) => txn.change(payment, |payment| {
            (payment.job, payment.debt) = (Some(JobState::Failed), Some(Debt::WrittenOff));
        }),
        None => txn.change(payment, |payment| payment.debt = Some(Debt::WrittenOff)),
    }
}

impl Ledger {
    /// Mends one payment.
    pub async fn mend(&self, id: PaymentId, mend: Mend, now_ms: u64) -> Result<Payment> {
        self.operate(id, mend.event(), now_ms, move |txn, payment| mend.apply(txn, payment, now_ms))
            .await
    }

    /// Queues a failed payment that the chain has paid, however old it is, so that a worker finds that.
    pub async fn follow_again(&self, id: PaymentId, now_ms: u64) -> Result<Payment> {
        self.operate(id, Mend::Retry.event(), now_ms, move |txn, payment| {
            check_retry(payment, 0)?;
            txn.change(payment, resume)
        })
        .await
    }

    /// Mends every served payment that matches and has an open debt or an unknown outcome. What is
    /// owed to buyers is left alone.
    pub async fn mend_all(&self, filter: &Filter, mend: Mend, now_ms: u64) -> Result<Mended> {
        let (filter, mut after) = (Filter { needs_mending: true, ..filter.clone() }, None);
        let mut mended = Mended::default();
        while let page = self.payments(&filter, after, PAGE).await?
            && let Some(last) = page.last()
        {
            after = Some(Cursor::from(last));
            let ids: Vec<_> =
                page.iter().filter(|it| it.is_served()).map(|it| it.charge.id).collect();
            let mend_page = move |txn: &mut Transaction<'_>| {
                let mut changed = 0;
                for mut payment in txn.lock_all(|db| Payment::find_all(db, &ids))? {
                    match mend.apply(txn, &mut payment, now_ms) {
                        Err(Error::NotAllowed(_)) => continue,
                        outcome => outcome?,
                    }
                    audit::record(&mut txn.db, now_ms, payment.charge.id, mend.event(), None)?;
                    changed += 1;
                }
                Ok(changed)
            };
            let changed = self.write(move |db| Transaction::run(db, now_ms, &mend_page)).await?;
            mended.changed += changed;
            mended.skipped += page.len() as u64 - changed;
        }
        self.queued.send_replace(());
        Ok(mended)
    }

    /// Queues `payout`, the reserve wallet's payment of the debt on `id`. Its `operation` must be
    /// `id`, and every attempt must have the same id of its own, so that the chain pays only one.
    /// With a `daily_cap`, it counts against that.
    pub async fn repay(
        &self,
        id: PaymentId,
        payout: Charge,
        daily_cap: Option<Amount>,
        now_ms: u64,
    ) -> Result<Payment> {
        self.operate(id, "repaying", now_ms, move |txn, payment| {
            payment.require_open_debt()?;
            if payout.amount != payment.owed() {
                return not_allowed(format!("the buyer has just spent some of its credit on {id}"));
            }
            if Some(&payout.payee) != payment.creditor() || payout.operation != id.to_string() {
                return Err(Error::Inconsistent(format!("{} does not repay {id}", payout.id)));
            }
            txn.account(&payout.account)?;
            if let Some(cap) = daily_cap.filter(|_| payment.payout.is_none()) {
                let refund = Spending { refunded: payout.amount, ..Spending::default() };
                if refund.add(&mut txn.db, payout.chain.key(), now_ms)?.refunded > cap {
                    return not_allowed("today's refunds would pass `refund_cap`".into());
                }
            }
            let mut row = match txn.db.find(payout.id)? {
                Some(failed) => failed,
                None => {
                    let new = Payment::pending(payout.clone(), now_ms);
                    txn.insert(&new)?;
                    new
                }
            };
            txn.change(&mut row, |row| {
                if row.charge.proof == payout.proof {
                    resume(row)
                } else {
                    start_over(row)
                }
                row.delivery = Some(Delivery::Payout);
                row.charge.proof = payout.proof.clone();
                row.charge.expires_at_secs = payout.expires_at_secs;
            })?;
            txn.change(payment, |payment| {
                (payment.debt, payment.payout) = (Some(Debt::Paying), Some(payout.id));
            })
        })
        .await
    }

    /// Queues a settled payment again, when a reorganisation deeper than the confirmations has
    /// undone it.
    pub async fn reopen(&self, id: PaymentId, now_ms: u64) -> Result<Payment> {
        self.operate(id, "reopened", now_ms, move |txn, payment| {
            if payment.state != InvoiceState::Settled || payment.debt.is_some() {
                return not_allowed(format!("{id} is not settled, or has a debt on it"));
            }
            txn.change(payment, start_over)?;
            if let Some(id) = payment.charge.channel() {
                // The watchtower finds the booking again, or makes it.
                let channel = txn.channel(id)?;
                (channel.collected, channel.owed_since_ms) = (channel.settled, Some(0));
                channel.inflow.state = channel.inflow.state.min(ChannelState::Closing);
                return Ok(());
            }
            let account = txn.account(&payment.charge.account)?;
            account.settled = account.settled.saturating_sub(1);
            Ok(())
        })
        .await
    }

    /// Clears the failures of one payer's accounts, so that its answers need not wait any more.
    pub async fn forgive(&self, accounts: Vec<AccountId>, now_ms: u64) -> Result<()> {
        self.write(move |db| {
            let forgive = "UPDATE accounts SET failures = 0 WHERE id = ?1 AND failures > 0";
            let mut outcome = not_allowed("that payer has no failed settlement on record".into());
            for account in &accounts {
                if db.execute(forgive, params![*account])? > 0 {
                    outcome = Ok(audit::record(
                        db,
                        now_ms,
                        "operator",
                        "forgave",
                        Some(account.to_string()),
                    )?);
                }
            }
            outcome
        })
        .await
    }

    async fn operate(
        &self,
        id: PaymentId,
        event: &'static str,
        now_ms: u64,
        operation: impl Fn(&mut Transaction<'_>, &mut Payment) -> Result<()> + Send + 'static,
    ) -> Result<Payment> {
        let payment = self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut payment = txn.lock(id)?;
                audit::record(&mut txn.db, now_ms, id, event, None)?;
                operation(txn, &mut payment)?;
                Ok(payment)
            })
        });
        payment.await.inspect(|_| self.queued.send_replace(()))
    }
}

fn not_allowed(message: String) -> Result<()> {
    Err(Error::NotAllowed(message))
}

fn start_over(payment: &mut Payment) {
    requeue(payment);
    (payment.attempts, payment.misses, payment.next_try_ms) = (0, 0, 0);
}

/// The same, but a job that is a whole transaction keeps that, since it can have no other.
fn resume(payment: &mut Payment) {
    let sent = payment.transaction.take().filter(|_| payment.charge.chain.family().is_none());
    start_over(payment);
    payment.transaction = sent;
}

impl Payment {
    /// Fails unless it has a debt that can be paid or written off now.
    pub fn require_open_debt(&self) -> Result<()> {
        let id = self.charge.id;
        match (self.debt, self.state) {
            (Some(Debt::Open), InvoiceState::Settling) => {
                not_allowed(format!("{id} is being retried; wait for the outcome"))
            }
            (Some(Debt::Open), _) => Ok(()),
            (Some(debt), _) => not_allowed(format!("the debt on {id} is {debt}")),
            (None, _) => not_allowed(format!("nothing is owed on {id}")),
        }
    }
}
