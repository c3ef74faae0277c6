//! The answers to every message but a call.

use std::sync::{Arc, Mutex, PoisonError, RwLock};

use farthing_chain::keys::random;
use farthing_core::{
    Amount, B256, Error, MoneyMoved, Result, Seal, SlidingWindow,
    channel::{ChannelConfig, SignedReceipt, Tab, Voucher, contract::State},
    error,
    routing::{Directory, Graph},
    trade::Policy,
    wire::{
        Fault, LockSet, Message, Outcomes, OutcomesQuery, PaymentAck, PaymentClose, PaymentUpdate,
    },
};
use farthing_ledger::{Channel, Ledger, Pledge, now_ms};
use farthing_link::{CALLS, PAYMENTS};
use farthing_paywall::Paywall;
use libp2p::StreamProtocol;
use quick_cache::sync::Cache;
use tokio::sync::Notify;

use crate::{Terms, caller::Caller, memory::Memory, outgoing::OutgoingChannels};

const CHANNELS_REMEMBERED: usize = 50_000;

pub struct Desk {
    pub ledger: Ledger,
    pub terms: Vec<Terms>,
    pub paywall: Arc<Paywall>,
    pub memory: Memory,
    /// The node's own id.
    pub peer: String,
    /// The secret behind its preimages.
    pub seal: Seal,
    pub outgoing: OutgoingChannels,
    pub directory: Arc<Mutex<Directory>>,
    pub policy: RwLock<Arc<Policy>>,
    /// Strangers' channels, each with the time at which it was read.
    pub readings: Cache<(u64, B256), (u64, (ChannelConfig, State))>,
    pub lookups: Mutex<SlidingWindow>,
    /// Set when someone has appeared who has not heard of us.
    pub has_newcomer: Notify,
    known: Cache<B256, Arc<Known>>,
}

type Verified = ((Voucher, Option<SignedReceipt>), Option<LockSet>);

/// A channel's terms, which never change, and its last voucher, which overlapping calls share.
struct Known {
    config: ChannelConfig,
    last: Mutex<Option<(PaymentUpdate, Verified)>>,
}

/// The cause goes to the log alone.
pub fn unavailable(failure: farthing_ledger::Error) -> Error {
    tracing::error!("{failure}");
    error!(LedgerUnavailable, "the node cannot use its database; try again shortly")
}

impl Desk {
    /// Counts a message, unless its address is over a limit.
    pub fn admit(&self, Caller { address, .. }: &Caller) -> Result<()> {
        let admitted = self.paywall.requests_by_ip.admit(*address);
        let admitted = admitted.and(self.paywall.uncharged_by_ip.check(*address));
        admitted.map_err(|refusal| refusal.error.clone())
    }

    /// Counts a message that took work and earned nothing.
    pub fn count_unpaid(&self, caller: &Caller) {
        let _ = self.paywall.uncharged_by_ip.admit(caller.address);
    }

    pub async fn new(
        ledger: Ledger,
        peer: String,
        terms: Vec<Terms>,
        paywall: Arc<Paywall>,
    ) -> Result<Self> {
        let fresh = random()
            .map_err(|why| error!(SigningFailed, "the system gave no randomness: {why}"))?;
        Ok(Self {
            seal: ledger.seal(fresh.into()).await.map_err(unavailable)?,
            policy: RwLock::new(ledger.policy().await.map_err(unavailable)?.into()),
            outgoing: OutgoingChannels::new(&ledger),
            ledger,
            terms,
            paywall,
            memory: Memory::default(),
            peer,
            directory: Arc::default(),
            readings: Cache::new(Graph::MAX_EDGES),
            lookups: Mutex::default(),
            has_newcomer: Notify::new(),
            known: Cache::new(CHANNELS_REMEMBERED),
        })
    }

    pub async fn answer(
        &self,
        caller: &Caller,
        protocol: &StreamProtocol,
        message: Message,
    ) -> Message {
        let ack = |id, nonce, outcome: Result<_>| match outcome {
            // A rejection says that nothing was taken, which without the ledger is not known.
            Err(error) if error.money_moved == MoneyMoved::Maybe => Err(error),
            outcome => {
                if outcome.is_err() {
                    self.count_unpaid(caller);
                }
                Ok(PaymentAck::new(id, nonce, outcome).into())
            }
        };
        let answer = match message {
            Message::PaymentOpen(open) if *protocol == PAYMENTS => {
                ack(open.channel_id, open.nonce, self.open(caller, &open).await.map(Some))
            }
            Message::PaymentUpdate(update) if *protocol == PAYMENTS => {
                ack(update.channel_id, update.nonce, self.pay(caller, &update).await.map(|()| None))
            }
            Message::PaymentClose(close) if *protocol == PAYMENTS => ack(
                close.channel_id,
                close.final_nonce,
                self.close(caller, &close).await.map(|()| None),
            ),
            Message::HtlcPropose(proposal) if *protocol == PAYMENTS => {
                self.propose(caller, proposal).await
            }
            Message::HtlcFulfill(fulfil) if *protocol == PAYMENTS => {
                ack(fulfil.channel_id, 0, self.fulfil(caller, &fulfil).await.map(|()| None))
            }
            talk @ (Message::NegotiatePropose(_)
            | Message::NegotiateCounter(_)
            | Message::NegotiateAccept(_)
            | Message::NegotiateReject(_))
                if *protocol == PAYMENTS =>
            {
                if matches!(talk, Message::NegotiatePropose(_)) {
                    self.count_unpaid(caller);
                }
                self.paywall.negotiate(farthing_core::channel::NAME, &caller.peer, talk).await
            }
            Message::HashQuery(query) if *protocol == CALLS => Ok(self.hash(&query.bill).into()),
            Message::Arrival(arrival) if *protocol == CALLS => {
                let taken = self.take_arrival(arrival).await;
                taken.map(Into::into).inspect_err(|_| self.count_unpaid(caller))
            }
            query @ (Message::RouteQuery(_)
            | Message::AgentsQuery(_)
            | Message::EdgesQuery(_)
            | Message::AuditQuery(_))
                if *protocol == CALLS =>
            {
                self.tell(query).inspect_err(|_| self.count_unpaid(caller))
            }
            Message::OffersQuery(_) if *protocol == CALLS => self.offers().await.map(Into::into),
            Message::OutcomesQuery(query) if *protocol == CALLS => {
                self.outcomes(caller, query).await.map(Into::into)
            }
            other => {
                Err(error!(UnsupportedMessage, "this node takes no {} on {protocol}", other.name()))
            }
        };
        answer.unwrap_or_else(|error| Fault::from(error).into())
    }

    pub async fn channel(&self, id: B256) -> Result<Channel> {
        let found = self.ledger.channel(id).await.map_err(unavailable)?;
        found.filter(|channel| !channel.config.is_batch()).ok_or_else(|| {
            error!(UnknownChannel, "channel {id} is not open here; send PAYMENT_OPEN first")
        })
    }

    /// Checks a voucher's signatures. Whether its channel takes it is the ledger's to say.
    pub async fn pledge(
        &self,
        caller: &Caller,
        update: &PaymentUpdate,
    ) -> Result<(ChannelConfig, Pledge)> {
        let load = async {
            let config = self.channel(update.channel_id).await?.config;
            Ok::<_, Error>(Arc::new(Known { config, last: Mutex::default() }))
        };
        let known = self.known.get_or_insert_async(&update.channel_id, load).await?;
        let signed = PaymentUpdate { draw: None, ..update.clone() };
        let mut last = known.last.lock().unwrap_or_else(PoisonError::into_inner);
        let ((voucher, receipt), locks) = match &*last {
            Some((seen, verified)) if *seen == signed => verified.clone(),
            _ => {
                let locks =
                    update.locks.clone().map(|set| set.verify(&known.config)).transpose()?;
                last.insert((signed, (update.verify(&known.config)?, locks))).1.clone()
            }
        };
        // A draw that never expires must not look like a bare voucher, whose payment can be archived.
        let latest_secs = i64::MAX as u64 - 1;
        let expires_at_secs =
            update.draw.as_ref().map_or(u64::MAX, |draw| draw.expires_at.min(latest_secs));
        Ok((
            known.config,
            Pledge { voucher, receipt, locks, presenter: caller.presenter(), expires_at_secs },
        ))
    }

    async fn pay(&self, caller: &Caller, update: &PaymentUpdate) -> Result<()> {
        let (id, amount) = (update.payment_id(), update.draw.as_ref().map(|draw| draw.amount));
        if amount == Some(Amount::ZERO) {
            return Err(error!(InvalidAmount, "a payment cannot be zero"));
        }
        let (config, pledge) = self.pledge(caller, update).await?;
        self.check_buyer(caller, &config)?;
        let limits = self.paywall.settings.limits.on_wallet(config.sender);
        match self.ledger.take_payment(id, pledge, amount, limits, now_ms()).await {
            Ok(verdict) => verdict,
            Err(farthing_ledger::Error::NotAllowed(why)) => Err(error!(UnknownChannel, "{why}")),
            Err(failure) => Err(unavailable(failure).about(id, MoneyMoved::Maybe)),
        }
    }

    async fn close(&self, caller: &Caller, close: &PaymentClose) -> Result<()> {
        self.channel(close.channel_id).await?.check_owner(&caller.presenter())?;
        let closing =
            self.ledger.close_channel(close.channel_id, Some(close.final_amount), now_ms());
        closing.await.map_err(unavailable)?.map(drop)
    }

    async fn outcomes(&self, caller: &Caller, query: OutcomesQuery) -> Result<Outcomes> {
        let OutcomesQuery { channel_id, payments } = query;
        if payments.len() > Tab::MAX_PENDING {
            return Err(error!(RequestTooLarge, "ask about at most {} payments", Tab::MAX_PENDING));
        }
        self.channel(channel_id).await?.check_owner(&caller.presenter())?;
        let asking = self.ledger.channel_outcomes(channel_id, payments, now_ms());
        Ok(Outcomes { charged: asking.await.map_err(unavailable)? })
    }
}
