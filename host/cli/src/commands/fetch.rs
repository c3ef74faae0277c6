//! `farthing fetch`.

use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use clap::Args;
use farthing_core::{InvoiceState, MoneyMoved, RailName, metering::Metered};
use farthing_payer::{Reply, Request};
use farthing_service::http_url;
use http::{HeaderMap, StatusCode};
use reqwest::Url;
use serde_json::json;

use crate::{
    buying::{SPENDER, buy},
    exchange::{Answer, ExchangeOptions, Spent, payment_verb},
    output::Output,
    paying::Paying,
};

#[derive(Args)]
pub struct Options {
    /// What to request
    #[arg(value_parser = http_url)]
    url: Url,
    #[command(flatten)]
    paying: Paying,
    #[command(flatten)]
    exchange: ExchangeOptions,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let exchange = &options.exchange;
    let (method, headers, body) = exchange.request.read()?;
    let request = Request { method, url: options.url.clone(), headers, body };
    let means = options.paying.means(options.paying.config()?.as_ref(), SPENDER)?;
    let file = exchange.open_output()?;
    let reply = buy(request, Duration::from_secs(exchange.timeout), means).await?;
    let payment = describe_payment(&reply);
    exchange.show(reply, payment, file, out).await
}

impl Answer for Reply {
    fn metered(&self) -> Option<(&Metered, MoneyMoved)> {
        let (call, outcome) = self.payment.as_ref()?;
        Some((call.metered()?, outcome.money_moved))
    }

    fn head(&self) -> (StatusCode, HeaderMap) {
        (self.status(), self.headers().clone())
    }

    async fn next_chunk(&mut self) -> farthing_core::Result<Option<Bytes>> {
        self.chunk().await
    }

    async fn whole_body(&mut self, max_bytes: usize) -> farthing_core::Result<Vec<u8>> {
        self.body(max_bytes).await
    }
}

pub fn describe_payment(reply: &Reply) -> Option<Spent> {
    let (payment, outcome) = reply.payment.as_ref()?;
    let offer = payment.offer();
    let verb = match outcome.state {
        Some(InvoiceState::Released) if reply.status().is_success() => "paid from credit",
        _ => payment_verb(outcome.money_moved),
    };
    let json = json!({
        "payment_id": payment.id(),
        "rail": offer.rail_name,
        "promises": offer.promises,
        "price": offer.price.to_string(),
        "amount": offer.terms.amount,
        "network": offer.terms.network.caip2(),
        "pay_to": offer.pay_to(),
        "money_moved": outcome.money_moved,
        "transaction": outcome.transaction,
        "status": outcome.state,
        "status_url": reply.status_url(),
    });
    let proof = reply
        .status_url()
        .or(outcome.transaction.clone())
        .unwrap_or_else(|| payment.id().to_string());
    let (price, pay_to, network) = (&offer.price, offer.pay_to(), &offer.terms.network.name);
    let by = if offer.rail_name == RailName::Exact {
        String::new()
    } else {
        format!(" by {}", offer.rail_name)
    };
    let (token, whom) =
        (offer.terms.network.token.clone(), format!("to {pay_to} on {network}{by}: {proof}"));
    Some(Spent { json, verb, price: price.to_string(), whom, token })
}
