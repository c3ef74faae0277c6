//! Calls and payments, with their answers as JavaScript values.

use std::pin::pin;

use farthing_bridge::{Thrown, to_js};
use farthing_core::{Bytes, Error, MoneyMoved, error, wire::Call};
use farthing_link::{Asked, Payment, Reply};
use futures::future::{Either, select};
use js_sys::{Array, Promise, Uint8Array};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::{channel::Channel, object};

/// The rest of a body. Freeing it stops the stream.
#[wasm_bindgen]
pub struct Rest(Reply);

/// Runs `work` until `stop` settles.
async fn until<T>(
    stop: Option<Promise>,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    let Some(stop) = stop else { return work.await };
    match select(pin!(work), JsFuture::from(stop)).await {
        Either::Left((outcome, _)) => outcome,
        Either::Right(_) => Err(Error {
            money_moved: MoneyMoved::Maybe,
            ..error!(AnswerLost, "the call was aborted; the seller may have charged it")
        }),
    }
}

fn metered(reply: &Reply) -> Option<String> {
    reply.metered.as_ref().map(farthing_bridge::metered_json)
}

fn bytes(chunk: Option<Bytes>) -> JsValue {
    chunk.map_or(JsValue::UNDEFINED, |chunk| Uint8Array::from(&chunk[..]).into())
}

#[wasm_bindgen]
impl Rest {
    /// The next piece, or `undefined` at the end.
    pub async fn chunk(&mut self, stop: Promise) -> Result<JsValue, Thrown> {
        Ok(bytes(until(Some(stop), self.0.chunk()).await?))
    }

    /// What a metered call came to, as far as that is known.
    #[wasm_bindgen(getter)]
    pub fn metered(&self) -> Option<String> {
        metered(&self.0)
    }
}

fn call(method: String, path: String, headers: Vec<String>, body: Vec<u8>) -> Call {
    let header =
        |[name, value]: &[String; 2]| (name.clone(), value.chars().map(|c| c as u8).collect());
    let headers = headers.as_chunks().0.iter().map(header).collect();
    Call { method, path, headers, body: body.into(), ..Call::default() }
}

impl Channel {
    async fn answered(&self, mut reply: Reply) -> Result<JsValue, Thrown> {
        let header = |(name, value): &(String, Bytes)| {
            let value: String = value.iter().copied().map(char::from).collect();
            Array::of2(&name.into(), &value.into())
        };
        let (status, headers) = (reply.status, reply.headers.iter().map(header).collect::<Array>());
        let payment = reply.payment.map(|(payment, moved)| self.receipt(payment, moved));
        let metered = metered(&reply);
        let (body, rest) = match reply.is_streaming() {
            true => (JsValue::UNDEFINED, Rest(reply).into()),
            false => (bytes(reply.chunk().await?), JsValue::UNDEFINED),
        };
        Ok(object([
            ("status", status.into()),
            ("headers", headers.into()),
            ("body", body),
            ("rest", rest),
            ("payment", payment.into()),
            ("metered", metered.into()),
        ]))
    }

    fn receipt(&self, payment: Payment, moved: MoneyMoved) -> JsValue {
        object([
            ("paymentId", payment.id.to_string().into()),
            ("price", self.inner.token.display(payment.amount).into()),
            ("amount", payment.amount.to_string().into()),
            ("fee", payment.fee.to_string().into()),
            ("payTo", payment.pay_to.map(|it| it.to_string()).into()),
            ("moneyMoved", moved.as_str().into()),
        ])
    }
}

#[wasm_bindgen]
impl Channel {
    /// Makes a call, to the channel's receiver or else `to`, until `stop` settles. `headers` alternates names and values, whose characters
    /// are bytes, as in `Headers`. It gives `{status, headers, body, rest, payment, metered}`.
    pub async fn fetch(
        &self,
        method: String,
        path: String,
        headers: Vec<String>,
        body: Vec<u8>,
        to: Option<String>,
        stop: Option<Promise>,
    ) -> Result<JsValue, Thrown> {
        let max = self
            .max_per_call
            .as_ref()
            .ok_or_else(|| error!(InvalidOption, "pass maxPerCall to make calls"))?;
        let call = call(method, path, headers, body);
        let reply = match to {
            Some(to) => until(stop, self.inner.fetch_from(&to.parse()?, &call, max)).await?,
            None => until(stop, self.inner.fetch(&call, max)).await?,
        };
        self.answered(reply).await
    }

    /// Sends a call without paying. It gives what `fetch` does, or else the price in units.
    pub async fn ask(
        &self,
        method: String,
        path: String,
        headers: Vec<String>,
        body: Vec<u8>,
        stop: Option<Promise>,
    ) -> Result<JsValue, Thrown> {
        let call = call(method, path, headers, body);
        self.inner.forget_price(&call);
        match until(stop, self.inner.ask(&call)).await? {
            Asked::Answered(reply) => self.answered(*reply).await,
            Asked::Priced(amount) => Ok(amount.to_string().into()),
        }
    }

    /// Makes a call with one payment of `price`. It gives what `fetch` does.
    pub async fn buy(
        &self,
        method: String,
        path: String,
        headers: Vec<String>,
        body: Vec<u8>,
        price: &str,
        stop: Option<Promise>,
    ) -> Result<JsValue, Thrown> {
        let (call, payment) =
            (call(method, path, headers, body), self.inner.payment(self.amount(price)?)?);
        self.answered(until(stop, self.inner.buy(&call, payment)).await?).await
    }

    /// Comes to terms for a route, with the channel's receiver or else `to`.
    pub async fn negotiate(
        &self,
        method: String,
        path: String,
        max: &str,
        offer: Option<String>,
        to: Option<String>,
    ) -> Result<JsValue, Thrown> {
        let prices = (offer.map(|text| self.amount(&text)).transpose()?, self.amount(max)?);
        let (to, call) =
            (to.map(|text| text.parse()).transpose()?, Call { method, path, ..Call::default() });
        let agreed = self.inner.negotiate(to.as_ref(), &call, prices).await?;
        let service = agreed.service.map(|terms| {
            serde_json::json!({
                "maxLatencyMs": terms.max_latency_ms,
                "availabilityPpm": terms.availability_ppm,
                "penaltyPpm": terms.penalty_ppm,
            })
        });
        Ok(to_js(&serde_json::json!({
            "id": agreed.id,
            "price": self.inner.token.display(agreed.price),
            "amount": agreed.price,
            "expiresAt": agreed.expires_at,
            "service": service,
        })))
    }

    /// Pays a peer by a route, for no call.
    #[wasm_bindgen(js_name = payTo)]
    pub async fn pay_to(&self, to: &str, amount: &str, max_fee: &str) -> Result<JsValue, Thrown> {
        let payment =
            self.inner.pay_to(&to.parse()?, self.amount(amount)?, self.amount(max_fee)?).await?;
        Ok(self.receipt(payment, MoneyMoved::Yes))
    }

    /// Pays for no call.
    pub async fn pay(&self, amount: &str) -> Result<JsValue, Thrown> {
        let payment = self.inner.payment(self.amount(amount)?)?;
        self.inner.pay(payment).await?;
        Ok(self.receipt(payment, MoneyMoved::Yes))
    }
}
