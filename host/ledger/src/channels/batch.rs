//! What is particular to `batch-settlement` channels: money can leave one and come back, so it is
//! settled whenever it is empty, and active again with its next deposit.

use alloy_primitives::B256;
use farthing_core::{
    Amount, Error,
    batch::{Refund, Sighting},
    channel::{ChannelConfig, ChannelState},
    error,
};

use super::collections;
use crate::{
    AlertKind, Channel, Ledger, Pledge, Presenter, RateLimit, Result, alerts,
    transaction::Transaction,
};

/// Someone's wish for a refund.
#[derive(Clone, Debug)]
pub struct RefundRequest {
    /// The payer's verified voucher. The operator needs none.
    pub pledge: Option<Pledge>,
    /// The most to give back.
    pub most: Option<Amount>,
    /// The rates that it counts against.
    pub limits: Vec<RateLimit>,
}

impl Channel {
    /// Takes in what the chain shows, unless a later block was seen already. Returns whether a
    /// claim that had its confirmations is gone.
    pub fn see_batch(&mut self, sighting: &Sighting) -> bool {
        let Sighting { newest, confirmed, block, confirmed_block } = *sighting;
        if block < self.seen_block || Some(block) < self.block {
            return false;
        }
        self.seen_block = block;
        self.refund = self.refund.filter(|refund| confirmed.refund_nonce <= refund.nonce);
        let delay_secs = u64::from(self.config.challenge_secs);
        self.deadline_secs = Some(newest.leaving_since_secs)
            .filter(|since| *since > 0)
            .map(|since| since + delay_secs);

        let is_quiet = self.inflow.held == Amount::ZERO && self.collection.is_none();
        let has_funds = newest.unclaimed().min(confirmed.unclaimed()) > Amount::ZERO;
        if self.inflow.state == ChannelState::Settled && has_funds {
            // What it failed to pay in an earlier life is on record as debts.
            self.inflow.state = ChannelState::Active;
            (self.inflow.charged, self.collected, self.settled) =
                (confirmed.claimed, confirmed.claimed, confirmed.claimed);
            self.owed_since_ms = None;
        } else if is_quiet {
            // Claims that these books lack: they are from a backup, or the receiver made its own.
            let unknown = confirmed.claimed.saturating_sub(self.inflow.charged);
            for total in [&mut self.inflow.charged, &mut self.collected, &mut self.settled] {
                *total = total.saturating_add(unknown);
            }
        }
        let is_behind = newest.claimed > self.inflow.charged;
        self.inflow.deposit = if is_behind { Amount::ZERO } else { sighting.deposit(self.refund) };

        let is_undone = confirmed.claimed < self.collected && Some(confirmed_block) >= self.block;
        if is_undone {
            (self.collected, self.owed_since_ms) = (confirmed.claimed, Some(0));
        }
        is_undone
    }

    fn agree_to_refund(
        &mut self,
        request: &RefundRequest,
        sighting: &Sighting,
    ) -> std::result::Result<Refund, Error> {
        if let Some(pledge) = &request.pledge {
            self.check_presenter(&pledge.presenter)?;
            if pledge.presenter == Presenter::Bearer {
                self.inflow.check_next(&pledge.voucher, Amount::ZERO)?;
            }
        }
        if let Some(under_way) = self.refund {
            return Ok(under_way);
        }
        self.inflow.check_idle()?;
        if sighting.block < self.seen_block {
            return Err(error!(
                ChainUnavailable,
                "the gateway's node is behind; try again shortly"
            ));
        }
        let Sighting { newest, confirmed, .. } = sighting;
        let left = newest
            .balance
            .min(confirmed.balance)
            .saturating_sub(self.inflow.charged.max(newest.claimed));
        let refund =
            Refund { amount: request.most.unwrap_or(left).min(left), nonce: newest.refund_nonce };
        if refund.amount == Amount::ZERO {
            return Err(error!(
                NothingToRefund,
                "the refund would be zero; the channel has {left} left"
            ));
        }
        self.refund = Some(refund);
        self.inflow.deposit = self.inflow.deposit.min(sighting.deposit(self.refund));
        Ok(refund)
    }
}

fn see(txn: &mut Transaction<'_>, id: B256, sighting: &Sighting) -> Result<()> {
    if !txn.channel(id)?.see_batch(sighting) {
        return Ok(());
    }
    let message =
        "the chain no longer shows a confirmed claim: it was reorganised past the confirmations";
    alerts::raise(&mut txn.db, txn.now_ms, AlertKind::Discrepancy, id, message.into())
}

impl Ledger {
    /// Records what the chain shows of a channel, which is taken on if it is new.
    pub async fn see_batch(
        &self,
        config: ChannelConfig,
        sighting: Sighting,
        now_ms: u64,
    ) -> Result<Channel> {
        let id = config.id();
        self.write(move |db| {
            Channel::insert(db, &config, (ChannelState::Settled, Amount::ZERO), now_ms)?;
            Transaction::run(db, now_ms, |txn| {
                see(txn, id, &sighting).and_then(|()| txn.channel(id).cloned())
            })
        })
        .await
    }

    /// Sets money aside for a refund, which the watchtower then sends. While one is under way,
    /// that is the answer.
    pub async fn agree_to_refund(
        &self,
        id: B256,
        request: RefundRequest,
        sighting: Sighting,
        now_ms: u64,
    ) -> Result<std::result::Result<Refund, Error>> {
        let agree = move |txn: &mut Transaction<'_>| {
            see(txn, id, &sighting)?;
            let mut after = txn.channel(id)?.clone();
            let (is_new, verdict) =
                (after.refund.is_none(), after.agree_to_refund(&request, &sighting));
            if is_new && verdict.is_ok() {
                if let Some((limit, wait_ms)) = txn.admit(&request.limits)? {
                    return Ok(Err(limit.error(wait_ms)));
                }
                *txn.channel(id)? = after;
            }
            Ok(verdict)
        };
        self.write(move |db| Transaction::run(db, now_ms, &agree)).await
    }

    /// Settles a channel that was empty in `block`, unless a later one has shown more. What it
    /// has not paid by now is lost.
    pub async fn finish_batch(&self, id: B256, block: u64, now_ms: u64) -> Result<Channel> {
        self.change_channel(id, now_ms, move |txn| {
            let channel = txn.channel(id)?;
            let is_over = channel.seen_block <= block && channel.inflow.held == Amount::ZERO;
            if !is_over {
                return Ok(());
            }
            // An older reading would show its deposit as a new one.
            channel.seen_block = block;
            collections::finish(txn, id, Amount::ZERO)
        })
        .await
    }
}
