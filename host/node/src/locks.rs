//! Hash locks: taking one as a payee or as a hop, and being paid for it.

use std::time::Instant;

use alloy_primitives::keccak256;
use farthing_core::{
    B256, Code, Error, PaymentId, Result,
    channel::{ChannelConfig, Stake},
    error,
    routing::{ATTEMPTS, MAX_HOPS},
    wire::{
        Arrival, Bill, Hashes, HtlcCancel, HtlcFulfill, HtlcPropose, Leg, Lock, Message, Onward,
        PaymentAck,
    },
};
use farthing_ledger::{Backing, Channel, Drawn, Staked, now_ms};
use farthing_link::Proposed;

use crate::{
    desk::{Desk, unavailable},
    serving::Caller,
};

impl Desk {
    pub fn hashes(&self, bill: &Bill) -> Hashes {
        let hash = |attempt| Lock::hash_of(bill.preimage(&self.seal, attempt));
        Hashes { hashes: (0..ATTEMPTS).map(hash).collect() }
    }

    pub async fn propose(&self, caller: &Caller, proposal: HtlcPropose) -> Result<Message> {
        let HtlcPropose { channel_id, payment_hash, amount, timeout, htlc_id, .. } = proposal;
        let (lock, timestamp) =
            (Lock { id: htlc_id, hash: payment_hash, amount, expiry: timeout }, now_ms() / 1000);
        Ok(match self.take_lock(caller, lock, proposal).await {
            Ok(Proposed::Held) => PaymentAck::new(channel_id, 0, Ok(None)).into(),
            Ok(Proposed::Fulfilled(preimage)) => HtlcFulfill {
                channel_id,
                payment_hash,
                htlc_id,
                preimage,
                timestamp,
                payment: None,
            }
            .into(),
            // It may be stored, so its sender must ask again.
            Err(error) if error.code == Code::LedgerUnavailable => return Err(error),
            refused => {
                let (why, failed_channel) = match refused {
                    Ok(Proposed::Cancelled(why, failed)) => (why, failed),
                    other => (other.err().unwrap_or(error!(PaymentRefused, "it is refused")), None),
                };
                let (reason, code) = (why.message, Some(why.code.to_string()));
                HtlcCancel {
                    channel_id,
                    payment_hash,
                    htlc_id,
                    reason,
                    timestamp,
                    code,
                    failed_channel,
                }
                .into()
            }
        })
    }

    async fn take_lock(
        &self,
        caller: &Caller,
        lock: Lock,
        proposal: HtlcPropose,
    ) -> Result<Proposed> {
        let storing = async {
            let (id, unsigned) =
                (proposal.channel_id, error!(InvalidVoucher, "a lock must be signed, in `locks`"));
            let set = proposal.locks.ok_or(unsigned)?.verify(&self.channel(id).await?.config)?;
            self.ledger
                .take_locks(id, caller.peer.clone(), set, now_ms())
                .await
                .map_err(unavailable)?
        };
        // Whatever else is wrong may be the doing of a payer before the caller.
        let channel = storing.await.inspect_err(|_| self.seller.count_unpaid(caller.address))?;
        let onward = Onward::decode(&proposal.onion_next)?;
        match onward.legs.split_first() {
            None => self.receive(&channel, lock, &onward).await,
            Some((leg, rest)) if rest.len() + 2 <= MAX_HOPS => {
                self.forward(&channel, lock, leg, Onward { legs: rest.into(), ..onward }).await
            }
            Some(_) => Err(error!(NoRoute, "a route has at most {MAX_HOPS} channels")),
        }
    }

    /// The stake on a lock that pays one of our own bills.
    fn own_stake(
        &self,
        config: &ChannelConfig,
        lock: Lock,
        bill: &Bill,
        attempt: u32,
    ) -> Result<Stake> {
        let preimage = bill.preimage(&self.seal, attempt);
        let terms = (config.chain_id, config.token, lock.amount, lock.hash);
        if terms != (bill.chain_id, bill.token, bill.amount, Lock::hash_of(preimage))
            || bill.amount == Default::default()
        {
            return Err(error!(WrongAmount, "the lock is not for a bill of this node's"));
        }
        Ok(Stake { preimage: Some(preimage), ..Stake::new(lock, bill.id()) })
    }

    async fn receive(&self, channel: &Channel, lock: Lock, onward: &Onward) -> Result<Proposed> {
        let stake = self.own_stake(&channel.config, lock, &onward.bill, onward.attempt)?;
        if onward.bill.is_call {
            return channel
                .inflow
                .check_lock(&lock, &channel.config, now_ms() / 1000)
                .map(|()| Proposed::Held);
        }
        let limits = self.seller.limits_on(channel.config.sender);
        self.ledger.stake(channel.id, stake, limits, now_ms()).await.map_err(unavailable)??;
        Ok(Proposed::Fulfilled(stake.preimage.unwrap_or_default()))
    }

    async fn forward(
        &self,
        channel: &Channel,
        lock: Lock,
        leg: &Leg,
        onward: Onward,
    ) -> Result<Proposed> {
        let (Channel { id, config, inflow, .. }, started) = (channel, Instant::now());
        let next = lock.onward(*id, leg, self.fee_for(config)?)?;
        let failed = |why| Ok(Proposed::Cancelled(why, Some(leg.channel_id)));
        let outlet = match self.outlets.get(leg.channel_id, config).await {
            Ok(outlet) => outlet,
            Err(why) => return failed(why),
        };
        let note = async |is_success: bool| {
            let volume = outlet.price(next.amount).map(|price| price.scaled()).unwrap_or_default();
            let success = is_success.then(|| (volume, started.elapsed().as_millis() as u64));
            self.note_outcome(outlet.address.peer.to_string(), success).await;
        };
        // Once there is a stake, the sender's money is held until the lock expires.
        if !inflow.stakes.all.iter().any(|stake| stake.lock.id == lock.id)
            && let Err(why) = outlet.check_lock(&next).await
        {
            if why.code == Code::RequestFailed {
                note(false).await;
            }
            return failed(Error::new(why.code, "the next channel cannot take the lock"));
        }
        let payment = PaymentId::derive(&[b"forward", id.as_slice(), lock.id.as_slice()]);
        let stake = Stake { onward: Some((leg.channel_id, next)), ..Stake::new(lock, payment) };
        let limits = self.seller.limits_on(config.sender);
        let staked =
            self.ledger.stake(*id, stake, limits, now_ms()).await.map_err(unavailable)??;
        match staked {
            // No other copy may add it, or one could do so again after it was paid.
            Staked::New => match outlet.add_lock(next).await {
                Ok(()) => {}
                Err(why) => {
                    return failed(Error::new(why.code, "the next channel cannot take the lock"));
                }
            },
            Staked::Before(Some(preimage)) => {
                return Ok(Proposed::Fulfilled(preimage));
            }
            Staked::Before(None) => {}
        }
        let proposed = outlet.propose(next, &onward).await;
        // A channel further on is no fault of the next hop's.
        if staked == Staked::New && !matches!(proposed, Ok(Proposed::Cancelled(_, Some(_)))) {
            note(matches!(proposed, Ok(Proposed::Held | Proposed::Fulfilled(_)))).await;
        }
        match proposed {
            Ok(Proposed::Fulfilled(preimage)) => {
                self.ledger
                    .learn_preimage(*id, lock.id, preimage, now_ms())
                    .await
                    .map_err(unavailable)?;
                Ok(Proposed::Fulfilled(preimage))
            }
            Ok(Proposed::Cancelled(why, None)) => failed(why),
            Err(_) => failed(error!(AnswerLost, "the next hop did not answer")),
            other => other,
        }
    }

    /// Takes the payment for a lock, and only then pays the next hop.
    pub async fn fulfil(&self, caller: &Caller, fulfil: &HtlcFulfill) -> Result<()> {
        let update = fulfil
            .payment
            .as_ref()
            .ok_or_else(|| error!(InvalidVoucher, "a lock is paid by the voucher in `payment`"))?;
        let (config, pledge) = self.pledge(caller, update).await?;
        let ended = self.ledger.fulfil(fulfil.htlc_id, fulfil.preimage, pledge, now_ms()).await;
        if let Some((channel, next)) = ended.map_err(unavailable)??.and_then(|stake| stake.onward) {
            let paying = async {
                self.outlets.get(channel, &config).await?.pay_lock(next.id, fulfil.preimage).await
            };
            if let Err(why) = paying.await {
                tracing::warn!(%channel, "a lock is left for the chain to pay: {why}");
            }
        }
        Ok(())
    }

    /// The payment of a call whose lock has arrived.
    pub async fn arrive(
        &self,
        Arrival { secret, amount, attempt, channel_id }: Arrival,
    ) -> Result<(Drawn, B256)> {
        let Channel { config, inflow, .. } = self.channel(channel_id).await?;
        let (chain_id, token) = (config.chain_id, config.token);
        let bill = Bill { chain_id, token, amount, reference: keccak256(secret), is_call: true };
        let hash = Lock::hash_of(bill.preimage(&self.seal, attempt));
        // One that is gone backs nothing new, and a copy of its call still gets the stored answer.
        let gone = Lock {
            id: Default::default(),
            hash,
            amount,
            expiry: now_ms() / 1000 + Stake::REVEAL_SECS * 2,
        };
        let lock =
            inflow.stakes.set.locks.iter().find(|lock| (lock.hash, lock.amount) == (hash, amount));
        let stake = self.own_stake(&config, lock.copied().unwrap_or(gone), &bill, attempt)?;
        let backing = Backing::Lock(channel_id, Box::new(stake));
        Ok((Drawn { id: bill.id(), amount, channel_id, config, backing }, hash))
    }

    /// A preimage that the payer of a charged call may have.
    pub async fn disclose(&self, channel_id: B256, hash: B256) -> Option<B256> {
        let stakes = self.channel(channel_id).await.ok()?.inflow.stakes;
        stakes.all.iter().filter(|stake| stake.lock.hash == hash).find_map(Stake::disclosed)
    }
}
