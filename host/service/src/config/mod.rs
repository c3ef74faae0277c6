//! The configuration file. Every error in it is reported with its file and line.

mod added;
mod admission;
mod delegation;
mod gas;
mod gateway;
mod inheritance;
mod keys;
mod listing;
mod loading;
mod market;
mod metering;
mod network;
mod node;
mod plugin;
mod presence;
mod prices;
mod promises;
mod provider;
mod rails;
mod solana;
mod source;
mod store;

use std::{
    cell::OnceCell,
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::Arc,
};

pub use added::Added;
use anyhow::Result;
use farthing_chain::keys::Signer;
use farthing_plugins::Sandbox;
pub use inheritance::Inheritance;
pub use keys::KeyTable;
pub use listing::ListingTable;
pub use loading::Compile;
pub use market::MarketConfig;
pub use network::{NetworkConfig, presets};
pub use plugin::{LimitKeys, spender_name};
pub use provider::{BuiltProvider, Origin, ProviderConfig};
use reqwest::Url;
use serde::Deserialize;
use source::{Secret, Source};
pub use store::Store;
use toml::Spanned;

/// The version of the file's format.
const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[allow(dead_code, reason = "`check_version` reads it first")]
    version: Option<u32>,
    #[serde(default)]
    gateway: gateway::GatewayTable,
    admin: Option<gateway::AdminTable>,
    node: Option<node::NodeTable>,
    market: Option<market::MarketTable>,
    facilitator: Option<gateway::FacilitatorTable>,
    #[serde(default)]
    limits: gateway::LimitsTable,
    #[serde(default)]
    store: store::StoreTable,
    signer: Option<Spanned<KeyTable>>,
    reserve: Option<Spanned<KeyTable>>,
    wallet: Option<Spanned<KeyTable>>,
    channel_operator: Option<Spanned<KeyTable>>,
    #[serde(default)]
    agents: BTreeMap<Spanned<String>, plugin::AgentTable>,
    #[serde(default)]
    plugins: loading::PluginsTable,
    #[serde(default)]
    attestation: keys::AttestationTable,
    #[serde(default)]
    alerts: AlertsTable,
    #[serde(default)]
    networks: BTreeMap<Spanned<String>, network::NetworkTable>,
    #[serde(default)]
    providers: BTreeMap<Spanned<String>, provider::ProviderTable>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct AlertsTable {
    webhook: Option<Spanned<Secret>>,
}

/// A configuration that is consistent in itself. Keys, plugins and providers' secrets are read
/// later, and only by the role that needs them.
pub struct Config {
    source: Source,
    file: File,
    sandbox: OnceCell<Arc<Sandbox>>,
    wallet: tokio::sync::OnceCell<Arc<dyn Signer>>,
    marketplace: OnceCell<Arc<farthing_market::Marketplace>>,
    pub market: Option<MarketConfig>,
    /// The dashboard's test wallet and its node. No file can set it.
    pub test_wallet: Option<(String, alloy_primitives::Address)>,
    pub store: Store,
    /// The providers that were added through the operator API. They are among `providers` too.
    pub added: Added,
    pub networks: Vec<NetworkConfig>,
    /// Each once for every network that it is paid on, with its first network first.
    pub providers: Vec<ProviderConfig>,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self> {
        Self::load_changed(path, None)
    }

    /// The configuration as it would be after `change`, which [`Added::save`] then keeps.
    fn load_changed(path: &Path, change: Option<farthing_admin::Change>) -> Result<Self> {
        let mut source = Source::read(path)?;
        source.check_version(VERSION)?;
        let mut file: File = source.parse()?;
        let store = file.store.resolve(&source)?;
        let networks = network::resolve_all(&file.networks, &source)?;
        // An agent that pays nothing needs none.
        if networks.is_empty() && file.agents.is_empty() {
            return Err(source.missing(
                "no network is configured; add [networks.base-sepolia] with `rpc = [\"…\"]`",
            ));
        }
        let mut added = Added::read(state_file(&store, &source, added::FILE))?;
        if let Some(change) = change {
            let name = &change.name;
            anyhow::ensure!(
                !file.providers.contains_key(name.as_str()),
                "provider {name} is in {}; change it there",
                path.display()
            );
            added.apply(change)?;
        }
        added.join(&mut source, &mut file.providers)?;
        let providers = std::mem::take(&mut file.providers).into_iter();
        let providers = providers
            .map(|(name, table)| table.resolve(&name, &networks, file.node.is_some(), &source))
            .collect::<Result<Vec<_>>>()?;
        let providers = Vec::from_iter(providers.into_iter().flatten());
        let market =
            file.market.as_ref().map(|table| table.resolve(&networks, &source)).transpose()?;
        for (place, provider) in providers.iter().enumerate() {
            provider.check_mount(&providers[..place], &source)?;
            let check =
                |at| listing::ListingTable::check(at, provider.network, market.as_ref(), &source);
            provider.listing().map(check).transpose()?;
        }
        let keys = [
            &file.signer,
            &file.reserve,
            &file.wallet,
            &file.attestation.signer,
            &file.channel_operator,
        ];
        for keys in keys.into_iter().flatten() {
            keys.get_ref().check().map_err(|why| source.error(keys, why))?;
        }
        Ok(Self {
            source,
            file,
            sandbox: OnceCell::new(),
            wallet: Default::default(),
            marketplace: OnceCell::new(),
            test_wallet: None,
            market,
            store,
            added,
            networks,
            providers,
        })
    }

    pub fn retention(&self) -> crate::retention::Retention {
        let reconciled =
            self.networks.iter().filter(|it| it.is_relayed()).map(|it| it.network.chain_id);
        self.file.store.retention(&self.source, self.state_file("archive"), reconciled.collect())
    }

    pub fn webhook(&self) -> Result<Option<Url>> {
        self.file.alerts.webhook.as_ref().map(|url| self.source.http_url(url)).transpose()
    }

    fn state_file(&self, name: &str) -> PathBuf {
        state_file(&self.store, &self.source, name)
    }
}

/// Where the keys and tokens that nobody configured are kept: beside the database.
fn state_file(store: &Store, source: &Source, name: &str) -> PathBuf {
    match store {
        Store::Sqlite(path) => path.with_file_name(name),
        Store::Postgres { .. } => source.resolve(name.as_ref()),
    }
}
