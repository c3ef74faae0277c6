//! A sender's hash locks: adding one, proposing it, and paying it.

use std::time::Duration;

use farthing_core::{
    B128, B256, Code, Error, Result,
    channel::Reveals,
    error, printable,
    wire::{HtlcFulfill, HtlcPropose, Lock, Message, Onward},
};

use super::Channel;
use crate::{
    Escrow, PAYMENTS,
    connection::{unexpected, unreachable},
    time::now_ms,
};

/// How long the last hop is waited for, and how much longer each one before it.
const WAIT_SECS: (u64, u64) = (8, 2);

/// What a receiver made of a lock.
#[derive(Debug)]
pub enum Proposed {
    /// The payee has it, and waits for the payer's secret.
    Held,
    /// It did not get through, at this later channel or else at ours. It stands until it expires.
    Cancelled(Error, Option<B256>),
}

impl Channel {
    /// Fails unless the receiver is there, and a lock for this much would fit.
    pub async fn check_lock(&self, lock: &Lock) -> Result<()> {
        self.connect().await?;
        self.tab().await?.check_lock(lock.amount)
    }

    /// Signs a lock and stores it.
    pub async fn add_lock(&self, lock: Lock) -> Result<()> {
        self.tab_writer.edit(move |tab| tab.add_lock(lock)).await?.0
    }

    /// Sends a stored lock. It can be sent any number of times.
    pub async fn propose(&self, lock: Lock, onward: &Onward) -> Result<Proposed> {
        let tab = self.tab().await?;
        if !tab.locks.iter().any(|pledged| pledged.lock == lock) {
            return Err(error!(PaymentReplayed, "the lock was never passed on, or is over"));
        }
        let message = Message::from(HtlcPropose {
            channel_id: self.id,
            payment_hash: lock.hash,
            amount: lock.amount,
            timeout: lock.expiry,
            hop_count: onward.legs.len() as u32,
            onion_next: onward.encode().into(),
            htlc_id: lock.id,
            timestamp: now_ms() / 1000,
            locks: tab.lock_set(),
        });
        let limit = Duration::from_secs(WAIT_SECS.0 + WAIT_SECS.1 * onward.legs.len() as u64);
        let session = self.connect().await?;
        let answer = match session.connection.exchange(PAYMENTS, &message.to_frame()?, limit).await
        {
            Ok((answer, exchange)) => {
                exchange.finish();
                answer
            }
            Err(lost) => {
                self.hang_up(&session).await;
                return Err(Error {
                    code: Code::AnswerLost,
                    ..unreachable(&self.address, &lost.cause)
                });
            }
        };
        match answer {
            Message::PaymentAck(ack) => ack.into_outcome().map(|_| Proposed::Held),
            Message::HtlcCancel(cancel) => {
                let code = cancel
                    .code
                    .as_deref()
                    .and_then(Code::from_name)
                    .unwrap_or(Code::PaymentRefused);
                Ok(Proposed::Cancelled(
                    Error::new(code, printable(&cancel.reason, 400)),
                    cancel.failed_channel,
                ))
            }
            other => Err(unexpected(other)),
        }
    }

    /// Counts a lock as spent, and tells its receiver if that can be done now.
    pub async fn pay_lock(&self, id: B128, preimage: B256) -> Result<()> {
        self.tab_writer.edit(move |tab| tab.pay_lock(id, preimage)).await?;
        // Otherwise it is told later, or has the chain decide.
        let _ = self.tell_paid(id).await;
        Ok(())
    }

    async fn tell_paid(&self, id: B128) -> Result<()> {
        let tab = self.tab().await?;
        let paid = tab.locks.iter().find(|pledged| pledged.lock.id == id);
        let Some((lock, preimage)) = paid.and_then(|it| Some((it.lock, it.paid_for?))) else {
            return Ok(());
        };
        let fulfil = HtlcFulfill {
            channel_id: self.id,
            payment_hash: lock.hash,
            htlc_id: id,
            preimage,
            timestamp: now_ms() / 1000,
            payment: tab.update(),
        };
        match self.request(&self.session().await?, PAYMENTS, fulfil.into()).await? {
            Message::PaymentAck(ack) => ack.into_outcome()?,
            other => return Err(unexpected(other)),
        };
        self.tab_writer.edit(move |tab| tab.forget_lock(id)).await.map(drop)
    }

    /// Tells the receiver of the paid locks that it has not heard of.
    pub async fn tell_all_paid(&self) -> Result<()> {
        for pledged in self.tab().await?.locks.iter().filter(|it| it.paid_for.is_some()) {
            self.tell_paid(pledged.lock.id).await?;
        }
        Ok(())
    }

    /// Ends the locks that the chain has decided.
    pub async fn resolve_locks(&self, node: &dyn Escrow) -> Result<()> {
        let keys: Vec<B256> = self.tab().await?.locks.iter().map(|it| it.lock.key()).collect();
        if keys.is_empty() {
            return Ok(());
        }
        let (times, time_secs) = node.reveals(keys).await?;
        self.tab_writer
            .edit(move |tab| tab.see_reveals(&Reveals { times: &times, time_secs }))
            .await
            .map(drop)
    }
}
