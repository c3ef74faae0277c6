//! Paying a peer that the channel does not lead to, by way of the one that it does.

use std::{sync::Arc, time::Duration};

use alloy_primitives::keccak256;
use farthing_core::{
    Address, Amount, B128, Code, Error, MoneyMoved, Price, Result,
    channel::Room,
    error,
    routing::{ATTEMPTS, LAST_SECS},
    wire::{Arrival, Bill, Call, Fault, HashQuery, Lock, Message, Onward, Route, RouteQuery},
};

use super::{Channel, Payment, Proposed, Reply, dealing::check_price, paying::max_pending};
use crate::{
    CALLS, PeerAddress, Spending, Visit,
    connection::{Exchange, unexpected, unreachable},
    lock, random,
    time::{now_ms, pauses},
};

const MAX_PAYEES: usize = 32;
/// How long a lock or a call is sent again, which outlasts a restart.
const RESENDING: Duration = Duration::from_secs(15);
/// How long a lock waits for room. Its expiry is fixed by then, and hops refuse one that is too near.
const CROWDED: Duration = Duration::from_secs(60);

/// A lock that has reached its payee.
struct Arrived {
    lock: Lock,
    bill: Bill,
    /// What lets the payee take it.
    arrival: Arrival,
    spending: Spending,
}

impl Channel {
    pub(super) async fn visit(&self, payee: &PeerAddress) -> Result<Arc<Visit>> {
        let known = lock(&self.payees).get(&payee.peer).filter(|visit| visit.is_open()).cloned();
        if let Some(visit) = known {
            return Ok(visit);
        }
        let (visit, mut payees) =
            (Arc::new(Visit::begin(&*self.context.host, payee).await?), lock(&self.payees));
        if payees.len() >= MAX_PAYEES {
            payees.clear();
        }
        payees.insert(payee.peer, Arc::clone(&visit));
        Ok(visit)
    }

    /// Asks the channel's receiver for the way to a payee.
    pub async fn route(&self, query: RouteQuery) -> Result<Route> {
        match self.request(&self.connect().await?, CALLS, query.into()).await? {
            Message::Route(route) => Ok(route),
            other => Err(unexpected(other)),
        }
    }

    /// The question for that.
    pub fn route_query(&self, payee: String, amount: Amount) -> RouteQuery {
        let (chain_id, token) = (self.config.chain_id, self.config.token);
        RouteQuery { chain_id, token, amount, payee, pay_to: None, avoid: Vec::new() }
    }

    /// Stores a lock of our own, once other calls have left it room within `max_pending`.
    async fn begin_lock(&self, lock: Lock) -> Result<()> {
        let set = self.settings.max_pending;
        let mut patience = pauses(self.settings.timeout.min(CROWDED));
        loop {
            let beginning = self.tab_writer.edit(move |tab| {
                let most = max_pending(set, tab);
                tab.begin_lock(lock, most)
            });
            if beginning.await?.0? == Room::Taken {
                return Ok(());
            }
            if !patience.wait().await {
                return Err(error!(
                    BudgetExhausted,
                    "earlier calls have not been answered, so nothing more is locked"
                ));
            }
        }
    }

    /// Should the books fail, the lock counts as a call under way, which is safe.
    async fn abandon_lock(&self, id: B128, has_secret_left: bool) {
        let _ = self.tab_writer.edit(move |tab| tab.abandon_lock(id, has_secret_left)).await;
    }

    /// Tries routes until a lock arrives. Each attempt has its own secret, and one that fails never
    /// gives it out, so nobody can collect its locks.
    async fn send_lock(
        &self,
        payee: &Visit,
        mut query: RouteQuery,
        most: Amount,
    ) -> Result<Arrived> {
        let RouteQuery { chain_id, token, amount, pay_to, .. } = query;
        let wallets: Vec<Address> = match pay_to {
            Some(wallet) => vec![wallet],
            // The route may end in a channel to any of them.
            None => {
                let offers = payee.offers().await?.into_iter();
                offers
                    .filter(|it| (it.chain_id, it.token) == (chain_id, token))
                    .map(|it| it.receiver)
                    .collect()
            }
        };
        let mut failure = None;
        for _ in 0..ATTEMPTS {
            let locking = async {
                let route = self.route(query.clone()).await?;
                route.check(amount, most)?;
                let deadline = self.connect().await?.checked_time_secs()? + LAST_SECS;
                let (seed, is_call) = (random()?.into(), pay_to.is_some());
                let release = Lock::release_of(keccak256(seed), deadline);
                let bill = Bill { chain_id, token, amount, release, is_call };
                let hash = match payee.ask(HashQuery { bill }).await? {
                    Message::PaymentHash(answer) => answer.payment_hash,
                    other => return Err(unexpected(other)),
                };
                let (id, expiry) = (random()?.into(), route.expiry(deadline));
                let lock = Lock { id, hash, release, amount: route.amount, expiry };
                let spending = self
                    .admit(
                        payee.address.peer,
                        Payment::routed(&bill, &lock, pay_to),
                        wallets.clone(),
                    )
                    .await?;
                if let Err(error) = self.begin_lock(lock).await {
                    return self.note_payment(&spending, Err(error)).await;
                }
                let channel_id = route.legs.last().map_or(self.id, |leg| leg.channel_id);
                let arrival = Arrival { seed, deadline, amount, channel_id };
                Ok((Arrived { lock, bill, arrival, spending }, Onward { legs: route.legs, bill }))
            };
            let (arrived, onward) = match locking.await {
                Ok(locked) => locked,
                Err(error) => return Err(failure.unwrap_or(error)),
            };
            let Proposed::Cancelled(why, failed) =
                self.propose_patiently(arrived.lock, &onward).await
            else {
                let spending = Spending { stays_open: true, ..arrived.spending };
                return Ok(Arrived { spending, ..arrived });
            };
            self.abandon_lock(arrived.lock.id, false).await;
            self.context.conduct.conclude(&arrived.spending, MoneyMoved::No).await;
            let error = error!(
                NoRoute,
                "the payment did not get through: {why}; its lock stands until it expires"
            );
            failure = Some(error.about(arrived.bill.id(), MoneyMoved::No));
            let Some(failed) = failed else { break };
            query.avoid.push(failed);
        }
        Err(failure.unwrap_or_else(|| error!(NoRoute, "no route was tried")))
    }

    /// Sends a payee a lock's secret, until anything but an error answers. From then on the payee
    /// can collect the lock, so its word that nothing was charged is not passed on.
    async fn open_lock(
        &self,
        payee: &PeerAddress,
        bill: &Bill,
        message: Message,
    ) -> Result<(Message, Exchange)> {
        let (frame, mut patience) = (message.to_frame()?, None);
        let error = loop {
            let sent = match self.visit(payee).await {
                Ok(visit) => {
                    let sent =
                        visit.connection.exchange(CALLS, &frame, self.settings.timeout).await;
                    sent.map_err(|lost| (lost.cause, lost.is_passing))
                }
                Err(error) => Err((error.message, true)),
            };
            match sent {
                Ok((Message::Fault(fault), _)) => break Error::from(fault),
                Ok(answered) => return Ok(answered),
                Err((cause, is_passing)) => {
                    lock(&self.payees).remove(&payee.peer);
                    if !is_passing
                        || !patience.get_or_insert_with(|| pauses(RESENDING)).wait().await
                    {
                        break error!(
                            AnswerLost,
                            "the payment was sent, and no answer came: {cause}"
                        );
                    }
                }
            }
        };
        let is_charged = error.money_moved == MoneyMoved::Yes;
        let moved = if is_charged { MoneyMoved::Yes } else { MoneyMoved::Maybe };
        Err(error.about(bill.id(), moved))
    }

    async fn propose_patiently(&self, lock: Lock, onward: &Onward) -> Proposed {
        let mut patience = pauses(RESENDING);
        loop {
            match self.propose(lock, onward).await {
                Ok(proposed) => return proposed,
                Err(_) if patience.wait().await => {}
                Err(error) => {
                    return Proposed::Cancelled(Error { code: Code::AnswerLost, ..error }, None);
                }
            }
        }
    }

    /// Pays `amount` to a peer, for no call, and up to `max_fee` to those between.
    pub async fn pay_to(
        &self,
        payee: &PeerAddress,
        amount: Amount,
        max_fee: Amount,
    ) -> Result<Payment> {
        self.config.check_locks()?;
        self.payment(amount)?;
        let (visit, query) =
            (self.visit(payee).await?, self.route_query(payee.peer.to_string(), amount));
        let Arrived { lock, bill, arrival, spending } =
            self.send_lock(&visit, query, amount.saturating_add(max_fee)).await?;
        let paying = async {
            let preimage = match self.open_lock(payee, &bill, arrival.into()).await? {
                (Message::HtlcFulfill(it), exchange) if Lock::hash_of(it.preimage) == lock.hash => {
                    exchange.finish();
                    it.preimage
                }
                (other, _) => return Err(unexpected(other).about(bill.id(), MoneyMoved::Maybe)),
            };
            let paid = self.pay_lock(lock.id, preimage).await;
            paid.map(|()| spending.payment).map_err(|error| error.about(bill.id(), MoneyMoved::Yes))
        };
        let paid = paying.await;
        if paid.is_err() {
            self.abandon_lock(lock.id, true).await;
        }
        self.note_payment(&spending, paid).await
    }

    /// Makes a call to a peer, and pays for it if that costs no more than `max` with its fees.
    pub async fn fetch_from(&self, payee: &PeerAddress, call: &Call, max: &Price) -> Result<Reply> {
        self.config.check_locks()?;
        let mut call = self.under_terms(payee.peer, call).await?;
        // No route can meet such terms, and a lock for them would be lost until it expired.
        call.agreement.take_if(|agreed| agreed.min_deposit > Amount::ZERO);
        let call = &call;
        let (stream, frame) =
            (self.streams.acquire_arc().await, Message::from(call.clone()).to_frame()?);
        let asked_ms = now_ms();
        let asking = async {
            let visit = self.visit(payee).await?;
            let asked = visit.connection.exchange(CALLS, &frame, self.settings.timeout).await;
            let (answer, exchange) = asked.map_err(|lost| unreachable(payee, &lost.cause))?;
            if let Message::Fault(Fault { price: Some(price), .. }) = answer {
                check_price(call, price)?;
            }
            Ok((visit, answer, exchange))
        };
        let (visit, price) = match asking.await {
            Ok((_, Message::Answer(answer), exchange)) => {
                return Ok(self.reply(answer, None, exchange, stream, asked_ms));
            }
            Ok((visit, Message::Fault(fault), exchange)) => {
                exchange.finish();
                let (price, error) = (fault.price, Error::from(fault));
                let price = price
                    .filter(|price| error.code == Code::PaymentRequired && *price > Amount::ZERO);
                (visit, price.ok_or(Error { money_moved: MoneyMoved::No, ..error })?)
            }
            Ok((_, other, _)) => return Err(unexpected(other)),
            Err(error) => {
                self.note_failure(payee.peer, call).await;
                return Err(error);
            }
        };
        let pay_to = Some(visit.offer_for(call.provider(), &self.config).await?.receiver);
        let query = RouteQuery { pay_to, ..self.route_query(payee.peer.to_string(), price) };
        let Arrived { lock, bill, arrival, spending } =
            self.send_lock(&visit, query, max.in_units(&self.token)?).await?;

        let buying = async {
            let (paid, sent_ms) = (Call { arrival: Some(arrival), ..call.clone() }, now_ms());
            let (answer, exchange) = match self.open_lock(payee, &bill, paid.into()).await? {
                (Message::Answer(answer), exchange) => (answer, exchange),
                (other, _) => return Err(unexpected(other).about(bill.id(), MoneyMoved::Maybe)),
            };
            let preimage = answer.preimage.filter(|it| Lock::hash_of(*it) == lock.hash);
            // The payee has the secret, and can collect the lock whatever it says.
            let moved = if preimage.is_some() { MoneyMoved::Yes } else { MoneyMoved::Maybe };
            let reply =
                self.reply(answer, Some((spending.payment, moved)), exchange, stream, sent_ms);
            if let Some(preimage) = preimage {
                // Should the books fail, the chain pays it.
                let _ = self.pay_lock(lock.id, preimage).await;
            }
            Ok(reply)
        };
        let bought: Result<Reply> = buying.await;
        if !bought.as_ref().is_ok_and(|reply| matches!(reply.payment, Some((_, MoneyMoved::Yes)))) {
            self.abandon_lock(lock.id, true).await;
        }
        self.note_call(&spending, call, bought).await
    }
}
