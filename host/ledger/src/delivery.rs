//! The decision after the provider has run: charge, wait for the chain, or release.

use farthing_core::{Amount, InvoiceState, JobState, PaymentId, named_enum};

use crate::{
    Charge, Debt, Delivery, Error, Ledger, Payment, Result, STALL_MS, STREAM_LEASE_MS,
    StoredAnswer, answers, audit, channels, credits, exposure::Exposure, outlook::STALLED,
    steps::release, transaction::Transaction,
};

/// How much may be served before it is paid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Risk {
    /// Up to these sums of unpaid answers.
    Capped {
        /// For one account.
        payer: Amount,
        /// For all accounts in the token.
        total: Amount,
    },
    /// Nothing: every answer waits for inclusion.
    None,
}

/// A request to charge a reserved payment.
#[derive(Clone, Debug)]
pub struct Commit {
    /// The payment.
    pub id: PaymentId,
    /// What is charged, if that is not all that was authorized.
    pub amount: Option<Amount>,
    /// What its meter counted, as a JSON object.
    pub usage: Option<String>,
    /// The policy.
    pub risk: Risk,
    /// If the answer must wait, when the gateway will have stopped waiting.
    pub wait_until_ms: u64,
    /// The answer, to be stored with the charge.
    pub answer: Option<StoredAnswer>,
    /// Whether its body has yet to end.
    pub is_streaming: bool,
}

/// What came of a commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Committed {
    /// The job is on disk. Send the answer.
    Serve,
    /// The payer's credit has paid, and there is no job. Send the answer.
    Credited,
    /// The job is on disk. Send the answer once [`Ledger::hand_over`] allows it.
    Wait(WaitReason),
    /// The reservation had been released. Do not send the answer.
    Lapsed,
}

named_enum! {
    /// Why an answer waits for inclusion.
    pub enum WaitReason {
        /// The provider asks for it.
        Configured = "configured",
        /// The payer has a failed settlement.
        PayerHistory = "payer_history",
        /// The payer's unpaid answers are at their cap.
        PayerCap = "payer_cap",
        /// All unpaid answers are at their cap.
        TotalCap = "total_cap",
        /// The queue might not reach the payment before it expires.
        Backlog = "backlog",
        /// The chain or the signer is unhealthy.
        Unhealthy = "unhealthy",
    }
}

impl Ledger {
    /// Gives up a payment whose answer will not be sent, and returns it as it then stands. One
    /// that has been in a transaction cannot be taken back.
    pub async fn release(&self, id: PaymentId, reason: String, now_ms: u64) -> Result<Payment> {
        self.advance(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut payment = txn.lock(id)?;
                release(txn, &mut payment, &reason)?;
                Ok(payment)
            })
        })
        .await
    }

    /// Records that an awaited answer is about to be sent, if its payment is in a block and has
    /// not been made good. It returns true to one `claimant`, and again if that one repeats it.
    /// A payment whose outcome a facilitator cannot tell passes too, as far as `risk` allows.
    pub async fn hand_over(
        &self,
        id: PaymentId,
        claimant: String,
        (is_streaming, risk): (bool, Risk),
        now_ms: u64,
    ) -> Result<bool> {
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let mut payment = txn.lock(id)?;
                if payment.is_served() {
                    let earlier =
                        "SELECT detail FROM audit WHERE subject = ?1 AND event = 'served'";
                    return Ok(txn.db.first(earlier, params![id])?.as_ref() == Some(&claimant));
                }
                let is_refunded = !matches!(payment.debt, None | Some(Debt::Open))
                    || payment.payout.is_some()
                    || payment.credit_used > Amount::ZERO;
                if !payment.is_awaited() || !payment.frees_answer() || is_refunded {
                    return Ok(false);
                }
                if payment.block.is_none() && wait_reason(txn, &payment.charge, risk)?.is_some() {
                    return Ok(false);
                }
                txn.change(&mut payment, |payment| {
                    payment.delivery = Some(Delivery::AfterInclusion);
                    (payment.lease_until_ms, payment.debt) = (None, None);
                    payment.stream_until_ms = is_streaming.then_some(now_ms + STREAM_LEASE_MS);
                })?;
                audit::record(&mut txn.db, now_ms, id, "served", Some(claimant.clone()))?;
                Ok(true)
            })
        })
        .await
    }
}

/// Its account is locked. It also returns whether the relayer has a new job.
pub(crate) fn capture(txn: &mut Transaction<'_>, commit: &Commit) -> Result<(Committed, bool)> {
    let mut payment = txn.get(commit.id)?;
    match payment.state {
        InvoiceState::Pending => {}
        InvoiceState::Released if payment.is_answered() => return Ok((Committed::Credited, false)),
        InvoiceState::Released => return Ok((Committed::Lapsed, false)),
        _ if payment.is_served() => return Ok((Committed::Serve, false)),
        _ => return Ok((Committed::Wait(WaitReason::Configured), false)),
    }
    let channel = payment.charge.channel();
    let is_routed = match channel {
        Some(id) => txn.channel(id)?.inflow.stakes.all.iter().any(|it| it.payment == commit.id),
        None => false,
    };
    // Such an answer has gone out, within the caps.
    let has_streamed = payment.is_metering();
    if has_streamed || commit.usage.is_some() {
        let usage = commit.usage.clone();
        txn.change(&mut payment, |payment| {
            (payment.stream_until_ms, payment.usage) = (None, usage)
        })?;
    }
    if let Some(amount) = commit.amount.filter(|amount| *amount != payment.charge.amount) {
        // A lock moves its whole sum.
        if amount == Amount::ZERO || is_routed {
            return Err(Error::Inconsistent(format!("{} cannot be charged {amount}", commit.id)));
        }
        txn.lower(&mut payment, amount)?;
    }
    let mut committed = Committed::Serve;
    if payment.charge.is_for_call() && !is_routed && credits::spend(txn, &mut payment)? {
        committed = Committed::Credited;
    } else if let Some(id) = channel {
        channels::secure(txn, &mut payment, id)?;
    } else {
        let wait =
            if has_streamed { None } else { wait_reason(txn, &payment.charge, commit.risk)? };
        committed = wait.map_or(Committed::Serve, Committed::Wait);
        txn.change(&mut payment, |payment| {
            payment.job = Some(JobState::Queued);
            (payment.delivery, payment.lease_until_ms) = match wait {
                None => (Some(Delivery::Optimistic), None),
                Some(_) => (Some(Delivery::Withheld), Some(commit.wait_until_ms)),
            };
        })?;
    }
    if commit.is_streaming && payment.is_answered() && !is_routed {
        let until_ms = txn.now_ms + STREAM_LEASE_MS;
        txn.change(&mut payment, |payment| payment.stream_until_ms = Some(until_ms))?;
    }
    if let Some(answer) = &commit.answer {
        txn.db.insert_later(answers::TABLE, answer.row(commit.id));
    }
    Ok((committed, payment.is_uncollected()))
}

pub(crate) fn wait_reason(
    txn: &mut Transaction<'_>,
    charge: &Charge,
    risk: Risk,
) -> Result<Option<WaitReason>> {
    let Risk::Capped { payer, total } = risk else { return Ok(Some(WaitReason::Configured)) };
    let passes = |sum: Amount, cap| sum.checked_add(charge.amount).is_none_or(|sum| sum > cap);
    let account = txn.account(&charge.account)?;
    if account.failures > 0 {
        return Ok(Some(WaitReason::PayerHistory));
    }
    if passes(account.exposure, payer) {
        return Ok(Some(WaitReason::PayerCap));
    }
    if is_in_trouble(txn, charge.chain.key())? {
        return Ok(Some(WaitReason::Unhealthy));
    }
    // Served jobs go in order of expiry, so if the whole queue fits before this one's, it delays no
    // earlier promise past its own.
    let valid_for_ms = charge.expires_at_secs.saturating_mul(1000).saturating_sub(txn.now_ms);
    let most = Exposure { amount: total, backlog_ms: valid_for_ms };
    Ok(txn.exposures.make_room(txn.db.direct(), charge, most)?.map(|standing| {
        let is_late = standing.backlog_ms + charge.effort_ms > valid_for_ms;
        if is_late { WaitReason::Backlog } else { WaitReason::TotalCap }
    }))
}

fn is_in_trouble(txn: &mut Transaction<'_>, chain_id: u64) -> Result<bool> {
    if let Some(known) = txn.facts.troubles.get(&chain_id) {
        return Ok(*known);
    }
    let select = format!(
        "SELECT chain_id FROM relayers WHERE chain_id = ?1 AND problem IS NOT NULL \
         UNION ALL {STALLED} LIMIT 1"
    );
    let params = params![chain_id, txn.now_ms.saturating_sub(STALL_MS)];
    let is_in_trouble = txn.db.direct().first::<u64>(&select, params)?.is_some();
    txn.facts.troubles.insert(chain_id, is_in_trouble);
    Ok(is_in_trouble)
}
