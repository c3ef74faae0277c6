//! `[providers.NAME]`: something for sale.

use std::{collections::BTreeMap, path::PathBuf, sync::Arc, time::Duration};

use alloy_primitives::Address;
use anyhow::Result;
use farthing_core::{
    Amount, Family, Quoted, Rail, algorand::Account, channel, invoice::Promises, is_plain_name,
    trade::DynamicPrice,
};
use farthing_ledger::Ledger;
use farthing_market::Seller;
use farthing_paywall::{Backend, Bargaining, NetworkSettings, Provider, Route, Routes};
use farthing_plugins::{Kind, Plugin};
use farthing_settlement::NetworkContext;
use http::Uri;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::{
    Config, NetworkConfig,
    listing::ListingTable,
    plugin::{ByteCount, GrantsTable, LimitKeys, Megabytes, Secs},
    promises::{DynamicTable, FactorsTable, NegotiationTable, SlaTable},
    source::{Secret, Source, Within, Written, or, secs_or},
};
use crate::backends::{Listing, Sandboxed, Upstream};

const MAX_NAME_BYTES: usize = 64;
/// It travels in the challenge's header.
const MAX_DESCRIPTION_BYTES: usize = 500;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProviderTable {
    upstream: Option<Spanned<String>>,
    plugin: Option<Spanned<PathBuf>>,
    network: Spanned<String>,
    pay_to: Spanned<Written>,
    prices: BTreeMap<Spanned<String>, Spanned<Value>>,
    rails: Option<Spanned<Vec<String>>>,
    price_factors: Option<FactorsTable>,
    dynamic_price: Option<Spanned<DynamicTable>>,
    negotiation: Option<Spanned<NegotiationTable>>,
    sla: Option<Spanned<SlaTable>>,
    #[serde(default)]
    delivery: Delivery,
    description: Option<Spanned<String>>,
    discoverable: Option<bool>,
    listing: Option<Spanned<ListingTable>>,
    timeout_secs: Option<Within<1, 1800>>,
    stream_secs: Option<Within<1, 604_800>>,
    cpu_secs: Secs,
    memory_mb: Megabytes,
    output_bytes: ByteCount,
    log_bytes: ByteCount,
    store_bytes: ByteCount,
    grants: Option<Spanned<GrantsTable>>,
    instances: Option<Within<1, 256>>,
    ca_file: Option<Spanned<PathBuf>>,
    #[serde(default)]
    headers: BTreeMap<Spanned<String>, Spanned<Secret>>,
}

#[derive(Default, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Delivery {
    #[default]
    Optimistic,
    Confirmed,
}

pub enum Origin {
    Upstream(Uri),
    Plugin(Spanned<PathBuf>),
}

pub struct ProviderConfig {
    pub name: String,
    /// Its place in [`Config::networks`].
    pub network: usize,
    pub pay_to: Address,
    /// Its HTTP rails, in the order that it offers them.
    pub rails: Vec<Rail>,
    pub takes_channels: bool,
    promises: Promises,
    dynamic_price: Option<DynamicPrice>,
    bargaining: Option<Bargaining>,
    pub origin: Origin,
    pub routes: Routes,
    table: ProviderTable,
}

impl ProviderTable {
    pub fn resolve(
        self,
        name: &Spanned<String>,
        networks: &[NetworkConfig],
        has_node: bool,
        source: &Source,
    ) -> Result<ProviderConfig> {
        if !is_plain_name(name.get_ref(), 1..=MAX_NAME_BYTES) {
            return Err(source.error(
                name,
                format!("a provider's name is up to {MAX_NAME_BYTES} letters, digits, `-` and `_`"),
            ));
        }
        let wanted = self.network.get_ref();
        let network = networks.iter().position(|config| config.network.name == *wanted);
        let network = network.ok_or_else(|| {
            source.error(&self.network, format!("there is no [networks.{wanted}] table"))
        })?;
        let paid_on = &networks[network].network;
        if paid_on.family() == Family::Tron {
            let why =
                "no rail settles on TRON, which holds only a marketplace; name another network";
            return Err(source.error(&self.network, why));
        }
        let (token, pay_to) = (&paid_on.token, source.pay_to(&self.pay_to, paid_on)?);
        if let Some(text) =
            self.description.as_ref().filter(|text| text.get_ref().len() > MAX_DESCRIPTION_BYTES)
        {
            return Err(source
                .error(text, format!("a description is at most {MAX_DESCRIPTION_BYTES} bytes")));
        }
        if self.prices.is_empty() {
            return Err(source.error(
                name,
                "`prices` needs a route, such as \"GET /forecast\" = \"0.001 USDC\"",
            ));
        }

        let rails = self.rails(name, &networks[network], has_node, source)?;
        if let Some(sla) = self
            .sla
            .as_ref()
            .filter(|_| !rails.contains(&Rail::Invoice) && self.negotiation.is_none())
        {
            return Err(
                source.error(sla, "only an invoice or an agreement carries an `sla`; add \"invoice\" to `rails`, or a `negotiation` table")
            );
        }
        let promises = Promises {
            factors: self
                .price_factors
                .as_ref()
                .map(|table| table.resolve(token, source))
                .transpose()?,
            sla: self.sla.as_ref().map(|table| table.get_ref().resolve(source)).transpose()?,
        };

        let mut routes = Routes::default();
        for (key, value) in &self.prices {
            let price = match value.get_ref().as_str() {
                Some(word) if word.trim().eq_ignore_ascii_case("free") => Amount::ZERO,
                _ => Some(source.amount(value, token)?)
                    .filter(|price| *price != Amount::ZERO)
                    .ok_or_else(|| {
                        source.error(value, "the price is zero; write \"free\" if you mean that")
                    })?,
            };
            let price = match promises.factors.filter(|_| price != Amount::ZERO) {
                None => price,
                Some(factors) => factors.apply(price).ok_or_else(|| {
                    let why = format!("times `load_multiplier`, this has more than {}'s {} decimals; amounts are never rounded", token.symbol, token.decimals);
                    source.error(value, why)
                })?,
            };
            Route::new(key.get_ref(), price)
                .and_then(|route| routes.add(route))
                .map_err(|why| source.error(key, why))?;
        }
        let takes_channels = match &self.rails {
            Some(names) if !names.get_ref().iter().any(|name| name == channel::NAME) => false,
            Some(names) if !has_node => {
                return Err(source.error(names, "the rail \"channel\" needs a [node] table"));
            }
            _ => has_node,
        };
        if let Some(table) = self.negotiation.as_ref().filter(|_| !takes_channels) {
            return Err(
                source.error(table, "`negotiation` needs a [node] table, and the rail \"channel\"")
            );
        }
        if let Some(table) = self
            .dynamic_price
            .as_ref()
            .filter(|_| self.listing.is_some() || self.price_factors.is_some())
        {
            return Err(source.error(table, "`listing` and `price_factors` state one price, so neither goes with `dynamic_price`"));
        }
        let dynamic_price =
            self.dynamic_price.as_ref().map(|table| table.get_ref().resolve(source)).transpose()?;
        let bargaining = self
            .negotiation
            .as_ref()
            .map(|table| table.get_ref().resolve(token, source))
            .transpose()?;
        let origin = self.origin(name, source)?;
        Ok(ProviderConfig {
            name: name.get_ref().clone(),
            network,
            pay_to,
            rails,
            takes_channels,
            promises,
            dynamic_price,
            bargaining,
            origin,
            routes,
            table: self,
        })
    }

    fn rails(
        &self,
        name: &Spanned<String>,
        network: &NetworkConfig,
        has_node: bool,
        source: &Source,
    ) -> Result<Vec<Rail>> {
        let mut rails = Vec::new();
        match &self.rails {
            None if has_node && !network.has_eip3009 => {}
            None => rails.push(Rail::Exact),
            Some(names) => {
                let unknown = |name: &str| {
                    let known: Vec<_> = Rail::ALL
                        .iter()
                        .rev()
                        .map(|rail| rail.as_str())
                        .chain([channel::NAME])
                        .collect();
                    source.error(
                        names,
                        format!("{} is no rail; choose from {}", Quoted(name), known.join(", ")),
                    )
                };
                names.get_ref().first().ok_or_else(|| unknown(""))?;
                for name in names.get_ref().iter().filter(|name| *name != channel::NAME) {
                    let rail = Rail::from_name(name).ok_or_else(|| unknown(name))?;
                    rails.extend(Some(rail).filter(|rail| !rails.contains(rail)));
                }
            }
        }
        if network.network.family() == Family::Algorand && !rails.is_empty() {
            return Err(source.error(
                name,
                "on Algorand the only rail is \"channel\", which needs a [node] table",
            ));
        }
        match rails.iter().find(|rail| matches!(rail, Rail::Exact | Rail::Batch) && !network.has_eip3009) {
            None => Ok(rails),
            Some(rail) => Err(source.error(
                name,
                format!("the rail \"{rail}\" needs an EIP-3009 token; with this one, set `rails` to \"invoice\", \"bond\" or both"),
            )),
        }
    }

    fn origin(&self, name: &Spanned<String>, source: &Source) -> Result<Origin> {
        match (&self.upstream, &self.plugin) {
            (Some(_), None) if self.has_plugin_keys() => Err(source.error(
                name,
                "`memory_mb`, the other limits of a plugin and `grants` go with `plugin`",
            )),
            (None, Some(_)) if self.ca_file.is_some() || !self.headers.is_empty() => {
                Err(source.error(name, "`ca_file` and `headers` go with `upstream`"))
            }
            (Some(url), None) => {
                let is_base = |uri: &Uri| matches!(uri.scheme_str(), Some("http" | "https"));
                let uri = url
                    .get_ref()
                    .trim()
                    .parse()
                    .ok()
                    .filter(is_base)
                    .filter(|_| !url.get_ref().contains(['?', '#', '@']));
                let why = "an upstream is an http:// or https:// URL with no query or credentials; send those in `headers`";
                uri.map(Origin::Upstream).ok_or_else(|| source.error(url, why))
            }
            (None, Some(path)) => Ok(Origin::Plugin(path.clone())),
            _ => Err(source.error(name, "name exactly one of `upstream` and `plugin`")),
        }
    }

    fn has_plugin_keys(&self) -> bool {
        let sizes = [self.output_bytes, self.log_bytes, self.store_bytes];
        let others = [
            self.cpu_secs.is_some(),
            self.memory_mb.is_some(),
            self.instances.is_some(),
            self.grants.is_some(),
        ];
        sizes.iter().any(Option::is_some) || others.contains(&true)
    }

    fn timeouts(&self) -> (Duration, Duration) {
        let timeout = secs_or(self.timeout_secs, Provider::TIMEOUT);
        (timeout, secs_or(self.stream_secs, Provider::STREAM_TIMEOUT).max(timeout))
    }
}

impl ProviderConfig {
    /// Its `pay_to` in full, if that is on Algorand.
    pub fn account(&self) -> Option<Account> {
        self.table.pay_to.get_ref().0.account()
    }

    pub fn listing(&self) -> Option<&Spanned<ListingTable>> {
        self.table.listing.as_ref()
    }

    /// Whether one of its routes costs `price`.
    pub fn sells_at(&self, price: Amount) -> bool {
        self.routes.iter().any(|route| route.price == price)
    }

    pub(super) fn grants(&self) -> Option<&Spanned<GrantsTable>> {
        self.table.grants.as_ref()
    }
}

/// A provider, with the parts of it that are watched for changes.
pub struct BuiltProvider {
    pub provider: Provider,
    pub plugin: Option<Arc<Plugin>>,
    pub listing: Option<Arc<Seller>>,
}

impl Config {
    /// Compiles a provider's plugin, or prepares its upstream.
    pub async fn backend(
        &self,
        provider: &ProviderConfig,
        ledger: &Ledger,
    ) -> Result<(Arc<dyn Backend>, Option<Arc<Plugin>>)> {
        let (source, table) = (&self.source, &provider.table);
        match &provider.origin {
            Origin::Upstream(base) => {
                let headers = table.headers.iter().map(|(name, value)| source.header(name, value));
                let (headers, roots) =
                    (headers.collect::<Result<_>>()?, source.roots(table.ca_file.as_ref())?);
                Ok((Arc::new(Upstream::new(base, headers, roots)), None))
            }
            Origin::Plugin(at) => {
                let ProviderTable {
                    cpu_secs, memory_mb, output_bytes, log_bytes, store_bytes, ..
                } = *table;
                let keys = LimitKeys { cpu_secs, memory_mb, output_bytes, log_bytes, store_bytes };
                let limits = keys.resolve(
                    Kind::Provider,
                    table.timeouts().1,
                    or(table.instances, 128) as usize,
                );
                let tenancy = self
                    .tenancy(Kind::Provider, &provider.name, limits, provider.grants(), ledger)
                    .await?;
                let plugin = self
                    .load_plugin(at, |sandbox, component| sandbox.provider(component, tenancy))?;
                let plugin = Arc::new(plugin);
                Ok((Arc::new(Sandboxed(Arc::clone(&plugin))), Some(plugin)))
            }
        }
    }

    /// A provider's component, if it is a plugin.
    pub fn plugin_file(&self, provider: &ProviderConfig) -> Option<PathBuf> {
        let Origin::Plugin(path) = &provider.origin else { return None };
        Some(self.source.resolve(path.get_ref()))
    }

    /// Builds a provider that is `paid_on` the network at `context`.
    pub async fn provider(
        &self,
        config: &ProviderConfig,
        context: &NetworkContext,
        paid_on: &Arc<NetworkSettings>,
    ) -> Result<BuiltProvider> {
        let (network, table) = (&self.networks[config.network], &config.table);
        network.refuse_public_key(&context.chain, "`pay_to`", config.pay_to).await?;
        let (backend, plugin) = self.backend(config, &context.ledger).await?;
        let listing = self.seller(config.listing(), config.network, &context.ledger).await?;
        let names = config.rails.iter().map(|rail| rail.as_str());
        let names = names.chain(config.takes_channels.then_some(channel::NAME));
        let (timeout, stream_timeout) = table.timeouts();
        let provider = Provider {
            description: table.description.as_ref().map(ToString::to_string).unwrap_or_default(),
            is_discoverable: table.discoverable.unwrap_or(true),
            routes: config.routes.clone(),
            schemes: names.filter_map(|name| paid_on.scheme(name)).collect(),
            promises: config.promises,
            load: config.dynamic_price.map(|rule| Arc::new(rule.into())),
            bargaining: config.bargaining.clone(),
            endorser: listing.clone().map(|seller| Arc::new(Listing(seller)) as _),
            waits_for_inclusion: table.delivery == Delivery::Confirmed,
            timeout,
            stream_timeout,
            ..Provider::new(&config.name, backend, Arc::clone(paid_on), config.pay_to)
        };
        Ok(BuiltProvider { provider, plugin, listing })
    }
}
