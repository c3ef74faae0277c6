//! `farthing fetch`.

use std::{path::PathBuf, sync::Arc, time::Duration};

use anyhow::{Result, bail, ensure};
use bytes::Bytes;
use clap::Args;
use farthing_chain::{Chain, Endpoints};
use farthing_core::{
    Address, InvoiceState, Network, Price, Quoted, Rail, parse_address, payer::rails::Policy,
};
use farthing_payer::{Reply, Request};
use farthing_service::{config::Config, http_url, wallets};
use http::{HeaderMap, StatusCode};
use reqwest::Url;
use serde_json::{Value, json};

use crate::{
    buying::{Means, SPENDER, buy},
    exchange::{Answer, ExchangeOptions, payment_verb},
    output::Output,
};

const RPC_TIMEOUT: Duration = Duration::from_secs(5);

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
    /// Pay only on this rail; repeat it for more [default: the cheapest that is ready]
    #[arg(long = "rail", value_name = "NAME")]
    rails: Vec<Rail>,
    /// Pay only this wallet [default: whichever the seller names]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    pay_to: Option<Address>,
    /// Allow a deposit of this much in the seller's channel, or a permit for its invoices
    #[arg(long, value_name = "AMOUNT")]
    deposit: Option<Price>,
    /// A node, which every rail but `exact` needs
    #[arg(long, env = "FARTHING_RPC", hide_env_values = true, value_name = "URL", value_parser = http_url)]
    rpc: Option<Url>,
    /// Take the networks, tokens and nodes from a configuration file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    payer: wallets::Payer,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let exchange = &options.exchange;
    let (method, headers, body) = exchange.request()?;
    let request = Request { method, url: options.url.clone(), headers, body };
    let (config, store) = (
        options.config.as_deref().map(Config::load).transpose()?,
        farthing_service::config::Store::of_user()?,
    );
    let networks = options.allowed_networks(config.as_ref())?;
    let means = Means {
        max: options.max.clone(),
        networks: &networks,
        chains: options.chains(config.as_ref(), &networks)?,
        policy: options.policy(&networks)?,
        store: &store,
        unlock: || options.payer.unlock(),
    };
    let file = exchange.open_output()?;
    let reply = buy(request, Duration::from_secs(exchange.timeout), means).await?;
    let payment = describe_payment(&reply);
    exchange.show(reply, payment, file, out).await
}

impl Options {
    fn policy(&self, networks: &[Network]) -> Result<Policy> {
        if let Some(deposit) = &self.deposit {
            Policy::check_deposit(deposit, networks)?;
            ensure!(
                deposit.symbol() == self.max.symbol(),
                "--deposit and --max are in different tokens"
            );
            ensure!(
                self.rpc.is_some() || self.config.is_some(),
                "--deposit needs a node; name one with --rpc or --config"
            );
        }
        let rails = if self.rails.is_empty() { Rail::ALL } else { &self.rails }.to_vec();
        // Each deposit is the user's own word, so their number needs no limit.
        Ok(Policy {
            rails,
            pay_to: self.pay_to,
            uses_any_bond: !self.rails.is_empty(),
            deposit: self.deposit.clone(),
            max_deposits: usize::MAX,
            owner: SPENDER.into(),
        })
    }

    /// No node is asked until a rail needs it. --rpc then serves for the network that it is on.
    fn chains(
        &self,
        config: Option<&Config>,
        networks: &[Network],
    ) -> Result<Vec<(Network, Chain)>> {
        let mut chains = Vec::new();
        for network in networks {
            let configured =
                config.into_iter().flat_map(|it| &it.networks).find(|it| it.network == *network);
            let chain = match (configured, &self.rpc) {
                (Some(configured), _) => configured.chain()?,
                (None, Some(url)) => Chain::from(Arc::new(Endpoints::new(
                    std::slice::from_ref(url),
                    network.chain_id,
                    RPC_TIMEOUT,
                )?)),
                (None, None) => continue,
            };
            chains.push((network.clone(), chain));
        }
        Ok(chains)
    }

    fn allowed_networks(&self, config: Option<&Config>) -> Result<Vec<Network>> {
        let mut networks = match config {
            Some(config) => config.networks.iter().map(|config| config.network.clone()).collect(),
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
    let offer = payment.offer();
    let verb = match outcome.state {
        Some(InvoiceState::Released) if reply.status().is_success() => "paid from credit",
        _ => payment_verb(outcome.money_moved),
    };
    let json = json!({
        "payment_id": payment.id(),
        "rail": offer.rail,
        "promises": offer.promises,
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
    let by = if offer.rail == Rail::Exact { String::new() } else { format!(" by {}", offer.rail) };
    Some((json, format!("{verb} {price} to {pay_to} on {network}{by}: {proof}")))
}
