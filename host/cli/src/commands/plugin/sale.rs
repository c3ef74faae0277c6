//! The terms on which `farthing plugin add` sells a new provider.

use anyhow::{Context, Result};
use clap::Args;
use farthing_core::{AccountAddress, Price, solana::Cluster};
use farthing_service::config::Config;
use toml_edit::{TableLike, value};

#[derive(Args)]
#[command(next_help_heading = "Selling a new provider")]
pub struct Sale {
    /// The price of a call, such as "0.001 USDC"
    #[arg(long, value_name = "AMOUNT")]
    pub price: Option<Price>,
    /// A route to sell at that price
    #[arg(long = "route", default_values = ["GET /*", "POST /*"], value_name = "ROUTE")]
    routes: Vec<String>,
    /// Who is paid [default: the configuration's only payee]
    #[arg(long, value_name = "ADDRESS")]
    pay_to: Option<AccountAddress>,
    /// Where [default: the configuration's only network]
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
}

fn only<T: PartialEq>(mut all: impl Iterator<Item = T>) -> Option<T> {
    all.next().filter(|first| all.all(|it| it == *first))
}

impl Sale {
    pub fn write(&self, provider: &mut dyn TableLike, config: Option<&Config>) -> Result<()> {
        let config =
            config.context("a provider needs a configuration; `farthing init` writes one")?;
        let price = self
            .price
            .as_ref()
            .context("a provider needs a price, such as --price \"0.001 USDC\"")?;
        let networks = config.networks.iter().map(|it| it.network.name.to_string());
        let network =
            self.network.clone().or(only(networks)).context("choose a network with --network")?;
        let is_on_solana = |name: &str| Cluster::named(name).is_some();
        let alike = config.providers.iter().filter(|it| {
            is_on_solana(&config.networks[it.network].network.name) == is_on_solana(&network)
        });
        let pay_to = self.pay_to.clone().or(only(alike.map(|it| AccountAddress::from(it.payee))));
        provider.insert("network", value(network));
        provider
            .insert("pay_to", value(pay_to.context("say who is paid with --pay-to")?.to_string()));
        let prices = self.routes.iter().map(|route| (route, price.to_string()));
        provider.insert("prices", value(toml_edit::InlineTable::from_iter(prices)));
        Ok(())
    }
}
