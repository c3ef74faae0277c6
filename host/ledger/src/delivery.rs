//! The decision after the provider has run: charge, wait for the chain, or release.

use farthing_core::{Amount, InvoiceState, JobState, PaymentId, named_enum};

use crate::{
    Charge, Debt, Delivery, Invoice, Ledger, Result, STALL_MS, STREAM_LEASE_MS, StoredAnswer,
    audit, books::Books, channels, credits, outlook::STALLED,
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
    /// Queues a reserved payment's job. Repeating it is harmless, so a caller who did not learn
    /// the outcome can ask again.
    pub async fn commit(&self, commit: Commit, now_ms: u64) -> Result<Committed> {
        commit.answer.iter().for_each(|answer| self.count_answer(answer));
        let charging =
            self.write(move |db| Books::keep(db, now_ms, |books| charge(books, &commit)));
        let (committed, has_job) = charging.await?;
        if has_job {
            self.queued.send_replace(());
        }
        Ok(committed)
    }

    /// Gives up a payment whose answer will not be sent, and returns it as it then stands. One
    /// that has been in a transaction cannot be taken back.
    pub async fn release(&self, id: PaymentId, reason: String, now_ms: u64) -> Result<Invoice> {
        self.advance(move |db| {
            Books::keep(db, now_ms, |books| {
                let mut invoice = books.lock(id)?;
                release(books, &mut invoice, &reason)?;
                Ok(invoice)
            })
        })
        .await
    }

    /// Records that an awaited answer is about to be sent, if its payment is in a block and has
    /// not been made good. It returns true to one `claimant`, and again if that one repeats it.
    pub async fn hand_over(
        &self,
        id: PaymentId,
        claimant: String,
        is_streaming: bool,
        now_ms: u64,
    ) -> Result<bool> {
        self.write(move |db| {
            Books::keep(db, now_ms, |books| {
                let mut invoice = books.lock(id)?;
                if invoice.is_served() {
                    let earlier = format!(
                        "SELECT detail FROM audit WHERE {} AND event = 'served'",
                        audit::ABOUT
                    );
                    return Ok(books.db.first(&earlier, params![id])?.as_ref() == Some(&claimant));
                }
                let is_refunded = !matches!(invoice.debt, None | Some(Debt::Open))
                    || invoice.payout.is_some()
                    || invoice.credit_used > Amount::ZERO;
                if !invoice.is_awaited() || invoice.block.is_none() || is_refunded {
                    return Ok(false);
                }
                books.change(&mut invoice, |invoice| {
                    invoice.delivery = Some(Delivery::AfterInclusion);
                    (invoice.lease_until_ms, invoice.debt) = (None, None);
                    invoice.stream_until_ms = is_streaming.then_some(now_ms + STREAM_LEASE_MS);
                })?;
                audit::record(books.db, now_ms, id, "served", Some(claimant.clone()))?;
                Ok(true)
            })
        })
        .await
    }
}

/// Also returns whether the relayer has a new job.
fn charge(books: &mut Books<'_>, commit: &Commit) -> Result<(Committed, bool)> {
    let mut invoice = books.lock(commit.id)?;
    match invoice.state {
        InvoiceState::Pending => {}
        InvoiceState::Released if invoice.is_answered() => return Ok((Committed::Credited, false)),
        InvoiceState::Released => return Ok((Committed::Lapsed, false)),
        _ if invoice.is_served() => return Ok((Committed::Serve, false)),
        _ => return Ok((Committed::Wait(WaitReason::Configured), false)),
    }
    let channel = invoice.charge.channel();
    let is_routed = match channel {
        Some(id) => books.channel(id)?.inflow.stakes.all.iter().any(|it| it.payment == commit.id),
        None => false,
    };
    let mut committed = Committed::Serve;
    if invoice.charge.is_for_call() && !is_routed && credits::spend(books, &mut invoice)? {
        committed = Committed::Credited;
    } else if let Some(id) = channel {
        channels::secure(books, &mut invoice, id)?;
    } else {
        let wait = wait_reason(books, &invoice.charge, commit.risk)?;
        committed = wait.map_or(Committed::Serve, Committed::Wait);
        books.change(&mut invoice, |invoice| {
            invoice.job = Some(JobState::Queued);
            (invoice.delivery, invoice.lease_until_ms) = match wait {
                None => (Some(Delivery::Optimistic), None),
                Some(_) => (Some(Delivery::Withheld), Some(commit.wait_until_ms)),
            };
        })?;
    }
    if commit.is_streaming && invoice.is_answered() && !is_routed {
        let until_ms = books.now_ms + STREAM_LEASE_MS;
        books.change(&mut invoice, |invoice| invoice.stream_until_ms = Some(until_ms))?;
    }
    if let Some(answer) = &commit.answer {
        answer.insert(books.db, commit.id)?;
    }
    Ok((committed, invoice.is_uncollected()))
}

pub(crate) fn wait_reason(
    books: &mut Books<'_>,
    charge: &Charge,
    risk: Risk,
) -> Result<Option<WaitReason>> {
    let Risk::Capped { payer, total } = risk else { return Ok(Some(WaitReason::Configured)) };
    let passes = |sum: Amount, cap| sum.checked_add(charge.amount).is_none_or(|sum| sum > cap);
    let account = books.account(&charge.account)?;
    if account.failures > 0 {
        return Ok(Some(WaitReason::PayerHistory));
    }
    if passes(account.exposure, payer) {
        return Ok(Some(WaitReason::PayerCap));
    }
    let trouble = books.db.first::<u64>(
        &format!(
            "SELECT chain_id FROM relayers WHERE chain_id = ?1 AND problem IS NOT NULL \
             UNION ALL {STALLED} LIMIT 1"
        ),
        params![charge.chain_id, books.now_ms.saturating_sub(STALL_MS)],
    )?;
    if trouble.is_some() {
        return Ok(Some(WaitReason::Unhealthy));
    }
    let valid_for_ms = charge.expires_at_secs.saturating_mul(1000).saturating_sub(books.now_ms);
    let exposure = books.exposure(charge)?;
    // Served jobs go in order of expiry, so if the whole queue fits before this one's, it delays no
    // earlier promise past its own.
    if exposure.backlog_ms + charge.effort_ms > valid_for_ms {
        return Ok(Some(WaitReason::Backlog));
    }
    Ok(passes(exposure.amount, total).then_some(WaitReason::TotalCap))
}

/// Releases an invoice that is not served and was never in a transaction; leaves any other alone.
/// A transaction that we gave up can still be mined, so its payment must run to its end.
pub(crate) fn release(books: &mut Books<'_>, invoice: &mut Invoice, reason: &str) -> Result<()> {
    let is_unsent = matches!(invoice.state, InvoiceState::Pending | InvoiceState::Validated);
    if is_unsent && !invoice.is_served() && invoice.place.is_none() {
        cancel(books, invoice, reason)
    } else {
        Ok(())
    }
}

pub(crate) fn cancel(books: &mut Books<'_>, invoice: &mut Invoice, reason: &str) -> Result<()> {
    books.change(invoice, |invoice| {
        invoice.state = InvoiceState::Released;
        invoice.job = invoice.job.map(|_| JobState::Cancelled);
        invoice.reason = Some(reason.into());
    })
}
