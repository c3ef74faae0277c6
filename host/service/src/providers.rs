//! The providers on sale: building them from a configuration, and reading that again.

use std::{collections::BTreeMap, sync::Arc};

use anyhow::{Result, ensure};
use farthing_admin::{Catalog, Change, Definition, ListingStatus, PluginBudget, Reloaded};
use farthing_core::{Network, RailName, algorand::Account, channel};
use farthing_market::Seller;
use farthing_paywall::{NetworkSettings, Paywall};
use tokio::{sync::watch, task::JoinSet};

use crate::{
    config::{BuiltProvider, Compile, Config, Inheritance, ProviderConfig},
    listings::{Shelf, Tie},
    plugin_watch,
};

/// What was started for one network's channels.
struct Channels {
    chain_id: u64,
    /// Whether the node takes them, and workers watch them.
    has_terms: bool,
    takes_batches: bool,
    accounts: Vec<Account>,
}

impl Channels {
    fn has_rail(&self, paid_on: &NetworkSettings, rail: RailName) -> bool {
        match rail {
            RailName::Batch => self.takes_batches,
            _ => paid_on.scheme(rail.as_str()).is_some(),
        }
    }
}

pub struct Providers {
    pub paywall: Arc<Paywall>,
    pub listings: watch::Sender<BTreeMap<String, Arc<Seller>>>,
    pub budgets: watch::Sender<Vec<PluginBudget>>,
    definitions: watch::Sender<BTreeMap<String, Definition>>,
    statuses: watch::Sender<BTreeMap<String, ListingStatus>>,
    /// They follow plugins' files and listings.
    watchers: JoinSet<()>,
    inheritance: Inheritance,
    channels: Vec<Channels>,
}

impl Providers {
    /// Puts a configuration's providers on sale.
    pub async fn open(config: &Config, paywall: Arc<Paywall>) -> Result<Self> {
        let channels = config.networks.iter().map(|it| Channels {
            chain_id: it.network.chain_id,
            has_terms: config.takes_node_channels(&it.network),
            takes_batches: config.takes(&it.network, RailName::Batch),
            accounts: config.channel_accounts(&it.network),
        });
        let mut providers = Self {
            paywall,
            listings: watch::Sender::default(),
            budgets: watch::Sender::default(),
            definitions: watch::Sender::default(),
            statuses: watch::Sender::default(),
            watchers: JoinSet::new(),
            inheritance: Inheritance::of(config)?,
            channels: channels.collect(),
        };
        let is_alone = config.providers.iter().filter(|it| it.is_first).count() == 1;
        providers.replace(config, if is_alone { Compile::Now } else { Compile::Later }).await?;
        Ok(providers)
    }

    pub fn catalog(&self) -> Catalog {
        let started = |channels: &Channels| {
            let paid_on = self.paywall.network(channels.chain_id)?;
            let rails =
                RailName::ALL.iter().rev().filter(|rail| channels.has_rail(paid_on, **rail));
            let names =
                rails.map(|rail| rail.as_str()).chain(channels.has_terms.then_some(channel::NAME));
            Some((paid_on.network.name.to_string(), names.collect()))
        };
        let (definitions, listings) = (self.definitions.subscribe(), self.statuses.subscribe());
        Catalog { definitions, listings, rails: self.channels.iter().filter_map(started).collect() }
    }

    /// Reads the files again, with `change` made. If anything in them is wrong, nothing changes.
    pub async fn reload(&mut self, change: Option<Change>) -> Result<Reloaded> {
        let (config, needs_restart) = self.inheritance.load(change)?;
        let is_market_new = needs_restart.iter().any(|table| table == "market");
        for provider in &config.providers {
            let lack = match provider.listing() {
                Some(_) if is_market_new => Some("a change to [market]".into()),
                _ => self.lack(provider, &config.networks[provider.network].network),
            };
            let (name, lack) = (&provider.name, lack.unwrap_or_default());
            ensure!(lack.is_empty(), "provider {name} needs {lack}, and that needs a restart");
        }
        self.replace(&config, Compile::Now).await?;
        let providers = self.paywall.providers().iter().map(|it| it.name.clone()).collect();
        Ok(Reloaded { providers, needs_restart })
    }

    fn paid_on(&self, network: &Network) -> Option<&Arc<NetworkSettings>> {
        self.paywall.network(network.chain_id).filter(|it| it.network.token == network.token)
    }

    /// What a provider needs that was not started.
    fn lack(&self, provider: &ProviderConfig, network: &Network) -> Option<String> {
        let channels = self.channels.iter().find(|it| it.chain_id == network.chain_id);
        let Some((paid_on, channels)) = self.paid_on(network).zip(channels) else {
            return Some(format!("a new chain or token, in [networks.{}]", network.name));
        };
        let has_channels = channels.has_terms
            && provider.account().is_none_or(|it| channels.accounts.contains(&it));
        let is_new = |rail: &&RailName| !channels.has_rail(paid_on, **rail);
        let rail = provider.rails.iter().find(is_new).map(|rail| rail.as_str());
        let rail = rail.or((provider.takes_channels && !has_channels).then_some("channel"))?;
        Some(format!("the rail \"{rail}\" to be started on {}", network.name))
    }

    async fn replace(&mut self, config: &Config, when: Compile) -> Result<()> {
        let (mut providers, mut listings) = (Vec::new(), BTreeMap::new());
        let (mut watchers, budgets) = (JoinSet::new(), config.named_budgets()?);
        for described in &config.providers {
            let paid_on = self.paid_on(&config.networks[described.network].network);
            if let Some((built, _)) = providers.last_mut().filter(|_| !described.is_first) {
                config.add_network(built, described, paid_on).await?;
                continue;
            }
            let BuiltProvider { provider, plugins, listing } =
                config.provider(described, &self.paywall.ledger, paid_on, when).await?;
            for loaded in plugins {
                watchers.spawn(plugin_watch::watch(Arc::clone(config.sandbox()?), loaded));
            }
            let tie = match described.listing().zip(config.marketplace(&self.paywall.ledger)?) {
                Some((at, marketplace)) => Some(
                    Tie::open(at.get_ref(), (&provider, listing.as_deref()), marketplace).await,
                ),
                None => None,
            };
            if let Some(seller) = listing {
                listings.insert(provider.name.clone(), Arc::clone(&seller));
                watchers.spawn(async move { seller.watch().await });
            }
            providers.push((provider, tie));
        }
        config.added.save()?;
        // Or the last shelf could put its own providers back.
        self.watchers.shutdown().await;
        let (paywall, statuses) = (Arc::clone(&self.paywall), self.statuses.clone());
        let mut shelf =
            Shelf { providers, paywall, offer_life: self.inheritance.offer_life, statuses };
        shelf.put_on_sale();
        watchers.spawn(shelf.follow());
        self.definitions.send_replace(config.added.definitions.clone());
        self.listings.send_replace(listings);
        self.budgets.send_replace(budgets);
        self.watchers = watchers;
        self.inheritance.keep_parts_of(config);
        Ok(())
    }
}
