//! Paying a peer that the channel does not lead to, by way of the one that it does.

use std::{sync::Arc, time::Duration};

use alloy_primitives::keccak256;
use farthing_core::{
    Address, Amount, B128, Code, Error, MoneyMoved, Result,
    channel::Room,
    error,
    routing::{ATTEMPTS, LAST_SECS},
    wire::{Arrival, Bill, HashQuery, Lock, Message, Onward, Route, RouteQuery},
};

use super::{Channel, Payment, Proposed, paying::max_pending};
use crate::{
    CALLS, Conduct, PeerAddress, Spending, Unrestricted, Visit,
    connection::{Exchange, unexpected},
    lock, random,
    time::pauses,
};

const MAX_PAYEES: usize = 32;
/// How long a lock or a call is sent again, which outlasts a restart.
const RESENDING: Duration = Duration::from_secs(15);
/// How long a lock waits for room. Its expiry is fixed by then, and hops refuse one that is too near.
const CROWDED: Duration = Duration::from_secs(60);

/// A lock that has reached its payee.
pub(super) struct Arrived {
    pub lock: Lock,
    pub bill: Bill,
    /// What lets the payee take it.
    pub arrival: Arrival,
    pub spending: Spending,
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

    /// Fails unless a peer answers at this address. The connection is kept for calls to it.
    pub async fn reach(&self, payee: &PeerAddress) -> Result<()> {
        self.visit(payee).await.map(drop)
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
    pub(super) async fn abandon_lock(&self, id: B128, has_secret_left: bool) {
        let _ = self.tab_writer.edit(move |tab| tab.abandon_lock(id, has_secret_left)).await;
    }

    /// Tries routes until a lock arrives. Each attempt has its own secret, and one that fails never
    /// gives it out, so nobody can collect its locks. `budget` counts each, as the payer's policy does.
    pub(super) async fn send_lock(
        &self,
        payee: &Visit,
        mut query: RouteQuery,
        most: Amount,
        budget: &dyn Conduct,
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
                if let Err(error) = budget.admit(&spending).await {
                    return self.note_payment(&spending, Err(error)).await;
                }
                if let Err(error) = self.begin_lock(lock).await {
                    budget.lower(&spending, Amount::ZERO).await;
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
            for books in [&*self.context.conduct, budget] {
                books.conclude(&arrived.spending, MoneyMoved::No).await;
            }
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
    pub(super) async fn open_lock(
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
            self.send_lock(&visit, query, amount.saturating_add(max_fee), &Unrestricted).await?;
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
}
