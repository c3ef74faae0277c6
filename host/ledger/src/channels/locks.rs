//! Hash locks in the channels that pay us. Each stake changes together with its payment.

use alloy_primitives::{B128, B256};
use farthing_core::{
    Error, JobState, PaymentId, channel::Stake, error, routing::LAST_SECS, wire::LockSet,
};

use super::{paying::watch, secure};
use crate::{
    AccountId, AlertKind, Channel, Debt, Ledger, Payment, Pledge, Presenter, RateLimit, Result,
    alerts,
    channel::evidence::{RECEIPTS, receipt_row},
    payment::{
        ACCOUNT,
        codes::{FAILED, OPEN},
    },
    steps::release,
    store::Binary,
    transaction::Transaction,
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

pub(crate) fn admit_stake(
    txn: &mut Transaction<'_>,
    id: B256,
    stake: Stake,
) -> Result<Verdict<()>> {
    let (config, now_ms) = (txn.channel(id)?.config, txn.now_ms);
    // A payee's worker must be there to reveal. A hop's can come late.
    let period_secs = if stake.onward.is_some() { config.challenge_secs } else { LAST_SECS as u32 };
    let watch = watch(txn, &config)?;
    let mut watched = watch.check_recent(&config, period_secs, now_ms);
    if stake.onward.is_none() {
        watched = watched.and(watch.check_sending()).and(check_no_lost_lock(txn, id)?);
    }
    let inflow = &mut txn.channel(id)?.inflow;
    Ok(watched.and_then(|()| inflow.stake(stake, &config, now_ms / 1000)))
}

/// A lock that expired unpaid gives its share of the deposit back to its sender, who could lose
/// the same money to us again and again.
fn check_no_lost_lock(txn: &mut Transaction<'_>, id: B256) -> Result<Verdict<()>> {
    let lost = format!(
        "SELECT p.id FROM debts d CROSS JOIN payments p WHERE d.state = {OPEN} AND d.payer = ?2 \
         AND p.number = d.payment AND p.account + 0 = {ACCOUNT} AND p.state + 0 = {FAILED} LIMIT 1"
    );
    let sender = txn.channel(id)?.config.sender;
    let lost = txn
        .db
        .first::<Binary<PaymentId>>(&lost, params![AccountId::Channel(id), Binary(sender)])?;
    Ok(lost.map_or(Ok(()), |Binary(lost)| {
        Err(error!(
            PeerForbidden,
            "the lock of {lost} expired unpaid, so this channel's locks buy nothing until the seller closes that debt"
        ))
    }))
}

/// Charges a stake's payment, unless it is charged.
fn charge(txn: &mut Transaction<'_>, id: B256, stake: &Stake) -> Result<()> {
    if stake.is_charged {
        return Ok(());
    }
    let mut payment = txn.get(stake.payment)?;
    secure(txn, &mut payment, id)
}

impl Ledger {
    async fn on_channel<T: Send + 'static>(
        &self,
        now_ms: u64,
        work: impl Fn(&mut Transaction<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.write(move |db| Transaction::run(db, now_ms, &work)).await
    }

    /// Stores a channel's verified locks, which its own peer brought.
    pub async fn take_locks(
        &self,
        id: B256,
        peer: String,
        set: LockSet,
        now_ms: u64,
    ) -> Result<Verdict<Channel>> {
        self.on_channel(now_ms, move |txn| {
            let channel = txn.channel(id)?;
            let taken = channel
                .check_owner(&Presenter::Peer(peer.clone()))
                .and_then(|()| channel.inflow.take_locks(&set));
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
        self.on_channel(now_ms, move |txn| {
            let Stake { lock, payment: payment_id, onward, .. } = stake;
            let known = txn.channel(id)?.inflow.stakes.get(lock.id).copied();
            // A copy is forwarded again, so it counts too.
            if let Some((limit, wait_ms)) = txn.admit(&limits)? {
                return Ok(Err(limit.error(wait_ms)));
            }
            if known
                .is_some_and(|it| (it.lock, it.payment, it.onward) == (lock, payment_id, onward))
            {
                return Ok(Ok(Staked::Before));
            }
            if let Some(earlier) = txn.db.find(payment_id)? {
                let replayed = error!(PaymentReplayed, "payment {payment_id} was presented before");
                return Ok(Err(replayed.about(payment_id, earlier.state.money_moved())));
            }
            if let Err(refusal) = admit_stake(txn, id, stake)? {
                return Ok(Err(refusal));
            }
            let mut payment =
                Payment::pending(txn.channel(id)?.charge(payment_id, lock.amount, "pay"), now_ms);
            payment.charge.expires_at_secs = lock.expiry;
            if onward.is_some() {
                // Only its sender or the chain can end it.
                (payment.charge.purpose, payment.lease_until_ms) =
                    (crate::Purpose::Forward, Some(u64::MAX));
            }
            txn.insert(&payment)?;
            if onward.is_none() {
                secure(txn, &mut payment, id)?;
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
        self.on_channel(now_ms, move |txn| {
            let mut after = txn.channel(id)?.clone();
            let taken = after.check_owner(&pledge.presenter).and_then(|()| {
                after.inflow.take_cover(&pledge.voucher, pledge.locks.as_ref(), lock, preimage)
            });
            let Ok(stake) = taken else { return Ok(taken) };
            *txn.channel(id)? = after;
            if let Some(stake) = &stake {
                pledge
                    .receipt
                    .iter()
                    .for_each(|it| txn.db.insert_later(RECEIPTS, receipt_row(id, it)));
                charge(txn, id, stake)?;
            }
            Ok(taken)
        })
        .await
    }

    /// Records the chain's verdict on a stake.
    pub async fn decide_stake(
        &self,
        id: B256,
        payment_id: PaymentId,
        counts: bool,
        now_ms: u64,
    ) -> Result<Channel> {
        self.change_channel(id, now_ms, move |txn| {
            let stakes = &mut txn.channel(id)?.inflow.stakes;
            let Some(stake) =
                stakes.all.iter_mut().find(|it| it.payment == payment_id && !it.is_won)
            else {
                return Ok(());
            };
            stake.is_won = counts;
            let (stake, mut payment) = (*stake, txn.get(payment_id)?);
            match (counts, stake.is_charged) {
                (true, _) => charge(txn, id, &stake)?,
                (false, false) => release(txn, &mut payment, "its lock expired")?,
                (false, true) => write_off(txn, id, &mut payment)?,
            }
            txn.channel(id).map(|channel| channel.inflow.stakes.tidy())
        })
        .await
    }
}

fn write_off(txn: &mut Transaction<'_>, id: B256, payment: &mut Payment) -> Result<()> {
    let (reason, amount) =
        ("its lock expired before its preimage was on the chain", payment.charge.amount);
    let inflow = &mut txn.channel(id)?.inflow;
    inflow.charged = inflow.charged.saturating_sub(amount);
    txn.change(payment, |payment| {
        (payment.job, payment.debt) = (Some(JobState::Failed), Some(Debt::Open));
        payment.reason = Some(reason.into());
    })?;
    let message = format!("{} is owed {amount} units: {reason}", payment.charge.payee);
    alerts::raise(&mut txn.db, txn.now_ms, AlertKind::SettlementFailed, payment.charge.id, message)
}
