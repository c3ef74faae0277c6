//! `[market]`: the marketplace.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use farthing_gateway::Relay;
use farthing_ledger::Ledger;
use farthing_market::{Account, Marketplace, Settings, Sources};
use serde::Deserialize;
use toml::Spanned;

use super::{
    Config, KeyTable, NetworkConfig,
    source::{Secret, Source, Within, Written},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MarketTable {
    marketplace: Spanned<Written>,
    network: Option<Spanned<String>>,
    purchase_log: Option<Spanned<Written>>,
    reputation: Option<Spanned<Written>>,
    poll_ms: Option<Within<10, 3_600_000>>,
    ipfs_gateway: Option<Spanned<Secret>>,
    #[serde(default)]
    private_addresses: Vec<Spanned<String>>,
    relay: Option<RelayTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RelayTable {
    key: Spanned<KeyTable>,
    per_agent: Option<Within<1, 1_000_000>>,
    per_day: Option<Within<1, 1_000_000>>,
}

pub struct MarketConfig {
    /// Its place in [`Config::networks`].
    pub network: usize,
    pub settings: Settings,
}

impl MarketTable {
    pub fn resolve(&self, networks: &[NetworkConfig], source: &Source) -> Result<MarketConfig> {
        let network = match &self.network {
            Some(name) => {
                let found =
                    networks.iter().position(|config| config.network.name == *name.get_ref());
                found.ok_or_else(|| {
                    source.error(name, format!("there is no [networks.{name}] table"))
                })?
            }
            None if networks.len() == 1 => 0,
            None => {
                return Err(source.error(
                    &self.marketplace,
                    "set `network` to the one that the marketplace is on",
                ));
            }
        };
        if networks[network].solana.is_some() {
            return Err(source.error(&self.marketplace, "there is no marketplace on Solana"));
        }
        if let Some(RelayTable { key, .. }) = &self.relay {
            key.get_ref().check().map_err(|why| source.error(key, why))?;
        }
        let address = |at| source.address(at, networks[network].network.chain_id);
        let usual = Settings::at(address(&self.marketplace)?);
        let ranges = self.private_addresses.iter().map(|range| source.ip_range(range));
        let settings = Settings {
            purchase_log: self.purchase_log.as_ref().map(address).transpose()?,
            reputation: self.reputation.as_ref().map(address).transpose()?,
            poll: self.poll_ms.map_or(usual.poll, |ms| Duration::from_millis(ms.0)),
            idle_poll: self.poll_ms.map_or(usual.idle_poll, |ms| Duration::from_millis(ms.0)),
            sources: Sources {
                ipfs_gateway: self
                    .ipfs_gateway
                    .as_ref()
                    .map(|url| source.http_url(url))
                    .transpose()?,
                private_addresses: ranges.collect::<Result<_>>()?,
            },
            ..usual
        };
        Ok(MarketConfig { network, settings })
    }
}

impl Config {
    /// The marketplace, if there is one. Whatever asks first gives it its ledger.
    pub fn marketplace(&self, ledger: &Ledger) -> Result<Option<Arc<Marketplace>>> {
        let Some(MarketConfig { network, settings }) = &self.market else { return Ok(None) };
        let config = &self.networks[*network];
        let chain = config.chain()?;
        let open =
            || Marketplace::new(config.network.clone(), chain, ledger.clone(), settings.clone());
        Ok(Some(Arc::clone(self.marketplace.get_or_init(open))))
    }

    /// What pays for sellers' orders, if the operator has opted for that.
    pub async fn order_relay(&self, ledger: &Ledger) -> Result<Option<Relay>> {
        let table = self.file.market.as_ref().and_then(|market| market.relay.as_ref());
        let Some(((table, market), marketplace)) =
            table.zip(self.market.as_ref()).zip(self.marketplace(ledger)?)
        else {
            return Ok(None);
        };
        let (signer, chain) = (self.open_key(&table.key).await?, marketplace.chain.clone());
        self.networks[market.network]
            .refuse_public_key("the orders' relay", signer.address())
            .await?;
        let count =
            |set: Option<Within<1, 1_000_000>>, usual| set.map_or(usual, |count| count.0 as u32);
        let (per_agent, per_day) = (count(table.per_agent, 10), count(table.per_day, 100));
        Ok(Some(Relay::new(Account { chain, signer }, per_agent, per_day)))
    }
}
