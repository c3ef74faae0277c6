//! `[gateway]`, `[limits]`, `[admin]` and `[facilitator]`: the listeners.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use alloy_primitives::hex;
use anyhow::{Context, Result};
use farthing_admin::{Console, OwnNode, Reserve};
use farthing_chain::keys::{Signer, random};
use farthing_core::{Amount, Price, Rate};
use farthing_gateway::{Asset, ConnectionLimits, Facilitator, Settings};
use farthing_paywall::{Limits, Token};
use http::HeaderValue;
use reqwest::Url;
use serde::Deserialize;
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::CancellationToken;
use toml::{Spanned, Value};
use zeroize::Zeroizing;

use super::{
    Config, NetworkConfig,
    source::{Secret, Within, Written, or, secs_or},
};
use crate::files;

const DAY_SECS: u64 = 24 * 3600;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GatewayTable {
    listen: Option<Spanned<String>>,
    public_url: Option<Spanned<Secret>>,
    cors_origins: Option<Vec<Spanned<String>>>,
    #[serde(default)]
    trusted_proxies: Vec<Spanned<String>>,
    max_body_bytes: Option<Within<0, { 1 << 40 }>>,
    max_connections: Option<Within<1, 1_000_000>>,
    write_timeout_secs: Option<Within<1, 3600>>,
    inclusion_wait_secs: Option<Within<1, 3600>>,
    max_withheld_bytes: Option<Within<{ 1 << 20 }, { 1 << 40 }>>,
    shutdown_grace_secs: Option<Within<0, 3600>>,
    access_log: Option<bool>,
    pay_page: Option<bool>,
    pub(super) offer_key_file: Option<PathBuf>,
    /// A bond's challenge stands up to half as long again, and payers sign for an hour at most.
    pub(super) offer_secs: Option<Within<1, 1800>>,
}

type Count = Within<0, { u32::MAX as u64 }>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LimitsTable {
    enabled: Option<bool>,
    window_secs: Option<Within<1, 3600>>,
    per_ip: Option<Count>,
    per_ip_uncharged: Option<Count>,
    per_ip_connections: Option<Count>,
    per_wallet: Option<Count>,
    per_wallet_daily: Option<Count>,
    per_wallet_gasless: Option<Count>,
    per_provider: Option<Count>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AdminTable {
    listen: Option<Spanned<String>>,
    token_file: Option<PathBuf>,
    spend: Option<Spanned<bool>>,
    repay: Option<Spanned<bool>>,
    edit_providers: Option<bool>,
    ipfs: Option<Spanned<Secret>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FacilitatorTable {
    assets: Vec<Spanned<Written>>,
    payees: Vec<Written>,
    min_amount: Option<Spanned<Value>>,
    token_file: Option<PathBuf>,
    settle_wait_secs: Option<Within<1, 3600>>,
    #[serde(default)]
    standard_reasons: bool,
}

impl LimitsTable {
    fn resolve(&self) -> Limits {
        if self.enabled == Some(false) {
            return Limits::default();
        }
        let (usual, window_secs) =
            (Limits::usual(), or(self.window_secs, Limits::WINDOW_SECS.into()));
        let rate = |count: u64, secs: u64| {
            (count > 0).then_some(Rate { limit: count as u32, window_ms: secs as u32 * 1000 })
        };
        // A longer window has the same default for each second.
        let in_window = |count, usual: Option<&Rate>| {
            let each_second = usual.map_or(0, |rate| u64::from(rate.limit / Limits::WINDOW_SECS));
            rate(or(count, each_second * window_secs), window_secs)
        };
        let daily = rate(or(self.per_wallet_daily, 0), DAY_SECS);
        Limits {
            per_ip: in_window(self.per_ip, usual.per_ip.as_ref()),
            per_ip_uncharged: in_window(self.per_ip_uncharged, usual.per_ip_uncharged.as_ref()),
            per_wallet: in_window(self.per_wallet, usual.per_wallet.first())
                .into_iter()
                .chain(daily)
                .collect(),
            per_wallet_gasless: self
                .per_wallet_gasless
                .map_or(usual.per_wallet_gasless, |count| rate(count.0, DAY_SECS)),
            per_provider: Vec::from_iter(in_window(self.per_provider, usual.per_provider.first())),
        }
    }
}

impl Config {
    pub fn paywall_settings(&self) -> Result<farthing_paywall::Settings> {
        let (table, store) = (&self.file.gateway, &self.file.store);
        let public_url =
            table.public_url.as_ref().map(|url| self.source.http_url(url)).transpose()?;
        let usual = farthing_paywall::Settings::default();
        Ok(farthing_paywall::Settings {
            public_url: public_url.map(|url| url.as_str().trim_end_matches('/').into()),
            max_body_bytes: or(table.max_body_bytes, usual.max_body_bytes),
            inclusion_wait: secs_or(table.inclusion_wait_secs, usual.inclusion_wait),
            answer_retention: secs_or(store.answer_retention_secs, usual.answer_retention),
            max_stored_answer_bytes: or(
                store.max_answer_bytes,
                usual.max_stored_answer_bytes as u64,
            ) as usize,
            max_total_answer_bytes: or(store.max_total_answer_bytes, usual.max_total_answer_bytes),
            max_withheld_bytes: or(table.max_withheld_bytes, usual.max_withheld_bytes as u64)
                as usize,
            limits: self.file.limits.resolve(),
            revoked_attesters: self.revoked_attesters(),
            logs_access: table.access_log.unwrap_or(true),
            clock: usual.clock,
        })
    }

    pub fn gateway_settings(&self) -> Result<Settings> {
        let (source, table) = (&self.source, &self.file.gateway);
        let origin = |text: &Spanned<String>| {
            let url = Url::parse(text.get_ref()).ok().filter(|url| url.path() == "/");
            let origin =
                url.and_then(|url| HeaderValue::try_from(url.origin().ascii_serialization()).ok());
            origin.ok_or_else(|| {
                source
                    .error(text, "an origin is a scheme and a host; leave the key out to allow all")
            })
        };
        Ok(Settings {
            pay_page: table.pay_page.unwrap_or(true).then(crate::pages::pay_page),
            cors_origins: table
                .cors_origins
                .as_ref()
                .map(|list| list.iter().map(origin).collect())
                .transpose()?,
            trusted_proxies: table
                .trusted_proxies
                .iter()
                .map(|proxy| source.ip_range(proxy))
                .collect::<Result<_>>()?,
            facilitator: self
                .file
                .facilitator
                .as_ref()
                .map(|table| self.facilitator(table))
                .transpose()?,
        })
    }

    fn facilitator(&self, table: &FacilitatorTable) -> Result<Facilitator> {
        let source = &self.source;
        if table.assets.is_empty() || table.payees.is_empty() {
            return Err(source
                .missing("[facilitator] needs at least one entry in `assets` and in `payees`"));
        }
        let mut assets = Vec::new();
        for asset in &table.assets {
            let has_it =
                |config: &&NetworkConfig| config.network.token.address == asset.get_ref().key();
            let networks = Vec::from_iter(self.networks.iter().filter(has_it));
            networks
                .first()
                .ok_or_else(|| source.error(asset, "this is the token of no configured network"))?;
            for NetworkConfig { network, relayer, .. } in networks {
                let least = match &table.min_amount {
                    Some(least) => source.amount(least, &network.token)?,
                    None => "$0.001"
                        .parse()
                        .and_then(|price: Price| price.in_units(&network.token))
                        .unwrap_or(Amount::from(1)),
                };
                let (chain_id, max_gas_per_payment) =
                    (network.chain_id, relayer.max_gas_per_payment);
                assets.push(Asset { chain_id, least, max_gas_per_payment });
            }
        }
        Ok(Facilitator {
            assets,
            payees: table.payees.iter().map(|it| it.key()).collect(),
            token: table
                .token_file
                .as_ref()
                .map(|path| read_token(&source.resolve(path)))
                .transpose()?
                .map(|(token, _)| token),
            settle_wait: Duration::from_secs(or(table.settle_wait_secs, 30)),
            has_standard_reasons: table.standard_reasons,
        })
    }

    pub fn connection_limits(&self, settings: &Settings) -> ConnectionLimits {
        let (table, limits) = (&self.file.gateway, &self.file.limits);
        let per_ip = or(limits.per_ip_connections, 2000) as usize;
        ConnectionLimits {
            total: or(table.max_connections, 10_000) as usize,
            per_ip: (limits.enabled != Some(false) && per_ip > 0).then_some(per_ip),
            trusted_proxies: settings.trusted_proxies.clone(),
            write_timeout: Duration::from_secs(or(table.write_timeout_secs, 60)),
            grace: Duration::from_secs(or(table.shutdown_grace_secs, 25)),
        }
    }

    pub async fn bind_gateway(&self) -> Result<TcpListener> {
        self.bind(self.file.gateway.listen.as_ref(), "127.0.0.1:8402").await
    }

    pub async fn bind_admin(&self) -> Result<Option<TcpListener>> {
        let Some(table) = &self.file.admin else { return Ok(None) };
        self.bind(table.listen.as_ref(), "127.0.0.1:8403").await.map(Some)
    }

    /// What the operator API reaches beside the gateway.
    /// A process that settles has opened the `reserve` already. Any other needs `repay` for that.
    /// Providers can be edited by default only where the API `is_local`, since an upstream is any address
    /// that this machine reaches.
    pub async fn console(
        &self,
        (node, reserve): (Option<OwnNode>, Option<Arc<dyn Signer>>),
        (listening_at, is_local): (String, bool),
        stop: CancellationToken,
    ) -> Result<Console> {
        let table = self.file.admin.as_ref();
        let is_set = |at: &&Spanned<bool>| *at.get_ref();
        let wallet = match table.and_then(|table| table.spend.as_ref()).filter(is_set) {
            Some(at) if !self.has_wallet() => {
                return Err(self.source.error(at, "`spend` needs a [wallet] table"));
            }
            Some(_) => Some(self.wallet().await?),
            None => None,
        };
        let repay = table.and_then(|table| table.repay.as_ref()).filter(is_set);
        let reserve = match (reserve, repay) {
            (None, Some(at)) if !self.has_reserve() => {
                return Err(self.source.error(at, "`repay` needs a [reserve] table"));
            }
            (None, Some(_)) => Some(self.reserve().await?),
            (opened, _) => opened,
        };
        let mut daily_caps = BTreeMap::new();
        for network in self.networks.iter().filter(|it| it.makes_refunds()) {
            if let Some(key) = &reserve {
                network.refuse_public_key("the reserve wallet", key.address()).await?;
            }
            daily_caps
                .insert(network.network.chain_id, repay.is_none().then_some(network.refund_cap));
        }
        let ipfs = table
            .and_then(|table| table.ipfs.as_ref())
            .map(|url| self.source.http_url(url))
            .transpose()?;
        Ok(Console {
            node,
            wallet,
            reserve: reserve.map(|key| Reserve { key, daily_caps }),
            edits_providers: table.and_then(|table| table.edit_providers).unwrap_or(is_local),
            store_plugin: self.added.plugin_store(),
            gateway_url: self.paywall_settings()?.public_url.unwrap_or(listening_at),
            ipfs,
            stop,
        })
    }

    /// The operator's token and its text. The default file is created on first use.
    pub fn admin_token(&self) -> Result<(Token, Zeroizing<String>)> {
        let (path, is_default) = self.admin_token_file();
        if is_default {
            files::create_private(&path, (hex::encode(random::<24>()?) + "\n").as_bytes())?;
        }
        read_token(&path)
    }

    /// Whether there is an operator API whose token should exist already.
    pub fn has_admin_token(&self) -> bool {
        let (path, is_default) = self.admin_token_file();
        self.file.admin.is_some() && (!is_default || path.exists())
    }

    fn admin_token_file(&self) -> (PathBuf, bool) {
        match self.file.admin.as_ref().and_then(|table| table.token_file.as_ref()) {
            Some(path) => (self.source.resolve(path), false),
            None => (self.state_file("admin.token"), true),
        }
    }

    async fn bind(&self, listen: Option<&Spanned<String>>, default: &str) -> Result<TcpListener> {
        /// A burst of connections past the queue's length waits a second or more for a retry.
        const BACKLOG: u32 = 4096;
        let address = listen.map_or(default, |listen| listen.get_ref().trim());
        let bind = async {
            let found = tokio::net::lookup_host(address)
                .await?
                .next()
                .ok_or(std::io::ErrorKind::AddrNotAvailable)?;
            let socket = if found.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(cfg!(unix))?;
            socket.bind(found)?;
            socket.listen(BACKLOG)
        };
        bind.await.map_err(|why| {
            let message =
                format!("cannot listen on {address}: {why}; set `listen` to a free host and port");
            listen.map_or_else(
                || self.source.missing(&message),
                |listen| self.source.error(listen, &message),
            )
        })
    }
}

fn read_token(path: &Path) -> Result<(Token, Zeroizing<String>)> {
    let text = Zeroizing::new(files::read_text(path)?.trim().to_owned());
    let token = Token::new(&text).with_context(|| {
        format!(
            "the token in {} needs at least {} ASCII characters and no spaces",
            files::name(path),
            Token::MIN_CHARS
        )
    })?;
    Ok((token, text))
}
