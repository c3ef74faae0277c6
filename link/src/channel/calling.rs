//! Calls. A route's price is remembered, so a repeated call takes one round trip.

use farthing_core::{
    Amount, Bytes, Code, Error, Family, MoneyMoved, Price, Result, error,
    payer::{Budget, Spent},
    trade::X_NEXT_PRICE,
    wire::{Call, Fault, Message},
};

use super::{Channel, Payment, Reply, dealing::check_price};
use crate::{
    CALLS,
    connection::{unexpected, unreachable},
    lock,
    time::{now_ms, pauses},
};

const MAX_PRICES: usize = 256;

/// What an unpaid call got.
pub enum Asked {
    /// An answer that costs nothing.
    Answered(Box<Reply>),
    /// Its price.
    Priced(Amount),
}

impl Channel {
    /// Makes a call, and pays for it if it costs no more than `max`.
    pub async fn fetch(&self, call: &Call, max: &Price) -> Result<Reply> {
        let mut may_retry = true;
        loop {
            let amount = match self.ask(call).await? {
                Asked::Answered(reply) => return Ok(*reply),
                Asked::Priced(amount) => amount,
            };
            let allowed =
                Budget::per_call(max.clone()).admit(&self.price(amount)?, Spent::default());
            if let Err(overrun) = allowed {
                self.forget_price(call);
                return Err(overrun.error("raise the limit to pay it"));
            }
            match self.buy(call, self.payment(amount)?).await {
                Err(error) if is_repriced(&error) && std::mem::take(&mut may_retry) => {}
                outcome => return outcome,
            }
        }
    }

    /// What an amount of the channel's token is, for limits.
    pub fn price(&self, amount: Amount) -> Result<Price> {
        Price::of(amount, &self.token)
            .ok_or_else(|| error!(OverLimit, "the price is absurdly large"))
    }

    /// Has the next such call ask for its price.
    pub fn forget_price(&self, call: &Call) {
        lock(&self.prices).remove(&call.route());
    }

    fn remember_price(&self, call: &Call, price: Amount) {
        let mut prices = lock(&self.prices);
        if prices.len() >= MAX_PRICES {
            prices.clear();
        }
        prices.insert(call.route(), price);
    }

    /// The price that a call last had. If it has none, the call is sent without paying.
    pub async fn ask(&self, call: &Call) -> Result<Asked> {
        let (peer, payer) = (self.address.peer, Some(self.config.sender));
        let call = &Call { payer, ..self.under_terms(peer, call).await? };
        let stream = self.streams.acquire_arc().await;
        let known = lock(&self.prices).get(&call.route()).copied();
        // One from before an agreement may be higher.
        if let Some(Ok(price)) = known.map(|price| check_price(call, price)) {
            return Ok(Asked::Priced(price));
        }
        let (frame, asked_ms) = (Message::from(call.clone()).to_frame()?, now_ms());
        let mut patience = pauses(self.settings.connect_patience);
        let (answer, exchange) = loop {
            let session = match self.connect().await {
                Err(error) if error.code == Code::RequestFailed => {
                    self.note_failure(peer, call).await;
                    return Err(error);
                }
                session => session?,
            };
            match session.connection.exchange(CALLS, &frame, self.settings.timeout).await {
                Ok(answered) => break answered,
                Err(lost) => {
                    self.hang_up(&session).await;
                    // A free route may have run.
                    let is_safe = !lost.was_sent || matches!(call.method.as_str(), "GET" | "HEAD");
                    if !(is_safe && lost.is_passing && patience.wait().await) {
                        return Err(unreachable(&self.address, &lost.cause));
                    }
                }
            }
        };
        match answer {
            Message::Answer(answer) => {
                Ok(Asked::Answered(Box::new(self.reply(answer, None, exchange, stream, asked_ms))))
            }
            Message::Fault(fault) => {
                exchange.finish();
                let (price, error) = (fault.price, Error::from(fault));
                let price = price.filter(|_| error.code == Code::PaymentRequired);
                let price = price.ok_or(Error { money_moved: MoneyMoved::No, ..error })?;
                if self.token.address.is_zero() && self.tab().await?.providers.is_empty() {
                    return Err(error!(
                        WrongToken,
                        "calls are priced in the network's token, so a channel in {} takes plain payments alone",
                        Family::of(self.config.chain_id).coin_name()
                    ));
                }
                if let Err(broken) = check_price(call, price) {
                    self.note_failure(peer, call).await;
                    return Err(broken);
                }
                self.remember_price(call, price);
                Ok(Asked::Priced(price))
            }
            other => Err(unexpected(other)),
        }
    }

    /// Makes a call with a payment. If [`is_repriced`] holds for its error, it can be asked again.
    pub async fn buy(&self, call: &Call, payment: Payment) -> Result<Reply> {
        let call = &self.under_terms(self.address.peer, call).await?;
        let spending = self.admit(self.address.peer, payment, vec![self.config.receiver]).await?;
        let mut reply =
            self.note_call(&spending, call, self.send_paid(call, payment).await).await?;
        reply.follow_charge(self, &spending).await;
        Ok(reply)
    }

    async fn send_paid(&self, call: &Call, payment: Payment) -> Result<Reply> {
        let stream = self.streams.acquire_arc().await;
        let (mut sale, update) = self.begin(payment).await?;
        let mut paid = Call { payment: Some(update), ..call.clone() };
        paid.headers.push(("te".into(), Bytes::from_static(b"trailers")));
        let (message, sent_ms) = (paid.into(), now_ms());
        let error = match sale.deliver(CALLS, message).await {
            Ok((Message::Answer(answer), exchange)) => {
                // Only a 2xx answer is charged, whatever the seller says.
                let is_charged = answer.charged && (200..300).contains(&answer.status);
                sale.conclude(is_charged);
                let moved = if is_charged { MoneyMoved::Yes } else { MoneyMoved::No };
                let reply = self.reply(answer, Some((payment, moved)), exchange, stream, sent_ms);
                let next = reply
                    .header(X_NEXT_PRICE)
                    .and_then(|text| str::from_utf8(text).ok()?.parse().ok());
                match next.filter(|price| *price > Amount::ZERO) {
                    // It may be free now.
                    _ if !is_charged => self.forget_price(call),
                    Some(price) => self.remember_price(call, price),
                    None => {}
                }
                return Ok(reply);
            }
            Ok((Message::Fault(fault), exchange)) => {
                exchange.finish();
                if let Fault { price: Some(price), .. } = fault {
                    self.remember_price(call, price);
                }
                fault.into()
            }
            Ok((other, _)) => unexpected(other).about(payment.id, MoneyMoved::Maybe),
            Err(error) => error,
        };
        Err(sale.fail(error).await)
    }
}

/// Whether a call was refused, uncharged, because its price has changed.
pub fn is_repriced(error: &Error) -> bool {
    (error.code, error.money_moved) == (Code::WrongAmount, MoneyMoved::No)
}
