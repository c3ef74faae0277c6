//! Calls to a peer that is paid by a route.

use farthing_core::{
    Address, Amount, Code, Error, MoneyMoved, Price, Result,
    wire::{Call, Fault, Lock, Message, RouteQuery},
};

use super::{Asked, Channel, Reply, dealing::check_price, routing::Arrived};
use crate::{
    CALLS, Conduct, PeerAddress, Unrestricted,
    connection::{unexpected, unreachable},
    time::now_ms,
};

impl Channel {
    /// Makes a call to a peer, and pays for it if that costs no more than `max` with its fees.
    pub async fn fetch_from(&self, payee: &PeerAddress, call: &Call, max: &Price) -> Result<Reply> {
        let price = match self.ask_from(payee, call).await? {
            Asked::Answered(reply) => return Ok(*reply),
            Asked::Priced(price) => price,
        };
        let pay_to = Some(self.wallet_of(payee, call).await?);
        let query = RouteQuery { pay_to, ..self.route_query(payee.peer.to_string(), price) };
        self.buy_from(payee, call, (query, max.in_units(&self.token)?), &Unrestricted).await
    }

    async fn under_routed_terms(&self, payee: &PeerAddress, call: &Call) -> Result<Call> {
        let mut call = self.under_terms(payee.peer, call).await?;
        // No route can meet such terms, and a lock for them would be lost until it expired.
        call.agreement.take_if(|agreed| agreed.min_deposit > Amount::ZERO);
        Ok(call)
    }

    /// Sends a peer a call without paying. A price has no fees in it yet.
    pub async fn ask_from(&self, payee: &PeerAddress, call: &Call) -> Result<Asked> {
        self.config.check_locks()?;
        let call = &self.under_routed_terms(payee, call).await?;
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
            Ok((answer, exchange))
        };
        match asking.await {
            Ok((Message::Answer(answer), exchange)) => {
                Ok(Asked::Answered(Box::new(self.reply(answer, None, exchange, stream, asked_ms))))
            }
            Ok((Message::Fault(fault), exchange)) => {
                exchange.finish();
                let (price, error) = (fault.price, Error::from(fault));
                let price = price
                    .filter(|price| error.code == Code::PaymentRequired && *price > Amount::ZERO);
                price.map(Asked::Priced).ok_or(Error { money_moved: MoneyMoved::No, ..error })
            }
            Ok((other, _)) => Err(unexpected(other)),
            Err(error) => {
                self.note_failure(payee.peer, call).await;
                Err(error)
            }
        }
    }

    /// The wallet at which a peer says that it is paid for such a call, in the channel's token.
    pub async fn wallet_of(&self, payee: &PeerAddress, call: &Call) -> Result<Address> {
        Ok(self.visit(payee).await?.offer_for(call.provider(), &self.config).await?.receiver)
    }

    /// Makes a call, and pays what `query` says by a route that costs at most `most`. `budget` admits
    /// each lock before it is signed, and is told how each ended. One that was never signed is lowered
    /// to zero.
    pub async fn buy_from(
        &self,
        payee: &PeerAddress,
        call: &Call,
        (query, most): (RouteQuery, Amount),
        budget: &dyn Conduct,
    ) -> Result<Reply> {
        let call = &self.under_routed_terms(payee, call).await?;
        let (stream, visit) = (self.streams.acquire_arc().await, self.visit(payee).await?);
        let Arrived { lock, bill, arrival, spending } =
            self.send_lock(&visit, query, most, budget).await?;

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
        let is_paid =
            bought.as_ref().is_ok_and(|reply| matches!(reply.payment, Some((_, MoneyMoved::Yes))));
        if !is_paid {
            self.abandon_lock(lock.id, true).await;
        }
        budget.conclude(&spending, if is_paid { MoneyMoved::Yes } else { MoneyMoved::Maybe }).await;
        self.note_call(&spending, call, bought).await
    }
}
