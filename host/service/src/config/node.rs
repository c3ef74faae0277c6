//! `[node]` and `[networks.NAME.channels]`: selling over libp2p.

use std::{path::PathBuf, sync::Arc, time::Duration};

use alloy_primitives::{Address, hex};
use anyhow::{Context, Result, ensure};
use farthing_chain::{
    Tag,
    keys::{Signer, random},
};
use farthing_core::{
    Amount, Family, Network, RailName, Token, algorand, channel::contract, routing::Fee,
};
use farthing_gateway::ConnectionLimits;
use farthing_market::PeerKey;
use farthing_node::{Keypair, Multiaddr, Settings, Terms};
use farthing_payer::channels::Tls;
use farthing_paywall::{schemes::ChannelTerms, settlers::in_dollars};
use farthing_settlement::{AnyContext, WatchSettings};
use serde::Deserialize;
use toml::{Spanned, Value};
use zeroize::Zeroizing;

use super::{
    Config, KeyTable,
    presence::ForwardTable,
    source::{Source, Within, or},
};
use crate::{files, wallets};

const DEFAULT_LISTEN: [&str; 2] = ["/ip4/127.0.0.1/tcp/8404", "/ip4/127.0.0.1/tcp/8405/ws"];
const OPERATOR_KEY: &str = "channel-operator.key";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NodeTable {
    listen: Option<Spanned<Vec<Spanned<String>>>>,
    #[serde(default)]
    announce: Vec<Spanned<String>>,
    identity_file: Option<PathBuf>,
    tls: Option<Spanned<TlsTable>>,
    #[serde(default)]
    mdns: bool,
    max_connections: Option<Within<1, 1_000_000>>,
    per_ip_connections: Option<Within<1, 1_000_000>>,
    max_streams: Option<Within<2, 256>>,
    /// Several times within the life of an announcement.
    pub(super) announce_secs: Option<Within<1, 100>>,
    pub(super) publish_receipts: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TlsTable {
    certificate_file: PathBuf,
    key_file: PathBuf,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChannelsTable {
    challenge_secs: Option<Spanned<Within<600, { 30 * 24 * 3600 }>>>,
    min_deposit: Option<Spanned<Value>>,
    collect_at: Option<Spanned<Value>>,
    collect_after_secs: Option<Within<0, { 365 * 24 * 3600 }>>,
    /// Well within a quarter of the shortest challenge period, after which payments stop.
    watch_secs: Option<Within<1, 60>>,
    #[serde(alias = "ether_min_deposit")]
    coin_min_deposit: Option<Spanned<Value>>,
    #[serde(alias = "ether_collect_at")]
    coin_collect_at: Option<Spanned<Value>>,
    forward: Option<Spanned<ForwardTable>>,
    application: Option<Spanned<Within<1, { u64::MAX }>>>,
}

pub struct ChannelsConfig {
    /// On Algorand, the application, once it is named.
    pub application: Option<u64>,
    challenge_secs: u32,
    min_deposits: Vec<(Address, Amount)>,
    forwarding: Option<(Address, Fee)>,
    pub watch: WatchSettings,
}

impl ChannelsTable {
    pub fn resolve(
        &self,
        network: &Network,
        (confirm_time, settle_margin): (Duration, Duration),
        source: &Source,
    ) -> Result<ChannelsConfig> {
        // The last quarter of the period must hold a collection's confirmations, and then a close.
        let family = network.family();
        let confirming = confirm_time.max(Duration::from_secs(family.finality_secs()));
        let needed = (confirming + settle_margin).as_secs() * 4;
        if let Some(at) = self.application.as_ref().filter(|_| family != Family::Algorand) {
            return Err(source.error(at, "only channels on Algorand have an `application`"));
        }
        let challenge_secs = match &self.challenge_secs {
            Some(secs) if secs.get_ref().0 < needed => {
                let why = format!(
                    "a close could not be answered in time; with this chain's finality, these `confirmations` and this `settle_margin_secs`, `challenge_secs` must be at least {needed}"
                );
                return Err(source.error(secs, why));
            }
            Some(secs) => secs.get_ref().0,
            None => needed.max(24 * 3600),
        };
        let amount = |value: &Option<Spanned<Value>>, token: &Token| {
            value.as_ref().map(|value| source.amount(value, token)).transpose()
        };
        // Gas costs far more on Ethereum than elsewhere.
        let dollars = |ethereum, others| {
            in_dollars(if network.chain_id == 1 { ethereum } else { others }, network)
        };
        let (token, coin) = (&network.token, &family.coin());
        let min_deposit = amount(&self.min_deposit, token)?.or(dollars("10", "0.1"));
        let min_deposits = [
            (token.address, Some(min_deposit.unwrap_or_default())),
            (coin.address, amount(&self.coin_min_deposit, coin)?),
        ];
        let collect_at = [
            (token.address, amount(&self.collect_at, token)?.or(dollars("500", "10"))),
            (coin.address, amount(&self.coin_collect_at, coin)?),
        ];
        let set = |(token, amount): (Address, Option<Amount>)| Some((token, amount?));
        Ok(ChannelsConfig {
            application: self.application.as_ref().map(|at| at.get_ref().0),
            challenge_secs: challenge_secs as u32,
            min_deposits: min_deposits.into_iter().filter_map(set).collect(),
            forwarding: self
                .forward
                .as_ref()
                .map(|at| ForwardTable::resolve(at, network, challenge_secs, source))
                .transpose()?,
            watch: WatchSettings {
                watch_ms: or(self.watch_secs, 10) * 1000,
                // A look must come well within a quarter of the challenge period.
                idle_watch_ms: or(self.watch_secs, (challenge_secs / 20).min(120)) * 1000,
                collect_at: collect_at.into_iter().filter_map(set).collect(),
                collect_after_ms: or(self.collect_after_secs, 24 * 3600) * 1000,
            },
        })
    }
}

impl ChannelsConfig {
    pub(super) fn batch_terms(&self, token: &Token) -> ChannelTerms {
        let least = self.min_deposits.iter().find(|(address, _)| *address == token.address);
        ChannelTerms {
            challenge_secs: self.challenge_secs,
            min_deposit: least.map(|(_, least)| *least).unwrap_or_default(),
        }
    }
}

impl Config {
    pub fn has_node(&self) -> bool {
        self.file.node.is_some()
    }

    /// The most connections that the node takes, if there is one.
    pub fn node_connections(&self) -> u64 {
        self.file.node.as_ref().map_or(0, |table| or(table.max_connections, 1000))
    }

    /// Whether a provider on `network` takes channels of either kind, which need a watchtower.
    pub fn takes_channels(&self, network: &Network) -> bool {
        self.takes(network, RailName::Batch) || self.takes_node_channels(network)
    }

    /// Whether the node takes channels on a network, for a provider or to forward.
    pub fn takes_node_channels(&self, network: &Network) -> bool {
        let is_there = |config: &super::NetworkConfig| config.network == *network;
        let forwards =
            self.networks.iter().any(|it| is_there(it) && it.channels.forwarding.is_some());
        (forwards && self.has_node())
            || self
                .providers
                .iter()
                .any(|it| it.takes_channels && is_there(&self.networks[it.network]))
    }

    /// The providers' receivers in full, on Algorand.
    pub fn channel_accounts(&self, network: &Network) -> Vec<algorand::Account> {
        let on_it =
            self.providers.iter().filter(|it| self.networks[it.network].network == *network);
        on_it.filter_map(|provider| provider.account()).collect()
    }

    /// The channels that the node takes at `context`, if any.
    pub async fn channel_terms(
        &self,
        context: &AnyContext,
        channels: &ChannelsConfig,
    ) -> Result<Option<Terms>> {
        if !self.takes_node_channels(context.network()) {
            return Ok(None);
        }
        let contract = find_contract(context, channels.application).await?;
        let ChannelsConfig { challenge_secs, min_deposits, .. } = channels;
        let (challenge_secs, min_deposits) = (*challenge_secs, min_deposits.clone());
        Ok(Some(Terms {
            context: context.clone(),
            contract,
            accounts: self.channel_accounts(context.network()),
            challenge_secs,
            min_deposits,
            forwarding: channels.forwarding,
        }))
    }

    fn operator_table(&self) -> Option<&Spanned<KeyTable>> {
        self.file.channel_operator.as_ref()
    }

    /// The key that says what channels owe, which is created if none is configured.
    pub async fn operator(&self) -> Result<Arc<dyn Signer>> {
        match self.operator_table() {
            Some(table) => self.open_key(table).await,
            None => Ok(Arc::new(wallets::ensure_key_file(&self.state_file(OPERATOR_KEY))?)),
        }
    }

    /// Whether that key exists already.
    pub fn has_operator(&self) -> bool {
        self.operator_table().is_some() || self.state_file(OPERATOR_KEY).exists()
    }

    /// The node's settings. With `is_dry`, a missing identity is not written.
    pub fn node_settings(&self, limits: &ConnectionLimits, is_dry: bool) -> Result<Settings> {
        let source = &self.source;
        let table =
            self.file.node.as_ref().ok_or_else(|| source.missing("a node needs a [node] table"))?;
        let address = |text: &Spanned<String>| {
            listen_address(text.get_ref(), table.tls.is_some())
                .map_err(|why| source.error(text, why))
        };
        let listen = match &table.listen {
            Some(list) if list.get_ref().is_empty() => {
                return Err(source.error(list, "`listen` needs at least one multiaddr"));
            }
            Some(list) => list.get_ref().iter().map(address).collect::<Result<_>>()?,
            None => DEFAULT_LISTEN.iter().flat_map(|text| text.parse()).collect(),
        };
        let mut tls = Tls::client();
        if let Some(at) = &table.tls {
            let read =
                |path| files::read_text(&source.resolve(path)).map_err(|why| source.error(at, why));
            let (certificates, key) =
                (read(&at.get_ref().certificate_file)?, read(&at.get_ref().key_file)?);
            tls = tls.serving(&certificates, &key).map_err(|why| source.error(at, why))?;
        }
        Ok(Settings {
            identity: self.identity(table, is_dry)?,
            listen,
            tls,
            mdns: table.mdns,
            max_connections: self.node_connections() as u32,
            per_ip_connections: match table.per_ip_connections {
                Some(most) => Some(most.0 as usize),
                None => limits.per_ip.map(|_| 100),
            },
            trusted_proxies: limits.trusted_proxies.clone(),
            max_streams: or(table.max_streams, 128) as usize,
            grace: limits.grace,
        })
    }

    /// The node's key and where buyers dial it, if the key is on this machine. `bound` is where it listens.
    pub fn peer_key(&self, bound: Vec<String>) -> Result<Option<PeerKey>> {
        let Some(table) = &self.file.node else { return Ok(None) };
        let read = |text: &Spanned<String>| {
            let address = text.get_ref().trim().parse::<Multiaddr>().ok();
            let why = "this is no multiaddr without a peer id, like \"/dns4/weather.example/tcp/443/tls/ws\"";
            address
                .filter(|it| !it.is_empty() && it.protocol_stack().all(|part| part != "p2p"))
                .ok_or_else(|| self.source.error(text, why))
        };
        let announced = table.announce.iter().map(read).collect::<Result<Vec<_>>>()?;
        if !self.identity_path(table).exists() {
            return Ok(None);
        }
        let identity = self.identity(table, false)?;
        let with_id = |address| format!("{address}/p2p/{}", identity.public().to_peer_id());
        let addresses =
            if announced.is_empty() { bound } else { announced.iter().map(with_id).collect() };
        Ok(Some(PeerKey { identity, addresses }))
    }

    fn identity_path(&self, table: &NodeTable) -> PathBuf {
        let named = table.identity_file.as_ref().map(|path| self.source.resolve(path));
        named.unwrap_or_else(|| self.state_file("identity.key"))
    }

    fn identity(&self, table: &NodeTable, is_dry: bool) -> Result<Keypair> {
        let path = self.identity_path(table);
        if is_dry && !path.exists() {
            return Ok(Keypair::generate_ed25519());
        }
        files::create_private(
            &path,
            Zeroizing::new(hex::encode(random::<32>()?) + "\n").as_bytes(),
        )?;
        let seed = hex::decode(
            Zeroizing::new(files::read_text(&path)?.trim().to_ascii_lowercase()).as_str(),
        );
        let identity = seed.ok().and_then(|seed| Keypair::ed25519_from_bytes(seed).ok());
        identity.with_context(|| {
            format!(
                "cannot use {}: an identity is an Ed25519 seed of 64 hex digits",
                files::name(&path)
            )
        })
    }
}

fn listen_address(text: &str, has_tls: bool) -> std::result::Result<Multiaddr, String> {
    let example = "this is no multiaddr, like \"/ip4/127.0.0.1/tcp/8405/ws\"";
    let address: Multiaddr = text.trim().parse().map_err(|_| example)?;
    match address.protocol_stack().collect::<Vec<_>>()[..] {
        ["ip4" | "ip6", "tcp"] | ["ip4" | "ip6", "tcp", "ws"] => Ok(address),
        ["ip4" | "ip6", "tcp", "tls", "ws"] | ["ip4" | "ip6", "tcp", "wss"] => match has_tls {
            true => Ok(address),
            false => Err("TLS needs `tls = { certificate_file = …, key_file = … }`".into()),
        },
        _ => Err(format!(
            "cannot listen on {address}; write /ip4/HOST/tcp/PORT, perhaps with /ws or /tls/ws"
        )),
    }
}

async fn find_contract(context: &AnyContext, application: Option<u64>) -> Result<Address> {
    let (network, name) = (context.network(), &context.network().name);
    let context = match context {
        AnyContext::Algorand(context) => context,
        AnyContext::Solana(_) => anyhow::bail!("there are no channels on {name}"),
        AnyContext::Evm(context) => {
            ensure!(
                context.chain.has_code(contract::ADDRESS, Tag::Latest).await?,
                "{name} has no channel contract yet; run `farthing deploy`, or leave \"channel\" out of the providers' `rails`"
            );
            return Ok(contract::ADDRESS);
        }
    };
    let unnamed = || {
        format!("[networks.{name}.channels] names no `application`; `farthing deploy` creates one")
    };
    let contract = algorand::numbered(application.with_context(unnamed)?);
    let application = context.application(contract);
    application.check().await?;
    ensure!(
        application.is_ready_for(algorand::number(network.token.address)).await?,
        "application {} cannot hold {} yet; run `farthing deploy`",
        application.id,
        network.token.symbol
    );
    Ok(contract)
}
