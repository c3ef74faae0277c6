//! Turning a provider's table into something that sells: its secrets are read and its plugins compiled.

use std::{collections::BTreeMap, path::PathBuf, sync::Arc};

use anyhow::{Context, Result};
use farthing_core::{AccountAddress, RailName, channel};
use farthing_gateway::mcp::McpServer;
use farthing_ledger::Ledger;
use farthing_market::Seller;
use farthing_paywall::{Backend, Description, NetworkSettings, Provider, Routes, Scheme};
use farthing_plugins::Kind;
use http::{Uri, uri::PathAndQuery};
use toml::Spanned;

use super::{Delivery, Origin, ProviderConfig, ProviderTable, protocols};
use crate::{
    backends::{Listing, Sandboxed, Upstream},
    config::{Compile, Config, admission, plugin::LimitKeys, source::or},
    openapi::{Document, outline},
    plugin_watch::Loaded,
};

/// A provider, with the parts of it that are watched for changes.
pub struct BuiltProvider {
    pub provider: Provider,
    pub plugins: Vec<Loaded>,
    pub listing: Option<Arc<Seller>>,
}

impl Config {
    /// Compiles a provider's plugin, or prepares its upstream.
    pub async fn backend(
        &self,
        provider: &ProviderConfig,
        ledger: &Ledger,
        when: Compile,
    ) -> Result<(Arc<dyn Backend>, Option<Loaded>)> {
        let (source, table) = (&self.source, &*provider.table);
        match &provider.origin {
            Origin::Upstream(base) => {
                let headers = table.headers.iter().map(|(name, value)| source.header(name, value));
                let (headers, roots) =
                    (headers.collect::<Result<_>>()?, source.roots(table.ca_file.as_ref())?);
                if table.mcp.is_none() {
                    return Ok((Arc::new(Upstream::new(base, headers, roots)), None));
                }
                let mut origin = base.clone().into_parts();
                let path = origin.path_and_query.replace(PathAndQuery::from_static("/"));
                let upstream = Upstream::new(&Uri::from_parts(origin)?, headers, roots);
                Ok((
                    Arc::new(McpServer::new(
                        Arc::new(upstream),
                        path.map(Uri::from).unwrap_or_default(),
                    )),
                    None,
                ))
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
                    .tenancy(Kind::Provider, &provider.name, limits, table.grants.as_ref(), ledger)
                    .await?;
                let loaded = self.load_provider((at, table.digest), tenancy, when).await?;
                Ok((Arc::new(Sandboxed(Arc::clone(&loaded.plugin))), Some(loaded)))
            }
        }
    }

    /// A provider's routes, with what `prices` or else its OpenAPI file says about each.
    fn described_routes(&self, config: &ProviderConfig) -> Result<Routes> {
        let read = |at: &Spanned<PathBuf>| {
            Document::read(&self.source.resolve(at.get_ref()))
                .map_err(|it| self.source.error(at, it))
        };
        let document = config.table.openapi.as_ref().map(read).transpose()?;
        let operations = document.iter().flat_map(Document::operations);
        let operations = BTreeMap::from_iter(operations.map(|it| (outline(&it.route()), it)));
        let mut routes = config.routes.clone();
        routes.describe(|route| {
            let name = route.operation();
            let listed = operations.get(&outline(&name)).map(|it| it.description());
            let own = config.descriptions.get(&name).cloned().unwrap_or_default();
            let description = own.or(listed.unwrap_or_default());
            let pattern = format!(
                "{}{}",
                if route.is_tool() { "" } else { config.mount.path() },
                route.pattern
            );
            (description != Description::default())
                .then(|| description.publish(&route.method, &pattern))
        });
        Ok(routes)
    }

    /// How a provider is paid on a network, who is, and by which schemes.
    async fn terms(
        &self,
        config: &ProviderConfig,
        paid_on: Option<&Arc<NetworkSettings>>,
    ) -> Result<((Arc<NetworkSettings>, AccountAddress), Vec<Arc<dyn Scheme>>)> {
        let network = &self.networks[config.network];
        network.refuse_public_key("`pay_to`", config.pay_to).await?;
        let paid_on =
            paid_on.with_context(|| format!("nothing is sold on {}", network.network.name))?;
        let pay_to = config.payee.into();
        let names = config.rails.iter().map(|rail| rail.as_str());
        let names = names.chain(config.takes_channels.then_some(channel::NAME));
        Ok(((Arc::clone(paid_on), pay_to), names.filter_map(|name| paid_on.scheme(name)).collect()))
    }

    /// Has a provider that is built take payments on a further network.
    pub async fn add_network(
        &self,
        provider: &mut Provider,
        config: &ProviderConfig,
        paid_on: Option<&Arc<NetworkSettings>>,
    ) -> Result<()> {
        let (payee, schemes) = self.terms(config, paid_on).await?;
        provider.add_network(payee, schemes, config.routes.clone());
        Ok(())
    }

    /// Builds a provider that is `paid_on` its network.
    pub async fn provider(
        &self,
        config: &ProviderConfig,
        ledger: &Ledger,
        paid_on: Option<&Arc<NetworkSettings>>,
        when: Compile,
    ) -> Result<BuiltProvider> {
        let (((paid_on, pay_to), schemes), table) =
            (self.terms(config, paid_on).await?, &config.table);
        let (backend, plugin) = self.backend(config, ledger, when).await?;
        let (mut plugins, mut hook) = (Vec::from_iter(plugin), None);
        if let Some(at) = &table.hook {
            let (built, loaded) = self.hook(at.get_ref(), &config.hook_name, ledger, when).await?;
            hook = Some(Arc::new(built));
            plugins.push(loaded);
        }
        let listing = self.seller(config.listing(), config.network, ledger).await?;
        let (timeout, stream_timeout) = table.timeouts();
        let provider = Provider {
            description: table.description.as_ref().map(ToString::to_string).unwrap_or_default(),
            is_discoverable: table.discoverable.unwrap_or(true),
            mount: config.mount.clone(),
            hook,
            api_keys: admission::api_keys(&table.api_keys, &self.source)?.into(),
            mcp_methods: table
                .mcp
                .as_ref()
                .map(|_| table.mcp_methods.clone().map(Spanned::into_inner).unwrap_or_default()),
            free_quota: table.free_quota.map(Into::into),
            routes: self.described_routes(config)?,
            schemes,
            protocols: protocols::build(
                table.protocols.as_ref().map(|it| &it.get_ref()[..]),
                ledger,
            )
            .await?,
            only_metered: Vec::from_iter(table.rails.is_none().then_some(RailName::Upto.as_str())),
            promises: config.promises,
            load: config.dynamic_price.map(|rule| Arc::new(rule.into())),
            bargaining: config.bargaining.clone(),
            endorser: listing.clone().map(|seller| Arc::new(Listing(seller)) as _),
            waits_for_inclusion: table.delivery == Delivery::Confirmed,
            timeout,
            stream_timeout,
            ..Provider::new(&config.name, backend, paid_on, pay_to)
        };
        Ok(BuiltProvider { provider, plugins, listing })
    }
}
