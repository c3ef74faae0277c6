//! `farthing channel fetch`.

use std::time::Duration;

use anyhow::Result;
use clap::Args;
use farthing_core::{
    AnyAddress, Bytes, Family, MoneyMoved, Price,
    market::{Sale, X_FEEDBACK_AUTH, X_SELLER_RECEIPT},
    metering::Metered,
};
use farthing_link::{Channel, Reply};
use farthing_market::{Marketplace, Settings};
use farthing_payer::channels::call;
use farthing_service::progress::waiting;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use serde_json::json;

use super::{Buyer, Id};
use crate::{
    buying::SPENDER,
    exchange::{Answer, ExchangeOptions, Spent, payment_verb},
    place::Wanted,
};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    channel: Id,
    /// What to request, such as /provider/weather/forecast?city=Oslo
    path: String,
    /// The most to pay, such as "0.01 USDC" or '$0.01'
    #[arg(long, value_name = "AMOUNT")]
    max: Price,
    /// Call this peer instead, and pay it by a route: its multiaddr, its id, or `any` for the most
    /// trusted one with the path's provider. --max then covers the fees too
    #[arg(long, value_name = "PEER")]
    to: Option<String>,
    /// Keep the seller's receipt and feedbackAuth for this marketplace, unless --config names one
    #[arg(long, env = "FARTHING_MARKETPLACE", value_name = "ADDRESS")]
    marketplace: Option<AnyAddress>,
    #[command(flatten)]
    exchange: ExchangeOptions,
}

impl Answer for Reply {
    fn metered(&self) -> Option<(&Metered, MoneyMoved)> {
        Some((self.metered.as_ref()?, self.payment?.1))
    }

    fn head(&self) -> (StatusCode, HeaderMap) {
        let header = |(name, value): &(String, Bytes)| {
            Some((HeaderName::try_from(name).ok()?, HeaderValue::try_from(&value[..]).ok()?))
        };
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::BAD_GATEWAY);
        (status, self.headers.iter().filter_map(header).collect())
    }

    async fn next_chunk(&mut self) -> farthing_core::Result<Option<bytes::Bytes>> {
        Ok(self.chunk().await?.map(Into::into))
    }

    async fn whole_body(&mut self, max_bytes: usize) -> farthing_core::Result<Vec<u8>> {
        self.body(max_bytes).await
    }
}

impl Buyer {
    /// Keeps what a listed seller has signed for the channel's wallet, for `farthing market rate`.
    async fn keep_sale(
        &self,
        channel: &Channel,
        reply: &Reply,
        named: Option<Settings>,
    ) -> Result<()> {
        let Some((payment, MoneyMoved::Yes)) = reply.payment else { return Ok(()) };
        let is_signed = reply.header(X_SELLER_RECEIPT).or(reply.header(X_FEEDBACK_AUTH)).is_some();
        let configured = self.place.market().map(|market| market.settings.clone());
        if let Some(settings) = configured.or(named)
            && is_signed
            && payment.pay_to == Some(channel.config.receiver)
        {
            let (chain_id, chain) =
                self.place.chain(self.rpc.as_ref(), Wanted::Id(channel.config.chain_id)).await?;
            let marketplace = Marketplace::new(
                self.place.network(chain_id)?,
                chain,
                self.place.ledger.clone(),
                settings,
            );
            let buyer = farthing_market::Buyer { marketplace, spender: SPENDER.into(), gas: None };
            let sale = Sale::unlisted(
                channel.config.sender,
                payment.id.to_string().as_bytes(),
                payment.amount,
            );
            buyer.keep(payment.id, sale, |name| reply.header(name)).await?;
        }
        Ok(())
    }

    pub(super) async fn fetch(
        &self,
        Options { channel, path, max, to, marketplace, exchange }: Options,
    ) -> Result<()> {
        let (method, headers, body) = exchange.request.read()?;
        let (mut channel, file) = (self.channel(channel.id).await?, exchange.open_output()?);
        channel.settings.timeout = Duration::from_secs(exchange.timeout);
        let call = call(&method, path, &headers, body);
        let chain_id = channel.config.chain_id;
        // Algorand has no marketplace, so $FARTHING_MARKETPLACE is for another chain.
        let marketplace = marketplace.filter(|_| Family::of(chain_id) != Family::Algorand);
        let marketplace = marketplace.map(|at| at.on(chain_id)).transpose()?.map(Settings::at);
        let spinner = waiting("Paying, and waiting for the answer");
        let fetched = match to.as_deref() {
            None => channel.fetch(&call, &max).await,
            Some(to) => {
                let provider = Some(call.provider()).filter(|_| to == "any");
                let payee =
                    self.find_peer(&channel, Some(to).filter(|_| to != "any"), provider).await?;
                self.tidy_locks(&channel).await?;
                channel.fetch_from(&payee, &call, &max).await
            }
        };
        drop(spinner);
        // The outcome is on record before the process can end.
        channel.tab().await?;
        let reply = fetched?;
        if let Err(why) = self.keep_sale(&channel, &reply, marketplace).await {
            tracing::warn!("the seller's receipt was not kept: {why}");
        }
        let paid = reply.payment.map(|(payment, moved)| {
            let price = channel.token.display(payment.amount);
            let receiver = match payment.pay_to.unwrap_or_default() {
                address if address == channel.config.receiver => {
                    channel.config.parties()[1].clone()
                }
                address => address.to_string(),
            };
            let json = json!({
                "payment_id": payment.id,
                "price": price,
                "amount": payment.amount,
                "fee": payment.fee,
                "network": farthing_core::caip2(channel.config.chain_id),
                "pay_to": receiver,
                "money_moved": moved,
                "channel": channel.id,
            });
            let whom = format!("to {receiver} over the channel: {}", payment.id);
            Spent { json, verb: payment_verb(moved), price, whom, token: channel.token.clone() }
        });
        let shown = exchange.show(reply, paid, file, self.out).await;
        // So is a metered stream's charge.
        channel.tab().await?;
        shown
    }
}
