//! Hash locks: taking one as a payee or as a hop, and being paid for it.

use std::time::Instant;

use alloy_primitives::keccak256;
use farthing_core::{
    B256, Code, Error, MoneyMoved, PaymentId, Result,
    channel::{Opening, Stake},
    error,
    routing::MAX_HOPS,
    wire::{
        Arrival, Bill, HtlcCancel, HtlcFulfill, HtlcPropose, Leg, Lock, Message, Onward,
        PaymentAck, PaymentHash,
    },
};
use farthing_ledger::{Backing, Channel, ChannelPayment, Staked, now_ms};
use farthing_link::Proposed;

use crate::{
    caller::Caller,
    desk::{Desk, unavailable},
};

impl Desk {
    pub fn hash(&self, bill: &Bill) -> PaymentHash {
        PaymentHash { payment_hash: Lock::hash_of(bill.preimage(&self.seal)) }
    }

    pub async fn propose(&self, caller: &Caller, proposal: HtlcPropose) -> Result<Message> {
        let HtlcPropose { channel_id, payment_hash, htlc_id, .. } = proposal;
        let (why, failed_channel) = match self.take_lock(caller, proposal).await {
            Ok(Proposed::Held) => return Ok(PaymentAck::new(channel_id, 0, Ok(None)).into()),
            // It may be stored, so its sender must ask again.
            Err(error) if error.code == Code::LedgerUnavailable => return Err(error),
            Err(why) => (why, None),
            Ok(Proposed::Cancelled(why, failed)) => (why, failed),
        };
        let (reason, code, timestamp) = (why.message, Some(why.code.to_string()), now_ms() / 1000);
        Ok(HtlcCancel {
            channel_id,
            payment_hash,
            htlc_id,
            reason,
            timestamp,
            code,
            failed_channel,
        }
        .into())
    }

    async fn take_lock(&self, caller: &Caller, proposal: HtlcPropose) -> Result<Proposed> {
        let HtlcPropose { htlc_id: id, payment_hash: hash, amount, timeout: expiry, .. } = proposal;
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
        let channel = storing.await.inspect_err(|_| self.count_unpaid(caller))?;
        self.check_buyer(caller, &channel.config)?;
        let onward = Onward::decode(&proposal.onion_next)?;
        let lock = Lock { id, hash, release: onward.bill.release, amount, expiry };
        match onward.legs.split_first() {
            None => self.receive(&channel, &lock, &onward.bill).map(|()| Proposed::Held),
            Some((leg, rest)) if rest.len() + 2 <= MAX_HOPS => {
                self.forward(&channel, lock, leg, Onward { legs: rest.into(), ..onward }).await
            }
            Some(_) => Err(error!(NoRoute, "a route has at most {MAX_HOPS} channels")),
        }
    }

    /// Checks that a lock could pay one of our own bills.
    fn receive(
        &self,
        Channel { config, inflow, .. }: &Channel,
        lock: &Lock,
        bill: &Bill,
    ) -> Result<()> {
        let terms = (config.chain_id, config.token, lock.amount, lock.hash);
        if terms != (bill.chain_id, bill.token, bill.amount, self.hash(bill).payment_hash)
            || bill.amount == Default::default()
        {
            return Err(error!(WrongAmount, "the lock is not for a bill of this node's"));
        }
        inflow.check_lock(lock, config, now_ms() / 1000)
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
        let next_hop = match self.outgoing.get(leg.channel_id, config).await {
            Ok(next_hop) => next_hop,
            Err(why) => return failed(why),
        };
        let note = async |is_success: bool| {
            let volume =
                next_hop.price(next.amount).map(|price| price.scaled()).unwrap_or_default();
            let success = is_success.then(|| (volume, started.elapsed().as_millis() as u64));
            self.note_outcome(next_hop.address.peer.to_string(), success).await;
        };
        // Once there is a stake, the sender's money is held until the lock expires.
        if !inflow.stakes.all.iter().any(|stake| stake.lock.id == lock.id)
            && let Err(why) = async {
                self.check_next_hop(&next_hop).await?;
                next_hop.check_lock(&next).await
            }
            .await
        {
            if why.code == Code::RequestFailed {
                note(false).await;
            }
            return failed(Error::new(why.code, "the next channel cannot take the lock"));
        }
        let payment = PaymentId::derive(&[b"forward", id.as_slice(), lock.id.as_slice()]);
        let stake = Stake { onward: Some((leg.channel_id, next)), ..Stake::new(lock, payment) };
        let limits = self.paywall.settings.limits.on_wallet(config.sender);
        let staked =
            self.ledger.stake(*id, stake, limits, now_ms()).await.map_err(unavailable)??;
        // No other copy may add it, or one could do so again after it was paid.
        if staked == Staked::New
            && let Err(why) = next_hop.add_lock(next).await
        {
            return failed(Error::new(why.code, "the next channel cannot take the lock"));
        }
        let proposed = next_hop.propose(next, &onward).await;
        // A channel further on is no fault of the next hop's.
        if staked == Staked::New && !matches!(proposed, Ok(Proposed::Cancelled(_, Some(_)))) {
            note(matches!(proposed, Ok(Proposed::Held))).await;
        }
        match proposed {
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
                self.outgoing.get(channel, &config).await?.pay_lock(next.id, fulfil.preimage).await
            };
            if let Err(why) = paying.await {
                tracing::warn!(%channel, "a lock is left for the chain to pay: {why}");
            }
        }
        Ok(())
    }

    /// The stake on a lock whose secret has come.
    async fn opened(&self, arrival: Arrival, is_call: bool) -> Result<(Channel, Stake)> {
        let Arrival { seed, deadline, amount, channel_id } = arrival;
        let secret = keccak256(seed);
        if amount == Default::default() {
            return Err(error!(InvalidAmount, "a payment cannot be zero"));
        }
        let channel = self.channel(channel_id).await?;
        let (chain_id, token) = (channel.config.chain_id, channel.config.token);
        let release = Lock::release_of(secret, deadline);
        let bill = Bill { chain_id, token, amount, release, is_call };
        let opening = Opening { preimage: bill.preimage(&self.seal), secret, deadline };
        // A lock that outlasts its deadline would promise time for a reveal that the chain denies.
        let wanted = (opening.key(), amount, deadline);
        let mut listed = channel.inflow.stakes.set.locks.iter().copied();
        let lock = listed.find(|lock| (lock.key(), lock.amount, lock.expiry) == wanted);
        // One that is gone backs nothing new, and a copy of its call still gets the stored answer.
        let hash = Lock::hash_of(opening.preimage);
        let gone = Lock { id: Default::default(), hash, release, amount, expiry: deadline };
        let stake = Stake { opening: Some(opening), ..Stake::new(lock.unwrap_or(gone), bill.id()) };
        Ok((channel, stake))
    }

    /// The payment of a call whose lock has arrived, and that lock's hash.
    pub async fn arrive(&self, arrival: Arrival) -> Result<(ChannelPayment, B256)> {
        let (Channel { id: channel_id, config, .. }, stake) = self.opened(arrival, true).await?;
        let (id, Lock { amount, hash, .. }) = (stake.payment, stake.lock);
        let backing = Backing::Lock(channel_id, Box::new(stake));
        Ok((ChannelPayment { id, amount, channel_id, config, backing }, hash))
    }

    /// Takes a payment for no call, and gives its preimage out.
    pub async fn take_arrival(&self, arrival: Arrival) -> Result<HtlcFulfill> {
        let (channel, stake) = self.opened(arrival, false).await?;
        let limits = self.paywall.settings.limits.on_wallet(channel.config.sender);
        let staked = self.ledger.stake(channel.id, stake, limits, now_ms()).await;
        staked
            .map_err(|failure| unavailable(failure).about(stake.payment, MoneyMoved::Maybe))??;
        Ok(HtlcFulfill {
            channel_id: channel.id,
            payment_hash: stake.lock.hash,
            htlc_id: stake.lock.id,
            preimage: stake.opening.map(|opening| opening.preimage).unwrap_or_default(),
            timestamp: now_ms() / 1000,
            payment: None,
        })
    }

    /// A preimage that the payer of a charged call may have.
    pub async fn disclose(&self, channel_id: B256, hash: B256) -> Option<B256> {
        let stakes = self.channel(channel_id).await.ok()?.inflow.stakes;
        stakes.all.iter().filter(|stake| stake.lock.hash == hash).find_map(Stake::disclosed)
    }
}
