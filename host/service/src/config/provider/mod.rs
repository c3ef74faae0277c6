//! `[providers.NAME]`: something for sale.

mod building;
mod networks;
mod protocols;
mod rails;

use std::{collections::BTreeMap, path::PathBuf, sync::Arc, time::Duration};

use alloy_primitives::Address;
use anyhow::Result;
pub use building::BuiltProvider;
use farthing_core::{
    Amount, Family, RailName, algorand::Account, invoice::Promises, is_plain_name,
    trade::DynamicPrice,
};
use farthing_paywall::{Bargaining, Description, Mount, Provider, Routes};
use http::Uri;
use networks::Place;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::{
    NetworkConfig,
    admission::{ApiKeyTable, HookTable, QuotaTable},
    listing::ListingTable,
    plugin::{ByteCount, GrantsTable, Megabytes, Secs},
    prices::{self, PricesTable},
    promises::{DynamicTable, FactorsTable, NegotiationTable, SlaTable},
    source::{Secret, Source, Within, Written, secs_or},
};
use crate::openapi::MAX_SUMMARY_BYTES;

const MAX_NAME_BYTES: usize = 64;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProviderTable {
    upstream: Option<Spanned<String>>,
    plugin: Option<Spanned<PathBuf>>,
    digest: Option<farthing_plugins::Digest>,
    mcp: Option<Spanned<String>>,
    mcp_methods: Option<Spanned<Vec<String>>>,
    network: Spanned<Value>,
    pay_to: Spanned<Value>,
    prices: PricesTable,
    mount: Option<Spanned<String>>,
    escaped_slashes: Option<bool>,
    openapi: Option<Spanned<PathBuf>>,
    #[serde(default)]
    api_keys: BTreeMap<Spanned<String>, ApiKeyTable>,
    free_quota: Option<QuotaTable>,
    hook: Option<Spanned<HookTable>>,
    rails: Option<Spanned<Vec<String>>>,
    protocols: Option<Spanned<Vec<protocols::ProtocolName>>>,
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

/// A provider on one of its networks.
pub struct ProviderConfig {
    pub name: String,
    /// Its place in [`Config::networks`].
    pub network: usize,
    /// Whether that is the first that it names. On the others it takes only x402's rails.
    pub is_first: bool,
    pub pay_to: Address,
    /// The same in full.
    pub payee: Written,
    /// Its HTTP rails, in the order that it offers them.
    pub rails: Vec<RailName>,
    pub takes_channels: bool,
    promises: Promises,
    dynamic_price: Option<DynamicPrice>,
    bargaining: Option<Bargaining>,
    pub origin: Origin,
    pub routes: Routes,
    descriptions: BTreeMap<String, Description>,
    pub mount: Mount,
    /// What its hook's store and budget go by.
    hook_name: String,
    table: Arc<ProviderTable>,
}

impl ProviderTable {
    pub(super) fn find_plugin_in(&mut self, folder: &std::path::Path) {
        self.plugin.iter_mut().for_each(|at| *at.get_mut() = folder.join(at.get_ref()));
    }

    fn resolve_on(
        self: &Arc<Self>,
        name: &Spanned<String>,
        Place { network, is_first, pay_to: written }: Place,
        (networks, has_node): (&[NetworkConfig], bool),
        source: &Source,
    ) -> Result<ProviderConfig> {
        if !is_plain_name(name.get_ref(), 1..=MAX_NAME_BYTES) {
            return Err(source.error(
                name,
                format!("a provider's name is up to {MAX_NAME_BYTES} letters, digits, `-` and `_`"),
            ));
        }
        let paid_on = &networks[network].network;
        if paid_on.family() == Family::Tron {
            let why =
                "no rail settles on TRON, which holds only a marketplace; name another network";
            return Err(source.error(&self.network, why));
        }
        let (token, pay_to) = (&paid_on.token, source.pay_to(&written, paid_on)?);
        if let Some(text) =
            self.description.as_ref().filter(|text| text.get_ref().len() > MAX_SUMMARY_BYTES)
        {
            return Err(
                source.error(text, format!("a description is at most {MAX_SUMMARY_BYTES} bytes"))
            );
        }
        if self.prices.is_empty() {
            return Err(source.error(
                name,
                "`prices` needs a route, such as \"GET /forecast\" = \"0.001 USDC\"",
            ));
        }

        let promises = Promises {
            factors: self
                .price_factors
                .as_ref()
                .map(|table| table.resolve(token, source))
                .transpose()?,
            sla: self.sla.as_ref().map(|table| table.get_ref().resolve(source)).transpose()?,
        };

        let (mut routes, descriptions) =
            prices::resolve(&self.prices, ((paid_on, promises), self.mcp.is_some()), source)?;
        let rails::Rails { http: mut rails, takes_channels } = self.rails(
            (name, &routes, is_first),
            (&networks[network], has_node && self.mcp.is_none()),
            source,
        )?;
        if let Some(sla) = self
            .sla
            .as_ref()
            .filter(|_| !rails.contains(&RailName::Invoice) && self.negotiation.is_none())
        {
            return Err(
                source.error(sla, "only an invoice or an agreement carries an `sla`; add \"invoice\" to `rails`, or a `negotiation` table")
            );
        }

        if let Some(hook) =
            self.hook.as_ref().filter(|_| self.listing.is_some() || self.price_factors.is_some())
        {
            return Err(source.error(
                hook,
                "`listing` and `price_factors` state one price, so neither goes with a `hook`",
            ));
        }
        // A copy of a bond's payment is known only by its price, which a hook can change.
        if let Some(hook) = self
            .hook
            .as_ref()
            .filter(|_| self.negotiation.is_some() || rails.contains(&RailName::Bond))
        {
            return Err(source
                .error(hook, "a `hook` goes with neither `negotiation` nor the rail \"bond\""));
        }
        if self.escaped_slashes == Some(false) {
            routes.refuse_escaped_slashes();
        }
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
        let followed = self.listing.as_ref().filter(|it| it.get_ref().follow);
        if let Some(at) = followed.filter(|_| !is_first || self.price_factors.is_some()) {
            return Err(source.error(at, "a listing states one price on one network, so `follow` goes with neither `price_factors` nor a second `network`"));
        }
        let dynamic_price =
            self.dynamic_price.as_ref().map(|table| table.get_ref().resolve(source)).transpose()?;
        let bargaining = self
            .negotiation
            .as_ref()
            .map(|table| table.get_ref().resolve(token, source))
            .transpose()?;
        let origin = self.origin(name, source)?;
        rails.retain(|rail| {
            is_first || matches!(rail, RailName::Exact | RailName::Upto | RailName::Batch)
        });
        if !is_first && rails.is_empty() {
            let why = format!(
                "only \"exact\", \"upto\" and \"batch-settlement\" are offered beyond the first network, and none is taken on {}",
                paid_on.name
            );
            return Err(source.error(&self.network, why));
        }
        if let Some(at) = self.protocols.as_ref().filter(|_| is_first) {
            let on = &networks[network];
            let has_authorizations = rails.contains(&RailName::Exact)
                && on.solana.is_none()
                && (on.has_eip3009 || on.is_relayed());
            protocols::check(at.get_ref(), has_authorizations, &routes)
                .map_err(|why| source.error(at, why))?;
        }
        Ok(ProviderConfig {
            name: name.get_ref().clone(),
            network,
            is_first,
            payee: *written.get_ref(),
            pay_to,
            rails,
            takes_channels: takes_channels && is_first,
            promises,
            dynamic_price,
            bargaining,
            origin,
            routes,
            descriptions,
            mount: self.mount(name.get_ref(), source)?,
            hook_name: format!("{name}.hook"),
            table: Arc::clone(self),
        })
    }

    fn mount(&self, name: &str, source: &Source) -> Result<Mount> {
        let Some(at) = &self.mount else { return Ok(Mount::usual(name)) };
        let mount: Mount = at.get_ref().parse().map_err(|why| source.error(at, why))?;
        if mount.is_among_providers() && mount != Mount::usual(name) {
            let why = "each provider is served under /provider/ by its name; choose another path";
            return Err(source.error(at, why));
        }
        Ok(mount)
    }

    fn origin(&self, name: &Spanned<String>, source: &Source) -> Result<Origin> {
        self.check_mcp(source)?;
        let one = "name exactly one of `upstream` and `plugin`, or else `mcp`";
        match (self.upstream.as_ref().or(self.mcp.as_ref()), &self.plugin) {
            _ if self.upstream.is_some() && self.mcp.is_some() => Err(source.error(name, one)),
            (Some(_), None) if self.has_plugin_keys() => Err(source.error(
                name,
                "`memory_mb`, the other limits of a plugin, `digest` and `grants` go with `plugin`",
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
            _ => Err(source.error(name, one)),
        }
    }

    fn check_mcp(&self, source: &Source) -> Result<()> {
        let is_carried =
            |rail: &String| matches!(rail.as_str(), "exact" | "upto" | "batch-settlement");
        let has_others = self.listing.as_ref().is_some_and(|it| it.get_ref().owner.is_some())
            || self.negotiation.is_some()
            || self.openapi.is_some()
            || self.rails.iter().any(|rails| !rails.get_ref().iter().all(is_carried));
        // A task's result is a tool's.
        let is_priced = |method: &String| {
            method.trim().eq_ignore_ascii_case("tools/call") || method.starts_with("tasks/")
        };
        match (&self.mcp, &self.mcp_methods) {
            (None, Some(at)) => Err(source.error(at, "`mcp_methods` goes with `mcp`")),
            (_, Some(at)) if at.get_ref().iter().any(is_priced) => Err(source.error(at, "tools are made free in `prices`, like \"tool *\" = \"free\"")),
            (Some(at), _) if has_others => Err(source.error(at, "`mcp` is paid by x402's rails, and goes with none of `negotiation`, `openapi` and a listing's `owner`")),
            _ => Ok(()),
        }
    }

    fn has_plugin_keys(&self) -> bool {
        let sizes = [self.output_bytes, self.log_bytes, self.store_bytes];
        let others = [
            self.digest.is_some(),
            self.cpu_secs.is_some(),
            self.memory_mb.is_some(),
            self.instances.is_some(),
            self.grants.is_some(),
        ];
        sizes.iter().any(Option::is_some) || others.contains(&true)
    }

    fn timeouts(&self) -> (Duration, Duration) {
        // A tool, or a model that does not stream, sends nothing until it has finished.
        let has_models = self.prices.values().any(|entry| entry.get_ref().get("models").is_some());
        let timeout = secs_or(
            self.timeout_secs,
            Provider::TIMEOUT * if has_models || self.mcp.is_some() { 10 } else { 1 },
        );
        (timeout, secs_or(self.stream_secs, Provider::STREAM_TIMEOUT).max(timeout))
    }
}

impl ProviderConfig {
    /// Its `pay_to` in full, if that is on Algorand.
    pub fn account(&self) -> Option<Account> {
        self.payee.account()
    }

    pub fn listing(&self) -> Option<&Spanned<ListingTable>> {
        self.table.listing.as_ref()
    }

    /// How long it may take to begin an answer.
    pub fn timeout(&self) -> Duration {
        self.table.timeouts().0
    }

    /// Whether one of its routes costs `price`.
    pub fn sells_at(&self, price: Amount) -> bool {
        self.routes.iter().any(|route| route.price == price)
    }

    /// Its plugin's grants and its hook's, each with the name that it spends under.
    pub(super) fn grants(&self) -> [(&str, Option<&Spanned<GrantsTable>>); 2] {
        let of_hook = self.table.hook.as_ref().and_then(|hook| hook.get_ref().grants.as_ref());
        [(&self.name, self.table.grants.as_ref()), (&self.hook_name, of_hook)]
    }

    /// Fails if one of the `others` has its mount.
    pub(super) fn check_mount(&self, others: &[Self], source: &Source) -> Result<()> {
        let twin = others.iter().find(|other| other.mount == self.mount && other.name != self.name);
        twin.zip(self.table.mount.as_ref()).map_or(Ok(()), |(twin, at)| {
            Err(source.error(at, format!("provider {} has the same `mount`", twin.name)))
        })
    }
}
