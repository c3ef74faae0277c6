//! `farthing fetch`.

use std::{path::PathBuf, time::Duration};

use anyhow::{Result, bail};
use bytes::Bytes;
use clap::Args;
use farthing_core::{Network, Price, Quoted};
use farthing_payer::{Reply, Request};
use http::{HeaderMap, StatusCode};
use reqwest::Url;
use serde_json::{Value, json};

use crate::{
    buying::{Means, buy},
    config::Config,
    exchange::{Answer, ExchangeOptions, payment_verb},
    output::Output,
    wallets,
    web::http_url,
};

#[derive(Args)]
pub struct Options {
    /// What to request
    #[arg(value_parser = http_url)]
    url: Url,
    /// The most to pay, such as "0.01 USDC" or '$0.01'
    #[arg(long, value_name = "AMOUNT")]
    max: Price,
    #[command(flatten)]
    exchange: ExchangeOptions,
    /// Pay only on this network; repeat it for more [default: all known]
    #[arg(long = "network", value_name = "NAME")]
    networks: Vec<String>,
    /// Take the networks and tokens from a configuration file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    payer: wallets::Payer,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let exchange = &options.exchange;
    let (method, headers, body) = exchange.request()?;
    let request = Request { method, url: options.url.clone(), headers, body };
    let (networks, store) = (options.allowed_networks()?, wallets::purchases_store()?);
    let means = Means {
        max: options.max.clone(),
        networks: &networks,
        store: &store,
        unlock: || options.payer.unlock(),
    };
    let file = exchange.open_output()?;
    let reply = buy(request, Duration::from_secs(exchange.timeout), means).await?;
    let payment = describe_payment(&reply);
    exchange.show(reply, payment, file, out).await
}

impl Options {
    fn allowed_networks(&self) -> Result<Vec<Network>> {
        let mut networks = match &self.config {
            Some(path) => {
                Config::load(path)?.networks.into_iter().map(|config| config.network).collect()
            }
            None => Network::KNOWN.to_vec(),
        };
        let names: Vec<String> = networks.iter().map(|network| network.name.to_string()).collect();
        if let Some(unknown) = self.networks.iter().find(|name| !names.contains(name)) {
            bail!(
                "network {} is none of {}; --config can describe others",
                Quoted(unknown),
                names.join(", ")
            );
        }
        networks.retain(|network| {
            self.networks.is_empty() || self.networks.contains(&network.name.to_string())
        });
        Ok(networks)
    }
}

impl Answer for Reply {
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

/// Only a Farthing gateway reports a state, and only it has this route.
fn status_url(reply: &Reply) -> Option<String> {
    let (payment, outcome) = reply.payment.as_ref()?;
    let base = reply.url().path().split_once("/provider/")?.0;
    outcome.state.map(|_| {
        format!("{}{base}/payments/{}", reply.url().origin().ascii_serialization(), payment.id())
    })
}

pub fn describe_payment(reply: &Reply) -> Option<(Value, String)> {
    let (payment, outcome) = reply.payment.as_ref()?;
    let (offer, verb) = (payment.offer(), payment_verb(outcome.money_moved));
    let json = json!({
        "payment_id": payment.id(),
        "price": offer.price.to_string(),
        "amount": offer.terms.amount,
        "network": offer.terms.network.caip2(),
        "pay_to": offer.terms.pay_to.to_string(),
        "money_moved": outcome.money_moved,
        "transaction": outcome.transaction,
        "status": outcome.state,
        "status_url": status_url(reply),
    });
    let proof = status_url(reply)
        .or(outcome.transaction.clone())
        .unwrap_or_else(|| payment.id().to_string());
    let (price, pay_to, network) = (&offer.price, offer.terms.pay_to, &offer.terms.network.name);
    Some((json, format!("{verb} {price} to {pay_to} on {network}: {proof}")))
}
