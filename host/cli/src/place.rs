//! Whose channels, peers and purchases a command is about: the user's own, or a configuration's.

use std::{path::PathBuf, sync::Arc};

use anyhow::{Context, Result, bail};
use clap::Args;
use farthing_chain::{AnyChain, Chain, keys::Signer};
use farthing_core::{Address, Amount, Network, Quoted, error};
use farthing_ledger::Ledger;
use farthing_link::Escrow;
use farthing_payer::channels::{self, KeyWallet};
use farthing_service::{
    config::{Config, MarketConfig},
    wallets,
};
use reqwest::Url;

#[derive(Args)]
pub struct PlaceOptions {
    /// Use this configuration's database, networks and [wallet] [default: your own]
    #[arg(long, short, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub struct Place {
    pub ledger: Ledger,
    config: Option<Config>,
}

/// Which chain is wanted.
pub enum Wanted<'a> {
    Id(u64),
    /// This network, or else the only one.
    Named(Option<&'a str>),
}

impl Place {
    pub async fn open(options: PlaceOptions) -> Result<Self> {
        let config = options.config.as_deref().map(Config::load).transpose()?;
        let store =
            config.as_ref().map_or_else(farthing_service::config::Store::of_user, |config| {
                Ok(config.store.clone())
            })?;
        Ok(Self { ledger: store.open().await?, config })
    }

    /// A wallet's books go with it: only a configuration's own `[wallet]` has them in its database.
    pub async fn of_wallet(options: PlaceOptions, payer: &wallets::Payer) -> Result<Self> {
        let config = options.config.as_deref().map(Config::load).transpose()?;
        let store = match config.as_ref().filter(|config| config.has_wallet() && !payer.is_named())
        {
            Some(config) => config.store.clone(),
            None => farthing_service::config::Store::of_user()?,
        };
        Ok(Self { ledger: store.open().await?, config })
    }

    /// An amount as people read it, or in units where the token is not known here.
    pub fn display(&self, chain_id: u64, token: Address, amount: Amount) -> String {
        let token = self.network(chain_id).ok().and_then(|network| network.token_at(token));
        token.map_or(format!("{amount} units"), |token| token.display(amount))
    }

    pub fn networks(&self) -> Vec<Network> {
        match &self.config {
            Some(config) => config.networks.iter().map(|config| config.network.clone()).collect(),
            None => Network::presets().collect(),
        }
    }

    pub fn market(&self) -> Option<&MarketConfig> {
        self.config.as_ref()?.market.as_ref()
    }

    /// The Algorand application that the configuration names on a chain.
    pub fn application(&self, chain_id: u64) -> Option<u64> {
        let networks = &self.config.as_ref()?.networks;
        networks.iter().find(|config| config.network.chain_id == chain_id)?.channels.application
    }

    pub async fn node(&self, rpc: Option<&Url>, wanted: Wanted<'_>) -> Result<Box<dyn Escrow>> {
        Ok(channels::escrow(&self.any_chain(rpc, wanted).await?)?)
    }

    /// The same as [`Self::any_chain`], with its id, for what needs contracts.
    pub async fn chain(&self, rpc: Option<&Url>, wanted: Wanted<'_>) -> Result<(u64, Chain)> {
        match self.any_chain(rpc, wanted).await? {
            AnyChain::Evm(chain) => Ok((chain.id(), chain)),
            other => Err(error!(
                WrongNetwork,
                "Farthing cannot do this on {}; the manual's page on chains says what it can",
                other.family_name()
            )
            .into()),
        }
    }

    /// A chain from the configuration, or else the one at `rpc`.
    pub async fn any_chain(&self, rpc: Option<&Url>, wanted: Wanted<'_>) -> Result<AnyChain> {
        Ok(match (&self.config, rpc) {
            (None, Some(url)) => AnyChain::discover(url.clone()).await?,
            (None, None) => bail!("this needs a node of the chain; pass --rpc or set FARTHING_RPC"),
            (Some(config), _) => {
                let mut fitting = config.networks.iter().filter(|config| match wanted {
                    Wanted::Id(id) => config.network.chain_id == id,
                    Wanted::Named(name) => name.is_none_or(|name| name == config.network.name),
                });
                match (fitting.next(), fitting.next(), wanted) {
                    (Some(only), None, _) => only.any_chain()?,
                    (Some(_), Some(_), _) => {
                        bail!("the configuration has several networks; choose with --network")
                    }
                    (.., Wanted::Id(id)) => {
                        bail!("the configuration has no network with chain id {id}")
                    }
                    (.., Wanted::Named(name)) => bail!(
                        "the configuration has no network {}",
                        Quoted(name.unwrap_or_default())
                    ),
                }
            }
        })
    }

    pub fn network(&self, chain_id: u64) -> Result<Network> {
        let network = self.networks().into_iter().find(|network| network.chain_id == chain_id);
        network.with_context(|| {
            format!("chain {chain_id} is no known network; describe it with --config")
        })
    }

    /// The wallet that is named, or else the configuration's, or else the user's usual one.
    pub async fn wallet(&self, payer: &wallets::Payer) -> Result<KeyWallet> {
        Ok(KeyWallet(match &self.config {
            Some(config) => config.paying_wallet(payer).await?,
            None => Arc::new(payer.unlock()?) as Arc<dyn Signer>,
        }))
    }
}
