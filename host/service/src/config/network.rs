//! `[networks.NAME]`: a chain, its token, and how to settle on it.

use std::{cell::OnceCell, collections::BTreeMap, sync::Arc, time::Duration};

use alloy_primitives::Address;
use anyhow::{Context, Result};
use farthing_chain::{Chain, Endpoints, Timing, check_token, keys::development};
use farthing_core::{Amount, Family, Network, Token, algorand};
use farthing_ledger::Risk;
use farthing_paywall::{
    NetworkSettings, Scheme, Settler,
    schemes::{Channels, SchemeSettings},
    settlers::{ChannelsOnly, Defaults, Evm, in_dollars},
};
use farthing_settlement::{GasSettings, NetworkContext, RelayerSettings};
use reqwest::Url;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::{
    gas::GasTable,
    node::{ChannelsConfig, ChannelsTable},
    source::{Checked, Secret, Source, Within, Written, addresses, millis_or, or, secs_or},
};

const WEI_PER_GWEI: u128 = 1_000_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NetworkTable {
    rpc: Vec<Spanned<Secret>>,
    chain_id: Option<Within<1, { 1 << 53 }>>,
    confirmations: Option<Within<1, 10_000>>,
    confirm_secs: Option<Within<0, 3600>>,
    #[serde(default)]
    token: TokenTable,
    rpc_timeout_ms: Option<Within<100, 120_000>>,
    block_ms: Option<Within<1, 600_000>>,
    poll_ms: Option<Within<10, 2000>>,
    payer_cap: Option<Spanned<Value>>,
    total_cap: Option<Spanned<Value>>,
    refund_cap: Option<Spanned<Value>>,
    balance_ttl_secs: Option<Within<0, 3600>>,
    settle_margin_secs: Option<Within<1, 1800>>,
    #[serde(default)]
    wallet_factories: Vec<Checked>,
    /// Arbitrum takes 95,000 bytes in a transaction, and a payment is 480.
    batch_size: Option<Within<1, 190>>,
    batch_wait_ms: Option<Within<0, 20_000>>,
    max_fee_gwei: Option<Within<1, 1_000_000_000>>,
    max_gas_per_payment: Option<Within<50_000, 100_000_000_000>>,
    replace_after_secs: Option<Within<1, 3600>>,
    max_attempts: Option<Within<1, 100>>,
    reconcile_secs: Option<Within<1, 604_800>>,
    #[serde(default)]
    channels: ChannelsTable,
    #[serde(default)]
    gas: GasTable,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct TokenTable {
    address: Option<Spanned<Written>>,
    asset: Option<Spanned<u64>>,
    symbol: Option<String>,
    decimals: Option<Within<0, { Token::MAX_DECIMALS as u64 }>>,
    name: Option<String>,
    version: Option<String>,
    eip3009: Option<bool>,
}

pub struct NetworkConfig {
    pub network: Network,
    rpc: Vec<Url>,
    rpc_timeout: Duration,
    timing: Timing,
    /// One for the process, so that all its parts keep to a node's limit together.
    nodes: OnceCell<(Arc<Endpoints>, Chain)>,
    /// How often the worker looks for work in the ledger.
    pub poll: Duration,
    /// How often the watchtower looks at the channels that are opening or closing.
    pub watch_poll: Duration,
    risk: Risk,
    settle_margin: Duration,
    block_time: Option<Duration>,
    pub gas: GasSettings,
    /// The most that is refunded in a day with no operator involved.
    pub refund_cap: Amount,
    pub(super) schemes: SchemeSettings,
    batch_wait: Duration,
    /// Without it, the token is any ERC-20, which only some rails take.
    pub has_eip3009: bool,
    pub relayer: RelayerSettings,
    pub reconcile_interval: Duration,
    pub channels: ChannelsConfig,
}

pub fn resolve_all(
    tables: &BTreeMap<Spanned<String>, NetworkTable>,
    source: &Source,
) -> Result<Vec<NetworkConfig>> {
    let mut networks = Vec::<NetworkConfig>::new();
    for (name, table) in tables {
        let config = table.resolve(name, source)?;
        if let Some(twin) =
            networks.iter().find(|other| other.network.chain_id == config.network.chain_id)
        {
            return Err(source.error(
                name,
                format!("{name} has the same chain id as {}; keep one", twin.network.name),
            ));
        }
        networks.push(config);
    }
    Ok(networks)
}

impl NetworkTable {
    fn chain_id(&self, name: &str) -> Option<u64> {
        self.chain_id.map(|id| id.0).or(Network::preset(name).map(|network| network.chain_id))
    }

    /// What the ledger calls the token, if the table names one.
    fn token_address(&self, chain_id: u64, source: &Source) -> Result<Option<Address>> {
        let is_on_algorand = Family::of(chain_id) == Family::Algorand;
        match (&self.token.address, &self.token.asset) {
            (Some(at), _) if is_on_algorand => {
                Err(source
                    .error(at, "a token on Algorand has a number and no address; set `asset`"))
            }
            (_, Some(at)) if !is_on_algorand => {
                Err(source.error(at, "only a token on Algorand is an `asset`; set `address`"))
            }
            (Some(at), _) => source.address(at, chain_id).map(Some),
            (None, asset) => Ok(asset.as_ref().map(|at| algorand::numbered(*at.get_ref()))),
        }
    }

    fn has_eip3009(&self, family: Family) -> bool {
        family.has_relayer() && self.token.eip3009.unwrap_or(family == Family::Ethereum)
    }

    fn describe(&self, name: &str, address: Option<Address>) -> Option<Network> {
        let (known, chain_id) = (Network::preset(name), self.chain_id(name)?);
        let (token, usual) = (&self.token, known.as_ref().map(|network| network.token.clone()));
        let usual = usual.as_ref();
        let text = |own: &Option<String>, usual: Option<_>| own.clone().map(Into::into).or(usual);
        // Such a token needs a domain only for permits.
        let no_domain = (!self.has_eip3009(Family::of(chain_id))).then(Default::default);
        Some(Network {
            name: name.to_owned().into(),
            chain_id,
            confirmations: or(
                self.confirmations,
                known.map_or(12, |network| network.confirmations),
            ),
            token: Token {
                address: address.or(usual.map(|token| token.address))?,
                decimals: token
                    .decimals
                    .map(|decimals| decimals.0 as u8)
                    .or(usual.map(|token| token.decimals))?,
                symbol: text(&token.symbol, usual.map(|token| token.symbol.clone()))?,
                name: text(
                    &token.name,
                    usual.map(|token| token.name.clone()).or(no_domain.clone()),
                )?,
                version: text(
                    &token.version,
                    usual.map(|token| token.version.clone()).or(no_domain),
                )?,
            },
        })
    }

    fn resolve(&self, name: &Spanned<String>, source: &Source) -> Result<NetworkConfig> {
        let address =
            self.chain_id(name.get_ref()).map(|chain_id| self.token_address(chain_id, source));
        let network = self.describe(name.get_ref(), address.transpose()?.flatten()).ok_or_else(|| {
            let known = Vec::from_iter(Network::presets().map(|network| network.name)).join(", ");
            source.error(name, format!("{name} is none of {known}, so it needs `chain_id` and `token = {{ address, symbol, decimals, name, version }}`"))
        })?;
        if self.rpc.is_empty() {
            return Err(source.error(name, "`rpc` needs at least one URL"));
        }
        let family = network.family();
        let defaults = Defaults::of(&network);
        let cap = |cap: &Option<Spanned<Value>>, key: &str, usual: Option<Amount>| {
            match cap {
            Some(cap) => source.amount(cap, &network.token),
            None if !family.has_relayer() => Ok(Amount::ZERO),
            None => usual.ok_or_else(|| {
                let symbol = &network.token.symbol;
                let why = format!(
                    "set `{key}`, the most {symbol} that may be served unpaid; only USDC has a default"
                );
                source.error(name, why)
            }),
        }
        };
        let max_gas_per_payment =
            or(self.max_gas_per_payment, defaults.relayer.max_gas_per_payment);
        let settle_margin = secs_or(self.settle_margin_secs, defaults.schemes.settle_margin);
        let (usual, block_time) =
            (Timing::of(network.chain_id), self.block_ms.map(|ms| Duration::from_millis(ms.0)));
        let timing = Timing {
            block_time: block_time.unwrap_or(usual.block_time),
            confirm_time: match (self.confirm_secs, self.confirmations) {
                (Some(secs), _) => Duration::from_secs(secs.0),
                (None, Some(_)) => Duration::ZERO,
                (None, None) => usual.confirm_time,
            },
        };
        let confirm_time =
            timing.confirm_time.max(timing.block_time * network.confirmations as u32);
        let (payer, total) = (
            cap(&self.payer_cap, "payer_cap", defaults.payer_cap)?,
            cap(&self.total_cap, "total_cap", defaults.total_cap)?,
        );
        let poll = millis_or(self.poll_ms, defaults.poll);
        Ok(NetworkConfig {
            rpc: self.rpc.iter().map(|url| source.http_url(url)).collect::<Result<_>>()?,
            rpc_timeout: millis_or(self.rpc_timeout_ms, defaults.rpc_timeout),
            timing,
            nodes: OnceCell::new(),
            poll,
            watch_poll: self.poll_ms.map_or(Duration::from_secs(2).max(poll * 2), |_| poll * 2),
            risk: Risk::Capped { payer, total },
            gas: self.gas.resolve(&network, defaults.gas, source)?,
            refund_cap: match &self.refund_cap {
                Some(cap) => source.amount(cap, &network.token)?,
                None => in_dollars("10", &network).unwrap_or(payer),
            },
            settle_margin,
            block_time,
            schemes: SchemeSettings {
                balance_ttl: secs_or(self.balance_ttl_secs, defaults.schemes.balance_ttl),
                max_gas_per_payment,
                wallet_factories: addresses(&self.wallet_factories),
                settle_margin,
            },
            batch_wait: millis_or(self.batch_wait_ms, defaults.batch_wait),
            has_eip3009: self.has_eip3009(family),
            relayer: RelayerSettings {
                batch_size: or(self.batch_size, defaults.relayer.batch_size.into()) as u32,
                batch_wait_ms: self.batch_wait_ms.map(|ms| ms.0),
                most_waiting: Defaults::most_waiting(payer, total),
                poll_ms: self.poll_ms.map(|ms| ms.0),
                max_fee: self
                    .max_fee_gwei
                    .map_or(defaults.relayer.max_fee, |gwei| u128::from(gwei.0) * WEI_PER_GWEI),
                max_gas_per_payment,
                replace_after_ms: self
                    .replace_after_secs
                    .map_or(defaults.relayer.replace_after_ms, |secs| secs.0 * 1000),
                max_attempts: or(self.max_attempts, defaults.relayer.max_attempts.into()) as u32,
            },
            reconcile_interval: secs_or(self.reconcile_secs, defaults.reconcile_interval),
            channels: self.channels.resolve(&network, (confirm_time, settle_margin), source)?,
            network,
        })
    }
}

impl NetworkConfig {
    /// The chain, without asking it anything yet. Each node's chain id is checked on first use.
    pub fn chain(&self) -> Result<Chain> {
        Ok(self.nodes()?.1.clone())
    }

    fn nodes(&self) -> Result<&(Arc<Endpoints>, Chain)> {
        if let Some(nodes) = self.nodes.get() {
            return Ok(nodes);
        }
        let endpoints = Endpoints::new(&self.rpc, self.network.chain_id, self.rpc_timeout)?;
        let endpoints = Arc::new(endpoints.with_timing(self.timing));
        Ok(self.nodes.get_or_init(|| (Arc::clone(&endpoints), endpoints.into())))
    }

    /// Connects, and checks that the chain and its token are as described.
    pub async fn connect(&self) -> Result<Chain> {
        let connect = async {
            let (endpoints, chain) = self.nodes()?.clone();
            for down in endpoints.check().await? {
                tracing::warn!("{down}");
            }
            check_token(&chain, &self.network, self.has_eip3009).await?;
            anyhow::Ok(chain)
        };
        connect.await.with_context(|| format!("[networks.{}]", self.network.name))
    }

    /// How payments are taken at `context`, which is this network: by `schemes`, and over channels.
    pub fn settings(
        &self,
        context: NetworkContext,
        mut schemes: Vec<Arc<dyn Scheme>>,
    ) -> Arc<NetworkSettings> {
        schemes.push(Arc::new(Channels));
        let settler: Arc<dyn Settler> = match self.network.family().has_relayer() {
            true => Arc::new(Evm::new(context, self.block_time, self.batch_wait)),
            false => Arc::new(ChannelsOnly(context)),
        };
        let Self { network, risk, settle_margin, .. } = self;
        Arc::new(NetworkSettings {
            network: network.clone(),
            settler,
            schemes,
            risk: *risk,
            settle_margin: *settle_margin,
        })
    }

    /// Refuses an address whose key is public, unless the chain is a toy.
    pub async fn refuse_public_key(
        &self,
        chain: &Chain,
        role: &str,
        address: Address,
    ) -> Result<()> {
        Ok(development::refuse_well_known(chain, &self.network, role, address).await?)
    }
}
