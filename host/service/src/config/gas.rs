//! `[networks.NAME.gas]`: what gas is worth, and how much of it a seller will pay.

use anyhow::Result;
use farthing_core::{Amount, Network, Price, invoice::Ratio};
use farthing_settlement::{Budget, GasSettings};
use serde::Deserialize;
use toml::{Spanned, Value};

use super::{
    promises::ratio,
    source::{Checked, Source},
};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GasTable {
    price_feed: Option<Checked>,
    coin_price: Option<Spanned<Value>>,
    min_margin: Option<Spanned<Value>>,
    daily_budget: Option<Spanned<Value>>,
}

impl GasTable {
    pub fn has_price_feed(&self) -> bool {
        self.price_feed.is_some()
    }

    pub fn resolve(
        &self,
        network: &Network,
        usual: GasSettings,
        source: &Source,
    ) -> Result<GasSettings> {
        let positive = |at: &Spanned<Value>, token| match source.amount(at, token)? {
            Amount::ZERO => {
                Err(source.error(at, "this must be above zero; leave the key out for none"))
            }
            amount => Ok(amount),
        };
        let coin = network.gas_coin();
        let budget = |at: &Spanned<Value>| {
            let price = at.get_ref().as_str().and_then(|text| text.parse::<Price>().ok());
            match price.is_some_and(|price| price.symbol() == coin.symbol) {
                true => positive(at, &coin).map(Budget::Coin),
                false => positive(at, &network.token).map(Budget::Token),
            }
        };
        let margin = |at: &Spanned<Value>| match ratio(at, u32::MAX, source)? {
            share if share < Ratio::whole(1) => Ok(share.ppm()),
            _ => Err(source.error(at, "a margin is a share of the price below 1, such as 0.1")),
        };
        let usual_feed = usual.price_feed.filter(|_| self.coin_price.is_none());
        Ok(GasSettings {
            price_feed: self.price_feed.as_ref().map(|feed| feed.0).or(usual_feed),
            coin_price: self
                .coin_price
                .as_ref()
                .map(|at| positive(at, &network.token))
                .transpose()?,
            min_margin_ppm: self.min_margin.as_ref().map(margin).transpose()?,
            daily_budget: self.daily_budget.as_ref().map(budget).transpose()?,
        })
    }
}
