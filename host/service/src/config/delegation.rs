//! A network's `facilitator`: another's server that verifies and settles its payments.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use anyhow::{Context, Result, anyhow};
use farthing_core::{Family, Network, RailName};
use farthing_ledger::Ledger;
use farthing_paywall::{
    NetworkSettings, Scheme,
    schemes::{Delegated, SolanaExact},
    settlers::Delegating,
};
use farthing_settlement::delegate::{CoinbaseKey, Delegate, Facilitator};
use serde::Deserialize;
use toml::Spanned;

use super::{
    Config, NetworkConfig,
    source::{Secret, Source, Within, secs_or},
};

const TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DelegationTable {
    url: Spanned<Secret>,
    #[serde(default)]
    headers: BTreeMap<Spanned<String>, Spanned<Secret>>,
    coinbase: Option<CoinbaseTable>,
    timeout_secs: Option<Within<1, 300>>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct CoinbaseTable {
    key_id: Spanned<Secret>,
    key_secret: Spanned<Secret>,
}

impl DelegationTable {
    /// What can be checked without reading a secret.
    pub(super) fn check(&self, network: &Network, source: &Source) -> Result<()> {
        if network.family() != Family::Ethereum {
            return Err(
                source.error(&self.url, format!("no x402 facilitator settles on {}", network.name))
            );
        }
        if let Secret::Text(_) = self.url.get_ref() {
            source.http_url(&self.url)?;
        }
        Ok(())
    }

    fn open(&self, source: &Source) -> Result<Facilitator> {
        let headers = self.headers.iter().map(|(name, value)| source.header(name, value));
        let key = |CoinbaseTable { key_id, key_secret }: &CoinbaseTable| {
            let secret = zeroize::Zeroizing::new(source.reveal_lines(key_secret)?);
            CoinbaseKey::new(&source.reveal(key_id)?, &secret)
                .map_err(|why| source.error(key_secret, why))
        };
        let credentials =
            (headers.collect::<Result<_>>()?, self.coinbase.as_ref().map(key).transpose()?);
        Ok(Facilitator::new(
            source.http_url(&self.url)?,
            credentials,
            secs_or(self.timeout_secs, TIMEOUT),
        )?)
    }
}

impl Config {
    fn facilitator_of(&self, config: &NetworkConfig) -> Result<Facilitator> {
        config
            .facilitator
            .as_ref()
            .context("the network has no facilitator")?
            .get_ref()
            .open(&self.source)
    }

    /// What hands a network's payments to its facilitator.
    pub fn delegate(&self, config: &NetworkConfig, ledger: &Ledger) -> Result<Delegate> {
        let chain = config.has_node().then(|| config.any_chain()).transpose()?;
        Ok(Delegate::new(
            config.network.clone(),
            ledger.clone(),
            self.facilitator_of(config)?,
            chain,
        ))
    }

    /// How payments are taken on such a network. It fails unless the facilitator settles every rail
    /// that is taken there.
    pub async fn delegated_settings(
        &self,
        config: &NetworkConfig,
        ledger: &Ledger,
    ) -> Result<Arc<NetworkSettings>> {
        let (network, facilitator) = (&config.network, Arc::new(self.facilitator_of(config)?));
        let supported = facilitator.supported().await;
        let supported = supported
            .map_err(|why| anyhow!("the facilitator of {} cannot be asked: {why}", network.name))?;
        let mut schemes: Vec<Arc<dyn Scheme>> = Vec::new();
        for rail in RailName::UNFUNDED {
            let scheme: Option<Arc<dyn Scheme>> = match (rail, &config.solana) {
                (RailName::Exact, Some(_)) => {
                    let node = config
                        .has_node()
                        .then(|| config.chain())
                        .transpose()?
                        .map(|it| it.for_buyers().into());
                    SolanaExact::delegated(network, (&facilitator, &supported), node)
                        .map(|it| Arc::new(it) as _)
                }
                (_, Some(_)) => None,
                _ => {
                    Delegated::new((rail, config.has_eip3009), network, (&facilitator, &supported))
                        .map(|it| Arc::new(it) as _)
                }
            };
            match scheme {
                Some(scheme) => schemes.push(scheme),
                None => anyhow::ensure!(
                    !self.takes(network, rail),
                    "the facilitator does not settle \"{rail}\" on {} ({}); choose another, or other `rails`",
                    network.name,
                    network.caip2()
                ),
            }
        }
        Ok(Arc::new(NetworkSettings {
            asset: config.asset(),
            network: network.clone(),
            settler: Arc::new(Delegating { network: network.clone(), ledger: ledger.clone() }),
            schemes,
            risk: config.risk,
            settle_margin: config.settle_margin,
        }))
    }
}
