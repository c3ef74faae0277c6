//! The flags of every command that pays x402 sellers: limits, networks, rails and the wallet.

use std::{path::PathBuf, sync::Arc, time::Duration};

use anyhow::{Result, bail, ensure};
use clap::Args;
use farthing_chain::{Chain, Endpoints};
use farthing_core::{
    AccountAddress, Family, Network, Price, Quoted, RailName, SecretKey, is_plain_name,
    payer::{
        Budget, ScopedLimit, Span,
        rails::{Mandate, Policy},
    },
    solana::Cluster,
};
use farthing_payer::{Buyer, Spender, refuse_public_key};
use farthing_service::{
    config::{Config, Store},
    http_url, wallets,
};
use reqwest::Url;

use crate::buying::{Means, SPENDER};

const RPC_TIMEOUT: Duration = Duration::from_secs(5);
/// The budget that `mcp` and `proxy` share, unless they are told another.
const AGENTS_BUDGET: &str = "agent";

#[derive(Args)]
pub struct Paying {
    /// The most to pay for one call, such as "0.01 USDC" or '$0.01'
    #[arg(long, value_name = "AMOUNT")]
    max: Price,
    /// The most to pay in any 24 hours
    #[arg(long, value_name = "AMOUNT")]
    per_day: Option<Price>,
    /// The most to pay in all
    #[arg(long, value_name = "AMOUNT")]
    total: Option<Price>,
    /// A limit for a payee or an origin, such as "origin=*, per_day=1 USDC"; repeat it for more
    #[arg(long = "limit", value_name = "LIMIT")]
    limits: Vec<ScopedLimit>,
    /// The budget to count in, which every process that names it shares [default: "agent", and for fetch "fetch"]
    #[arg(long, value_name = "NAME", value_parser = budget_name)]
    budget: Option<String>,
    /// Pay only on this network; repeat it for more [default: base, base-sepolia, arbitrum and ethereum]
    #[arg(long = "network", value_name = "NAME")]
    networks: Vec<String>,
    /// Pay only on this rail; repeat it for more [default: the cheapest that is ready]
    #[arg(long = "rail", value_name = "NAME")]
    rails: Vec<RailName>,
    /// Pay only this wallet [default: whichever the seller names]
    #[arg(long, value_name = "ADDRESS")]
    pay_to: Option<AccountAddress>,
    /// Allow a deposit of this much in the seller's channel, or a permit for its invoices
    #[arg(long, value_name = "AMOUNT")]
    deposit: Option<Price>,
    /// A node, which every rail but `exact` and `upto` needs
    #[arg(long, env = "FARTHING_RPC", hide_env_values = true, value_name = "URL", value_parser = http_url)]
    pub rpc: Option<Url>,
    /// Take the networks, tokens and nodes from a configuration file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    payer: wallets::Payer,
}

pub fn budget_name(name: &str) -> Result<String, &'static str> {
    is_plain_name(name, 1..=64)
        .then(|| name.into())
        .ok_or("a name has up to 64 letters, digits, `-` and `_`")
}

/// A budget's name in the ledger.
pub fn spender_name(budget: &str) -> String {
    if budget == SPENDER { SPENDER.into() } else { format!("budget {budget}") }
}

pub fn advice(span: Span) -> &'static str {
    match span {
        Span::Call => "raise --max to pay it",
        Span::Day => "wait, or raise --per-day",
        Span::Run | Span::Total => "raise --total to pay it",
    }
}

impl Paying {
    pub fn config(&self) -> Result<Option<Config>> {
        self.config.as_deref().map(Config::load).transpose()
    }

    /// What a request may spend, under the `usual` budget unless another is named.
    pub fn means(
        &self,
        config: Option<&Config>,
        usual: &str,
    ) -> Result<Means<impl FnOnce() -> Result<SecretKey> + use<'_>>> {
        let (networks, spender) =
            (self.allowed_networks(config)?, spender_name(self.budget.as_deref().unwrap_or(usual)));
        [&self.per_day, &self.total]
            .into_iter()
            .flatten()
            .try_for_each(|it| it.check_same_token(&self.max))?;
        self.limits.iter().try_for_each(|it| it.check_token(&self.max))?;
        Ok(Means {
            budget: Budget {
                per_day: self.per_day.clone(),
                total: self.total.clone(),
                ..Budget::per_call(self.max.clone())
            },
            limits: self.limits.clone(),
            chains: self.chains(config, &networks)?,
            mandate: self.mandate(&networks, &spender)?,
            networks,
            spender,
            store: Store::of_user()?,
            unlock: || self.payer.unlock(),
        })
    }

    /// The buyer of a program that pays with nobody watching, and so must have a worst case.
    pub async fn buyer(&self, config: Option<&Config>) -> Result<Buyer> {
        ensure!(
            self.per_day.is_some() || self.total.is_some(),
            "this pays with nobody watching, so it needs --per-day or --total"
        );
        let Means { budget, limits, mut networks, chains, mut mandate, spender, store, unlock } =
            self.means(config, AGENTS_BUDGET)?;
        // Deposits lie beyond the budget, so their number is limited under any budget's name.
        mandate.policy.max_deposits = Policy::MAX_DEPOSITS;
        networks.retain(|it| it.token.symbol.eq_ignore_ascii_case(self.max.symbol()));
        ensure!(
            !networks.is_empty(),
            "--max is in {}, which is the token of none of the allowed networks",
            self.max.symbol()
        );
        let signer = Arc::new(unlock()?);
        // Otherwise an offer on a real network would hide one that this key can pay.
        let first = refuse_public_key(&networks[0], signer.address());
        networks.retain(|it| refuse_public_key(it, signer.address()).is_ok());
        if networks.is_empty() {
            first?;
        }
        let spender = Spender::new(spender, store.open().await?, chains);
        Ok(Buyer { spender, signer, budget, limits, networks, mandate, advice })
    }

    fn mandate(&self, networks: &[Network], spender: &str) -> Result<Mandate> {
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
        let rails = if self.rails.is_empty() { RailName::ALL } else { &self.rails }.to_vec();
        // At a terminal, each deposit is the user's own word, so their number needs no limit.
        let policy = Policy {
            pay_to: self.pay_to.as_ref().map(AccountAddress::key),
            uses_any_bond: !self.rails.is_empty(),
            deposit: self.deposit.clone(),
            max_deposits: if spender == SPENDER { usize::MAX } else { Policy::MAX_DEPOSITS },
            owner: spender.into(),
            ..Policy::exact_only()
        };
        Ok(Mandate { rails, policy })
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
                (Some(configured), _) if configured.has_node() => configured.chain()?,
                (_, Some(url)) => Chain::from(Arc::new(Endpoints::new(
                    std::slice::from_ref(url),
                    network.chain_id,
                    RPC_TIMEOUT,
                )?)),
                (_, None) => continue,
            };
            chains.push((network.clone(), chain));
        }
        Ok(chains)
    }

    fn allowed_networks(&self, config: Option<&Config>) -> Result<Vec<Network>> {
        let mut networks: Vec<Network> = match config {
            Some(config) => config.networks.iter().map(|config| config.network.clone()).collect(),
            // The other presets are paid on only when they are named.
            None => Network::presets()
                .filter(|it| it.family() == Family::Ethereum)
                .chain(Cluster::all().iter().filter_map(|it| Some(it.preset(self.max.symbol())?.0)))
                .filter(|it| !self.networks.is_empty() || Network::KNOWN.contains(it))
                .collect(),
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
