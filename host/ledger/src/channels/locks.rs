//! Hash locks in the channels that pay us. Each stake changes together with its payment.

use alloy_primitives::{B128, B256};
use farthing_core::{
    Error, JobState, PaymentId, channel::Stake, error, routing::LAST_SECS, wire::LockSet,
};

use super::{Channel, Pledge, receipts, secure, watching::Watch};
use crate::{
    AlertKind, Debt, Invoice, Ledger, RateLimit, Result, alerts, books::Books, delivery::release,
    rates,
};

type Verdict<T> = std::result::Result<T, Error>;

/// What became of a proposed lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Staked {
    /// This very call made the stake.
    New,
    /// An earlier copy made it.
    Before,
}

pub(crate) fn admit_stake(books: &mut Books<'_>, id: B256, stake: Stake) -> Result<Verdict<()>> {
    let (config, now_ms) = (books.channel(id)?.config, books.now_ms);
    // A payee's worker must be there to reveal. A hop's can come late.
    let period_secs = if stake.onward.is_some() { config.challenge_secs } else { LAST_SECS as u32 };
    let watch = Watch::read(books.db, &config)?;
    let mut watched = watch.check_recent(&config, period_secs, now_ms);
    if stake.onward.is_none() {
        watched = watched.and(watch.check_sending()).and(check_no_lost_lock(books, id)?);
    }
    let inflow = &mut books.channel(id)?.inflow;
    Ok(watched.and_then(|()| inflow.stake(stake, &config, now_ms / 1000)))
}

/// A lock that expired unpaid gives its share of the deposit back to its sender, who could lose
/// the same money to us again and again.
fn check_no_lost_lock(books: &mut Books<'_>, id: B256) -> Result<Verdict<()>> {
    let lost = "SELECT id FROM invoices WHERE debt = 'open' AND payer = ?1 AND account = ?2 \
                AND state = 'failed' LIMIT 1";
    let sender = books.channel(id)?.config.sender;
    let lost = books.db.first::<PaymentId>(lost, params![sender, super::channel_account(id)])?;
    Ok(lost.map_or(Ok(()), |lost| {
        Err(error!(
            PeerForbidden,
            "the lock of {lost} expired unpaid, so this channel's locks buy nothing until the seller closes that debt"
        ))
    }))
}

/// Charges a stake's payment, unless it is charged.
fn charge(books: &mut Books<'_>, id: B256, stake: &Stake) -> Result<()> {
    if stake.is_charged {
        return Ok(());
    }
    let mut invoice = Invoice::get(books.db, stake.payment)?;
    secure(books, &mut invoice, id)
}

impl Ledger {
    async fn on_channel<T: Send + 'static>(
        &self,
        now_ms: u64,
        work: impl Fn(&mut Books<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.write(move |db| Books::keep(db, now_ms, &work)).await
    }

    /// Stores a channel's verified locks, which its own peer brought.
    pub async fn take_locks(
        &self,
        id: B256,
        peer: String,
        set: LockSet,
        now_ms: u64,
    ) -> Result<Verdict<Channel>> {
        self.on_channel(now_ms, move |books| {
            let channel = books.channel(id)?;
            let taken = channel.check_owner(&peer).and_then(|()| channel.inflow.take_locks(&set));
            Ok(taken.map(|()| channel.clone()))
        })
        .await
    }

    /// Relies on a stored lock for a payment that buys no call. A payee's is charged at once, and a
    /// hop's is held.
    pub async fn stake(
        &self,
        id: B256,
        stake: Stake,
        limits: Vec<RateLimit>,
        now_ms: u64,
    ) -> Result<Verdict<Staked>> {
        self.on_channel(now_ms, move |books| {
            let Stake { lock, payment, onward, .. } = stake;
            let known = books.channel(id)?.inflow.stakes.get(lock.id).copied();
            // A copy is forwarded again, so it counts too.
            if let Some((limit, wait_ms)) = rates::admit(books.db, &limits, now_ms)? {
                return Ok(Err(limit.error(wait_ms)));
            }
            if known.is_some_and(|it| (it.lock, it.payment, it.onward) == (lock, payment, onward)) {
                return Ok(Ok(Staked::Before));
            }
            if let Some(earlier) = Invoice::find(books.db, payment)? {
                let replayed = error!(PaymentReplayed, "payment {payment} was presented before");
                return Ok(Err(replayed.about(payment, earlier.state.money_moved())));
            }
            if let Err(refusal) = admit_stake(books, id, stake)? {
                return Ok(Err(refusal));
            }
            let mut invoice =
                Invoice::pending(books.channel(id)?.charge(payment, lock.amount, "pay"), now_ms);
            if onward.is_some() {
                // Only its sender or the chain can end it.
                (invoice.charge.provider, invoice.lease_until_ms) =
                    ("(forward)".into(), Some(u64::MAX));
            }
            books.insert(&invoice)?;
            if onward.is_none() {
                secure(books, &mut invoice, id)?;
            }
            Ok(Ok(Staked::New))
        })
        .await
    }

    /// Takes the voucher that pays a lock. Returns the stake that this ends, if one still stood.
    pub async fn fulfil(
        &self,
        lock: B128,
        preimage: B256,
        pledge: Pledge,
        now_ms: u64,
    ) -> Result<Verdict<Option<Stake>>> {
        let id = pledge.voucher.channel_id;
        self.on_channel(now_ms, move |books| {
            let mut after = books.channel(id)?.clone();
            let taken = after.check_owner(&pledge.peer).and_then(|()| {
                after.inflow.take_cover(&pledge.voucher, pledge.locks.as_ref(), lock, preimage)
            });
            let Ok(stake) = taken else { return Ok(taken) };
            *books.channel(id)? = after;
            if let Some(stake) = &stake {
                pledge
                    .receipt
                    .iter()
                    .try_for_each(|receipt| receipts::insert(books.db, id, receipt))?;
                charge(books, id, stake)?;
            }
            Ok(taken)
        })
        .await
    }

    /// Records the chain's verdict on a stake.
    pub async fn decide_stake(
        &self,
        id: B256,
        payment: PaymentId,
        counts: bool,
        now_ms: u64,
    ) -> Result<Channel> {
        self.change_channel(id, now_ms, move |books| {
            let stakes = &mut books.channel(id)?.inflow.stakes;
            let Some(stake) = stakes.all.iter_mut().find(|it| it.payment == payment && !it.is_won)
            else {
                return Ok(());
            };
            stake.is_won = counts;
            let (stake, mut invoice) = (*stake, Invoice::get(books.db, payment)?);
            match (counts, stake.is_charged) {
                (true, _) => charge(books, id, &stake)?,
                (false, false) => release(books, &mut invoice, "its lock expired")?,
                (false, true) => write_off(books, id, &mut invoice)?,
            }
            books.channel(id).map(|channel| channel.inflow.stakes.tidy())
        })
        .await
    }
}

fn write_off(books: &mut Books<'_>, id: B256, invoice: &mut Invoice) -> Result<()> {
    let (reason, amount) =
        ("its lock expired before its preimage was on the chain", invoice.charge.amount);
    let inflow = &mut books.channel(id)?.inflow;
    inflow.charged = inflow.charged.saturating_sub(amount);
    books.change(invoice, |invoice| {
        (invoice.job, invoice.debt) = (Some(JobState::Failed), Some(Debt::Open));
        invoice.reason = Some(reason.into());
    })?;
    let message = format!("{} is owed {amount} units: {reason}", invoice.charge.payee);
    alerts::raise(books.db, books.now_ms, AlertKind::SettlementFailed, invoice.charge.id, message)
}
