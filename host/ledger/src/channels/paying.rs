//! Payments on a channel. The voucher is stored in the same transaction as what it backs.

use std::collections::btree_map::Entry;

use alloy_primitives::B256;
use farthing_core::{
    Amount, Error, InvoiceState, JobState, MoneyMoved, PaymentId, channel::ChannelConfig, error,
    wire::Pending,
};

use crate::{
    AccountId, Channel, Charge, Delivery, Ledger, Payment, Pledge, Presenter, Proof, Purpose,
    RateLimit, Result, archive,
    channel::{
        Watch,
        evidence::{RECEIPTS, receipt_row},
    },
    transaction::Transaction,
};

/// How far two nodes' clocks may differ, and a payment be on its way into the ledger.
const SLACK_SECS: u64 = 30;

type Verdict<T> = std::result::Result<T, Error>;

pub(super) fn watch(txn: &mut Transaction<'_>, config: &ChannelConfig) -> Result<Watch> {
    Ok(match txn.facts.watches.entry((config.chain_id, config.operator)) {
        Entry::Occupied(known) => known.get().clone(),
        Entry::Vacant(new) => new.insert(Watch::read(txn.db.direct(), config)?).clone(),
    })
}

/// Notes on a new payment for how long a copy of its pledge could be taken. It is not archived before.
pub(crate) fn note_pledge(payment: &mut Payment, pledge: &Pledge) {
    let stated = [payment.charge.expires_at_secs, pledge.expires_at_secs];
    let last_secs = stated.into_iter().filter(|secs| *secs != u64::MAX).max();
    payment.charge.expires_at_secs = last_secs.unwrap_or(u64::MAX);
    payment.ceiling = (pledge.presenter == Presenter::Holder).then_some(pledge.voucher.amount);
}

/// A holder's request never expires. Once its payment is archived, its voucher gives it away.
fn check_not_archived(channel: &Channel, pledge: &Pledge) -> Verdict<()> {
    let (amount, floor) = (pledge.voucher.amount, channel.archived_ceiling);
    if floor == Amount::ZERO || amount > floor {
        return Ok(());
    }
    let mut replayed = error!(
        PaymentReplayed,
        "the voucher for {amount} is used up, and its payments are archived; sign a higher one for a new call"
    );
    replayed.money_moved = MoneyMoved::Maybe;
    Err(replayed)
}

/// The channel as it would be with a pledge for `price`, and that price. With none, the voucher
/// pays what it adds.
fn judge(
    txn: &mut Transaction<'_>,
    pledge: &Pledge,
    price: Option<Amount>,
) -> Result<Verdict<(Channel, Amount)>> {
    let (mut channel, now_ms) = (txn.channel(pledge.voucher.channel_id)?.clone(), txn.now_ms);
    let (watch, config) = (watch(txn, &channel.config)?, &channel.config);
    let watched =
        watch.check_recent(config, config.challenge_secs, now_ms).and(watch.check_owed(&channel));
    Ok((|| {
        channel.check_presenter(&pledge.presenter)?;
        let price = match price {
            Some(price) if pledge.presenter == Presenter::Holder => {
                check_not_archived(&channel, pledge)?;
                channel.inflow.admit_ceiling(&pledge.voucher, price).map(|()| price)
            }
            Some(price) if pledge.presenter == Presenter::Bearer => {
                channel.inflow.admit_next(&pledge.voucher, price).map(|()| price)
            }
            Some(price) => {
                channel.inflow.admit(&pledge.voucher, pledge.locks.as_ref(), price).map(|()| price)
            }
            // What it adds may be owed for a lock already.
            None => channel
                .inflow
                .apply_voucher(&pledge.voucher)
                .and_then(|added| channel.inflow.check_room(added).map(|()| added)),
        }?;
        if now_ms / 1000 > pledge.expires_at_secs {
            return Err(error!(PaymentExpired, "the payment expired on its way; make a new one"));
        }
        // Vouchers are secret until they are claimed, so the first to bring one is the sender.
        channel.presenter = Some(pledge.presenter.clone());
        watched.map(|()| (channel, price))
    })())
}

/// Stores a pledge's voucher if it covers `price` and `may` has no objection.
pub(crate) fn admit<E>(
    txn: &mut Transaction<'_>,
    pledge: &Pledge,
    price: Option<Amount>,
    may: impl FnOnce(&mut Transaction<'_>) -> Result<Option<E>>,
    refused: impl FnOnce(Error) -> E,
) -> Result<std::result::Result<Amount, E>> {
    let (channel, price) = match judge(txn, pledge, price)? {
        Ok(judged) => judged,
        Err(mut error) => {
            let horizon_ms = archive::horizon_ms(txn.db.direct())?;
            let is_old_voucher = price.is_none()
                && txn.channel(pledge.voucher.channel_id)?.is_past(pledge.voucher.amount);
            let expires_at_secs = if is_old_voucher { 0 } else { pledge.expires_at_secs };
            if archive::may_have_left(horizon_ms, expires_at_secs) {
                error.money_moved = MoneyMoved::Maybe;
            }
            return Ok(Err(refused(error)));
        }
    };
    if let Some(objection) = may(txn)? {
        return Ok(Err(objection));
    }
    let id = channel.id;
    *txn.channel(id)? = channel;
    pledge.receipt.iter().for_each(|it| txn.db.insert_later(RECEIPTS, receipt_row(id, it)));
    Ok(Ok(price))
}

/// Charges a pending payment. The deposit backs it, so its answer never waits.
pub(crate) fn secure(txn: &mut Transaction<'_>, payment: &mut Payment, id: B256) -> Result<()> {
    let now_ms = txn.now_ms;
    let channel = txn.channel(id)?;
    // A bearer's voucher waits with its payment until now.
    if let Proof::Voucher(voucher) = &payment.charge.proof {
        channel.inflow.raise(voucher);
    }
    channel.inflow.charged = channel.inflow.charged.saturating_add(payment.charge.amount);
    channel.inflow.stakes.conclude(payment.charge.id, true, now_ms / 1000);
    channel.owed_since_ms.get_or_insert(now_ms);
    channel.payments += 1;
    let place = Some(channel.payments);
    txn.change(payment, |payment| {
        (payment.job, payment.delivery) = (Some(JobState::Queued), Some(Delivery::Secured));
        (payment.place, payment.lease_until_ms) = (place, None);
    })
}

impl Channel {
    /// A charge on it that no provider answers.
    pub(super) fn charge(&self, id: PaymentId, amount: Amount, operation: &str) -> Charge {
        let [payer, payee] = self.config.accounts();
        Charge {
            id,
            rail: self.config.rail().into(),
            chain: self.config.chain_id.into(),
            token: self.config.token.into(),
            account: AccountId::Channel(self.id),
            payer,
            payee,
            amount,
            purpose: Purpose::Channel,
            operation: operation.into(),
            proof: Proof::None,
            expires_at_secs: u64::MAX,
            seen_block: 0,
            effort_ms: 0,
        }
    }
}

impl Ledger {
    /// Takes a payment that buys no call: `amount`, or else what its voucher adds. Taking it again
    /// succeeds and changes nothing.
    pub async fn take_payment(
        &self,
        id: PaymentId,
        pledge: Pledge,
        amount: Option<Amount>,
        limits: Vec<RateLimit>,
        now_ms: u64,
    ) -> Result<Verdict<()>> {
        let channel_id = pledge.voucher.channel_id;
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let channel = txn.channel(channel_id)?.clone();
                if let Some(earlier) = txn.db.find(id)? {
                    let is_same = match amount {
                        Some(amount) => earlier.is_served() && earlier.charge.amount == amount,
                        None => channel.inflow.voucher.as_ref() == Some(&pledge.voucher),
                    };
                    let replayed = error!(PaymentReplayed, "payment {id} was presented before")
                        .about(id, earlier.state.money_moved());
                    let verdict = if is_same { Ok(()) } else { Err(replayed) };
                    return Ok(channel.check_presenter(&pledge.presenter).and(verdict));
                }
                let limited = |txn: &mut Transaction<'_>| {
                    let exceeded = txn.admit(&limits)?;
                    Ok(exceeded.map(|(limit, wait_ms)| limit.error(wait_ms)))
                };
                let amount = match admit(txn, &pledge, amount, limited, |error| error)? {
                    Ok(amount) => amount,
                    Err(refusal) => return Ok(Err(refusal)),
                };
                let mut payment = Payment::pending(channel.charge(id, amount, "pay"), now_ms);
                note_pledge(&mut payment, &pledge);
                txn.insert(&payment)?;
                secure(txn, &mut payment, channel_id).map(Ok)
            })
        })
        .await
    }

    /// Whether each of a channel's payments was charged. One that has expired unseen never will be,
    /// unless it is old enough to have been archived.
    pub async fn channel_outcomes(
        &self,
        channel_id: B256,
        payments: Vec<Pending>,
        now_ms: u64,
    ) -> Result<Vec<MoneyMoved>> {
        // Behind the calls in hand, since one of them may be such a payment.
        let outcomes = self.calls.run(move |db| {
            let ids: Vec<_> = payments.iter().map(|payment| payment.id).collect();
            let mut known = Payment::find_all(db, &ids)?;
            known.retain(|payment| payment.charge.channel() == Some(channel_id));
            // Read last, since it moves before a payment goes.
            let horizon_ms = archive::horizon_ms(db)?;
            let outcome = |payment: &Pending| {
                let has_lapsed = now_ms / 1000 > payment.expires_at.saturating_add(SLACK_SECS);
                match known.iter().find(|it| it.charge.id == payment.id).map(|it| it.state) {
                    Some(InvoiceState::Released) => MoneyMoved::No,
                    None if has_lapsed
                        && !archive::may_have_left(horizon_ms, payment.expires_at) =>
                    {
                        MoneyMoved::No
                    }
                    None | Some(InvoiceState::Pending) => MoneyMoved::Maybe,
                    Some(_) => MoneyMoved::Yes,
                }
            };
            Ok(payments.iter().map(outcome).collect())
        });
        outcomes.await
    }
}
