//! `[networks.NAME]`: a chain, its token, and how to settle on it.

use std::{cell::OnceCell, collections::BTreeMap, sync::Arc, time::Duration};

use alloy_primitives::Address;
use anyhow::{Context, Result, anyhow, ensure};
use farthing_chain::{
    AnyChain, Chain, Endpoints, Timing, check_asset, check_token, keys::development,
};
use farthing_core::{Amount, Asset, Family, Network, Token, algorand, solana::Cluster};
use farthing_ledger::Risk;
use farthing_paywall::{
    NetworkSettings, Scheme, Settler,
    schemes::{Channels, SchemeSettings, SolanaExact},
    settlers::{Algorand, Defaults, Relayed, in_dollars},
};
use farthing_settlement::{AnyContext, GasSettings, RelayedNetwork, RelayerSettings};
use reqwest::Url;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::{
    KeyTable,
    delegation::DelegationTable,
    gas::GasTable,
    node::{ChannelsConfig, ChannelsTable},
    solana::SolanaConfig,
    source::{Checked, Secret, Source, Within, Written, addresses, millis_or, or, secs_or},
};

const WEI_PER_GWEI: u128 = 1_000_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NetworkTable {
    #[serde(default)]
    rpc: Vec<Spanned<Secret>>,
    pub(super) facilitator: Option<Spanned<DelegationTable>>,
    pub(super) fee_payer: Option<Spanned<KeyTable>>,
    pub(super) max_fee_lamports: Option<Within<10_001, 10_000_000>>,
    chain_id: Option<Within<1, { 1 << 53 }>>,
    confirmations: Option<Within<1, 10_000>>,
    confirm_secs: Option<Within<0, 3600>>,
    #[serde(default)]
    pub(super) token: TokenTable,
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
    channels: Option<ChannelsTable>,
    #[serde(default)]
    gas: GasTable,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TokenTable {
    pub address: Option<Spanned<Written>>,
    asset: Option<Spanned<u64>>,
    pub symbol: Option<String>,
    pub decimals: Option<Within<0, { Token::MAX_DECIMALS as u64 }>>,
    name: Option<String>,
    version: Option<String>,
    eip3009: Option<bool>,
}

pub struct NetworkConfig {
    pub network: Network,
    pub solana: Option<SolanaConfig>,
    /// Another's facilitator, which settles in place of a relayer.
    pub facilitator: Option<Spanned<DelegationTable>>,
    /// A secret that is kept elsewhere need not be there for a command that asks no node.
    rpc: Result<Vec<Url>, String>,
    rpc_timeout: Duration,
    timing: Timing,
    /// One for the process, so that all its parts keep to a node's limit together.
    nodes: OnceCell<(Arc<Endpoints>, Chain)>,
    /// How often the worker looks for work in the ledger.
    pub poll: Duration,
    /// How often the watchtower looks at the channels that are opening or closing.
    pub watch_poll: Duration,
    pub(super) risk: Risk,
    pub settle_margin: Duration,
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

/// Every network that has a name, with its usual token.
pub fn presets() -> impl Iterator<Item = Network> {
    Network::presets().chain(Cluster::all().iter().filter_map(|it| Some(it.presets().next()?.0)))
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

    fn has_eip3009(&self, family: Family, is_known_to_lack_it: bool) -> bool {
        let usual = family == Family::Ethereum && !is_known_to_lack_it;
        family.has_relayer() && self.token.eip3009.unwrap_or(usual)
    }

    /// The preset of this name, with the token that the table names if it has that one.
    fn preset(&self, name: &str, address: Option<Address>) -> Option<Network> {
        let (usual, symbol) = (Network::preset(name)?, self.token.symbol.as_deref());
        let is_named = |Network { token, .. }: &Network| match address {
            Some(address) => token.address == address,
            None => symbol.is_some_and(|symbol| symbol.eq_ignore_ascii_case(&token.symbol)),
        };
        let named = Network::presets_on(usual.chain_id).find(is_named);
        // A table with its own chain or token takes nothing from one of x402's further presets.
        let is_own =
            address.is_some() && (named.is_none() || self.chain_id(name) != Some(usual.chain_id));
        let is_further = !Network::KNOWN.contains(&usual) && !Network::OTHERS.contains(&usual);
        (!(is_own && is_further)).then(|| named.unwrap_or(usual))
    }

    fn describe(&self, name: &str, address: Option<Address>) -> Option<Network> {
        let (known, chain_id) = (self.preset(name, address), self.chain_id(name)?);
        let lacks_eip3009 = known.as_ref().is_some_and(Network::lacks_eip3009);
        let (token, usual) = (&self.token, known.as_ref().map(|network| network.token.clone()));
        let usual = usual.as_ref();
        let text = |own: &Option<String>, usual: Option<_>| own.clone().map(Into::into).or(usual);
        // Such a token needs a domain only for permits.
        let no_domain =
            (!self.has_eip3009(Family::of(chain_id), lacks_eip3009)).then(Default::default);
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

    /// A key that is set, and that only other chains than Solana have.
    pub(super) fn key_for_others(&self) -> Option<&'static str> {
        let TokenTable { asset, name, version, eip3009, .. } = &self.token;
        let keys = [
            ("chain_id", self.chain_id.is_some()),
            ("confirmations", self.confirmations.is_some()),
            ("confirm_secs", self.confirm_secs.is_some()),
            ("block_ms", self.block_ms.is_some()),
            ("balance_ttl_secs", self.balance_ttl_secs.is_some()),
            ("wallet_factories", !self.wallet_factories.is_empty()),
            ("batch_size", self.batch_size.is_some()),
            ("batch_wait_ms", self.batch_wait_ms.is_some()),
            ("max_fee_gwei", self.max_fee_gwei.is_some()),
            ("max_gas_per_payment", self.max_gas_per_payment.is_some()),
            ("replace_after_secs", self.replace_after_secs.is_some()),
            ("max_attempts", self.max_attempts.is_some()),
            ("channels", self.channels.is_some()),
            ("gas.price_feed", self.gas.has_price_feed()),
            ("token.asset", asset.is_some()),
            ("token.name", name.is_some()),
            ("token.version", version.is_some()),
            ("token.eip3009", eip3009.is_some()),
        ];
        keys.into_iter().find_map(|(key, is_set)| is_set.then_some(key))
    }

    fn elsewhere(&self, name: &Spanned<String>, source: &Source) -> Result<Network> {
        let address =
            self.chain_id(name.get_ref()).map(|chain_id| self.token_address(chain_id, source));
        self.describe(name.get_ref(), address.transpose()?.flatten()).ok_or_else(|| {
            let known = Vec::from_iter(presets().map(|network| network.name)).join(", ");
            source.error(name, format!("{name} is none of {known}, so it needs `chain_id` and `token = {{ address, symbol, decimals, name, version }}`"))
        })
    }

    fn resolve(&self, name: &Spanned<String>, source: &Source) -> Result<NetworkConfig> {
        let (network, solana) = match self.on_solana(name, source)? {
            Some((network, solana)) => (network, Some(solana)),
            None => (self.elsewhere(name, source)?, None),
        };
        farthing_core::Price::check_symbol(&network.token.symbol)
            .map_err(|why| source.error(name, why))?;
        if self.rpc.is_empty() && self.facilitator.is_none() {
            return Err(
                source.error(name, "`rpc` needs at least one URL, unless a `facilitator` settles")
            );
        }
        if let Some(table) = &self.facilitator {
            table.get_ref().check(&network, source)?;
        }
        for url in self.rpc.iter().filter(|url| matches!(url.get_ref(), Secret::Text(_))) {
            source.http_url(url)?;
        }
        let rpc: Result<_> = self.rpc.iter().map(|url| source.http_url(url)).collect();
        let family = network.family();
        let defaults = Defaults::of(&network);
        let cap = |cap: &Option<Spanned<Value>>, key: &str, usual: Option<Amount>| {
            match cap {
            Some(cap) => source.amount(cap, &network.token),
            None if !family.has_relayer() => Ok(Amount::ZERO),
            None if solana.is_some() => Ok(usual.unwrap_or_default()),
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
        let (poll, no_channels) =
            (millis_or(self.poll_ms, defaults.poll), ChannelsTable::default());
        let channels = self.channels.as_ref().unwrap_or(&no_channels);
        Ok(NetworkConfig {
            facilitator: self.facilitator.clone(),
            rpc: rpc.map_err(|why| format!("{why:#}")),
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
            has_eip3009: solana.is_none() && self.has_eip3009(family, network.lacks_eip3009()),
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
            channels: channels.resolve(&network, (confirm_time, settle_margin), source)?,
            network,
            solana,
        })
    }
}

impl NetworkConfig {
    /// The ids of its chain and its token.
    pub fn asset(&self) -> Asset {
        let on_solana = self.network.cluster().zip(self.solana.as_ref());
        on_solana.map_or_else(|| (&self.network).into(), |(cluster, it)| cluster.asset(it.mint))
    }

    /// Whether a key of our own sends its payments.
    pub fn is_relayed(&self) -> bool {
        self.facilitator.is_none() && (self.solana.is_some() || self.network.family().has_relayer())
    }

    /// Whether a reserve wallet can pay its debts.
    pub fn makes_refunds(&self) -> bool {
        self.is_relayed() && (self.has_eip3009 || self.solana.is_some())
    }

    /// Whether it names a node. With a facilitator, it need not.
    pub fn has_node(&self) -> bool {
        !self.rpc.as_ref().is_ok_and(Vec::is_empty)
    }

    /// The chain, without asking it anything yet. Each node's chain id is checked on first use.
    pub fn chain(&self) -> Result<Chain> {
        Ok(self.nodes()?.1.clone())
    }

    fn nodes(&self) -> Result<&(Arc<Endpoints>, Chain)> {
        if let Some(nodes) = self.nodes.get() {
            return Ok(nodes);
        }
        let rpc = self.rpc.as_ref().map_err(|why| anyhow!("{why}"))?;
        ensure!(
            self.has_node(),
            "this needs a node; add `rpc` to [networks.{}]",
            self.network.name
        );
        let endpoints = Endpoints::new(rpc, self.network.chain_id, self.rpc_timeout)?;
        let endpoints = Arc::new(endpoints.with_timing(self.timing));
        Ok(self.nodes.get_or_init(|| (Arc::clone(&endpoints), endpoints.into())))
    }

    /// The same, of whichever family it is.
    pub fn any_chain(&self) -> Result<AnyChain> {
        let (endpoints, chain) = self.nodes()?.clone();
        Ok(match AnyChain::from(endpoints) {
            // This one remembers what it has learnt.
            AnyChain::Evm(_) => AnyChain::Evm(chain),
            other => other,
        })
    }

    /// Connects, and checks that the chain and its token are as described.
    pub async fn connect(&self) -> Result<AnyChain> {
        let connect = async {
            for down in self.nodes()?.0.check().await? {
                tracing::warn!("{down}");
            }
            let chain = self.any_chain()?;
            match &chain {
                AnyChain::Evm(chain) => check_token(chain, &self.network, self.has_eip3009).await?,
                AnyChain::Algorand(algod) => check_asset(algod, &self.network).await?,
                AnyChain::Solana(node) => {
                    node.check_mint((&self.asset().token).try_into()?, &self.network).await?;
                }
            }
            anyhow::Ok(chain)
        };
        connect.await.with_context(|| format!("[networks.{}]", self.network.name))
    }

    /// How payments are taken at `context`, which is this network: by `schemes`, and by the one that its chain always has.
    /// Nothing is sold on TRON.
    pub fn settings(
        &self,
        context: AnyContext,
        mut schemes: Vec<Arc<dyn Scheme>>,
    ) -> Option<Arc<NetworkSettings>> {
        schemes.push(match (&context, &self.solana) {
            (AnyContext::Solana(context), Some(solana)) => {
                Arc::new(SolanaExact::new(context.clone(), solana.max_fee_lamports))
            }
            _ => Arc::new(Channels),
        });
        let Self { network, risk, settle_margin, .. } = self;
        let settler: Arc<dyn Settler> = match context {
            AnyContext::Evm(_) if !network.family().has_relayer() => return None,
            AnyContext::Evm(context) => {
                Arc::new(Relayed::new(context, self.block_time, self.batch_wait))
            }
            AnyContext::Algorand(context) => Arc::new(Algorand(context)),
            AnyContext::Solana(context) => {
                let block_time = context.block_time();
                Arc::new(Relayed::new(context, Some(block_time), Duration::ZERO))
            }
        };
        Some(Arc::new(NetworkSettings {
            asset: self.asset(),
            network: network.clone(),
            settler,
            schemes,
            risk: *risk,
            settle_margin: *settle_margin,
        }))
    }

    /// Refuses an address whose key is public, unless the chain is a toy.
    pub async fn refuse_public_key(&self, role: &str, address: Address) -> Result<()> {
        let chain = self.has_node().then(|| self.any_chain()).transpose()?;
        let chain = chain.as_ref().and_then(AnyChain::evm);
        Ok(development::refuse_well_known(chain, &self.network, role, address).await?)
    }
}
