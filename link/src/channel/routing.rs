//! Paying a peer that the channel does not lead to, by way of the one that it does.

use std::{sync::Arc, time::Duration};

use alloy_primitives::keccak256;
use farthing_core::{
    Address, Amount, B256, Code, Error, MoneyMoved, Price, Result, error,
    routing::ATTEMPTS,
    wire::{Arrival, Bill, Call, HashesQuery, Lock, Message, Onward, Route, RouteQuery},
};

use super::{Channel, Payment, Proposed, Reply};
use crate::{
    CALLS, PeerAddress, Visit,
    connection::{unexpected, unreachable},
    lock, random,
    time::Patience,
};

const MAX_PAYEES: usize = 32;
/// How long a lock or a call is sent again, which outlasts a restart.
const RESENDING: Duration = Duration::from_secs(15);

/// A lock that has reached its payee.
struct Arrived {
    lock: Lock,
    attempt: u32,
    /// The route's last channel.
    channel_id: B256,
    preimage: Option<B256>,
}

impl Channel {
    async fn visit(&self, payee: &PeerAddress) -> Result<Arc<Visit>> {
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

    fn bill(&self, amount: Amount, secret: B256, is_call: bool) -> Bill {
        let (chain_id, token) = (self.config.chain_id, self.config.token);
        Bill { chain_id, token, amount, reference: keccak256(secret), is_call }
    }

    /// Tries routes until a lock arrives.
    async fn send_lock(
        &self,
        payee: &Visit,
        bill: Bill,
        pay_to: Option<Address>,
        most: Amount,
    ) -> Result<Arrived> {
        let hashes = match payee.ask(HashesQuery { bill }).await? {
            Message::Hashes(answer) => answer.hashes,
            other => return Err(unexpected(other)),
        };
        let mut query =
            RouteQuery { pay_to, ..self.route_query(payee.address.peer.to_string(), bill.amount) };
        let mut failure = error!(NoRoute, "the payee gave no hash");
        for (attempt, hash) in (0..ATTEMPTS).zip(hashes) {
            let planned = self.route(query.clone()).await;
            let route = match planned.and_then(|route| route.check(&bill, most).map(|()| route)) {
                Ok(route) => route,
                Err(error) if attempt == 0 => return Err(error),
                Err(_) => break,
            };
            let expiry = route.expiry(self.connect().await?.checked_time_secs()?);
            let lock = Lock { id: random()?.into(), hash, amount: route.amount, expiry };
            let channel_id = route.legs.last().map_or(self.id, |leg| leg.channel_id);
            match self.add_lock(lock).await {
                Err(error) if attempt == 0 => return Err(error),
                Err(_) => break,
                Ok(()) => {}
            }
            let (why, failed) = match self
                .propose_patiently(lock, &Onward { legs: route.legs, bill, attempt })
                .await
            {
                Proposed::Held if bill.is_call => {
                    return Ok(Arrived { lock, attempt, channel_id, preimage: None });
                }
                Proposed::Fulfilled(it) => {
                    return Ok(Arrived { lock, attempt, channel_id, preimage: Some(it) });
                }
                Proposed::Held => {
                    (error!(AnswerLost, "the lock is held, and no preimage came"), None)
                }
                Proposed::Cancelled(why, failed) => (why, failed),
            };
            // A payee takes a call's lock only with the call. Of any other, we have a hop's word alone.
            let moved = if bill.is_call { MoneyMoved::No } else { MoneyMoved::Maybe };
            failure = error!(
                NoRoute,
                "the payment did not get through: {why}; its lock stands until it expires"
            )
            .about(bill.id(), moved);
            let Some(failed) = failed.filter(|_| why.code != Code::PaymentReplayed) else { break };
            query.avoid.push(failed);
        }
        Err(failure)
    }

    async fn propose_patiently(&self, lock: Lock, onward: &Onward) -> Proposed {
        let mut patience = Patience::new(RESENDING);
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
        self.payment(amount)?;
        let (visit, bill) = (self.visit(payee).await?, self.bill(amount, random()?.into(), false));
        let Arrived { lock, preimage, .. } =
            self.send_lock(&visit, bill, None, amount.saturating_add(max_fee)).await?;
        let paid = self.pay_lock(lock.id, preimage.unwrap_or_default()).await;
        paid.map_err(|error| error.about(bill.id(), MoneyMoved::Yes))?;
        Ok(Payment::routed(&bill, &lock, None))
    }

    /// Makes a call to a peer, and pays for it if that costs no more than `max` with its fees.
    pub async fn fetch_from(&self, payee: &PeerAddress, call: &Call, max: &Price) -> Result<Reply> {
        let (stream, visit) = (self.streams.acquire_arc().await, self.visit(payee).await?);
        let frame = Message::from(call.clone()).to_frame()?;
        let asked = visit.connection.exchange(CALLS, &frame, self.settings.timeout).await;
        let price = match asked.map_err(|lost| unreachable(payee, &lost.cause))? {
            (Message::Answer(answer), exchange) => {
                return Ok(self.reply(answer, None, exchange, stream));
            }
            (Message::Fault(fault), exchange) => {
                exchange.finish();
                let (price, error) = (fault.price, Error::from(fault));
                let price = price
                    .filter(|price| error.code == Code::PaymentRequired && *price > Amount::ZERO);
                price.ok_or(Error { money_moved: MoneyMoved::No, ..error })?
            }
            (other, _) => return Err(unexpected(other)),
        };
        let (pay_to, secret) = (visit.payee_of(call, &self.config).await?, random()?.into());
        let bill = self.bill(price, secret, true);
        let Arrived { lock, attempt, channel_id, .. } =
            self.send_lock(&visit, bill, Some(pay_to), max.in_units(&self.token)?).await?;

        let arrival = Some(Arrival { secret, amount: price, attempt, channel_id });
        let frame = Message::from(Call { arrival, ..call.clone() }).to_frame()?;
        let (mut patience, mut has_lost_copy) = (None, false);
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
                Ok((Message::Answer(answer), exchange)) => {
                    let preimage = answer.preimage.filter(|it| Lock::hash_of(*it) == lock.hash);
                    let moved = match preimage {
                        Some(preimage) => {
                            // Should the books fail, the chain pays it.
                            let _ = self.pay_lock(lock.id, preimage).await;
                            MoneyMoved::Yes
                        }
                        None if answer.charged => MoneyMoved::Maybe,
                        None => MoneyMoved::No,
                    };
                    let payment = Payment::routed(&bill, &lock, Some(pay_to));
                    return Ok(self.reply(answer, Some((payment, moved)), exchange, stream));
                }
                Ok((other, _)) => break unexpected(other),
                Err((cause, is_passing)) => {
                    has_lost_copy = true;
                    crate::lock(&self.payees).remove(&payee.peer);
                    if !is_passing
                        || !patience.get_or_insert_with(|| Patience::new(RESENDING)).wait().await
                    {
                        break error!(AnswerLost, "the call was sent, and no answer came: {cause}");
                    }
                }
            }
        };
        let is_unsure = has_lost_copy
            && error.money_moved == MoneyMoved::No
            && error.code != Code::PaymentReplayed;
        let moved = if is_unsure { MoneyMoved::Maybe } else { error.money_moved };
        Err(error.about(bill.id(), moved))
    }
}
