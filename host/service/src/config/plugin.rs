//! `[agents.NAME]`, and what agents share with provider plugins: limits and `grants`.

use std::{collections::BTreeMap, path::PathBuf, time::Duration};

use anyhow::Result;
use farthing_admin::{MoreLimits, PluginBudget};
use farthing_core::{
    AccountAddress, Family, Price, RailName, Token,
    payer::{Budget, ScopedLimit, rails::Policy},
};
use farthing_ledger::Ledger;
use farthing_payer::Spender;
use farthing_plugins::{Agent, Digest, Grants, Kind, Limits, Selection, Tenancy, TokenName};
use serde::Deserialize;
use toml::Spanned;

use super::{
    Config,
    source::{Secret, Source, Within, or},
};

/// Shorter ones would be found by chance in honest answers, or by guessing.
const MIN_SECRET_BYTES: usize = 8;

pub type Secs = Option<Within<1, 604_800>>;
pub type Megabytes = Option<Within<1, 4096>>;
pub type ByteCount = Option<Within<0, { 1 << 40 }>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AgentTable {
    plugin: Spanned<PathBuf>,
    digest: Option<Digest>,
    wall_secs: Secs,
    cpu_secs: Secs,
    memory_mb: Megabytes,
    output_bytes: ByteCount,
    log_bytes: ByteCount,
    store_bytes: ByteCount,
    grants: Option<Spanned<GrantsTable>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GrantsTable {
    origins: Selection<farthing_plugins::Origin>,
    private_addresses: Vec<Spanned<String>>,
    payees: Selection<AccountAddress>,
    tokens: Selection<TokenName>,
    per_call: Option<Price>,
    per_run: Option<Price>,
    per_day: Option<Price>,
    total: Option<Price>,
    limits: Vec<Spanned<BTreeMap<String, String>>>,
    catalogs: Vec<Spanned<String>>,
    rails: Option<Vec<RailName>>,
    deposit: Option<Price>,
    max_deposits: Option<Within<1, 64>>,
    route_via: Selection<farthing_plugins::Origin>,
    pay_plain_http: bool,
    log_purchases: bool,
    rate: bool,
    gas_per_day: Option<Price>,
    secrets: BTreeMap<String, SecretTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SecretTable {
    origin: Spanned<String>,
    header: Spanned<String>,
    value: Spanned<Secret>,
}

/// The keys of the limits that both kinds of plugin have.
#[derive(Default)]
pub struct LimitKeys {
    pub cpu_secs: Secs,
    pub memory_mb: Megabytes,
    pub output_bytes: ByteCount,
    pub log_bytes: ByteCount,
    pub store_bytes: ByteCount,
}

impl LimitKeys {
    pub fn resolve(&self, kind: Kind, run_time: Duration, instances: usize) -> Limits {
        Limits {
            cpu_time: Duration::from_secs(or(self.cpu_secs, 10)),
            run_time,
            memory_bytes: (or(self.memory_mb, 64) as usize) << 20,
            // An agent's output is held whole, and a provider's streams.
            output_bytes: or(
                self.output_bytes,
                if kind == Kind::Agent { 4 << 20 } else { 256 << 20 },
            ),
            log_bytes: or(self.log_bytes, 256 << 10),
            store_bytes: or(self.store_bytes, 1 << 20),
            instances,
        }
    }

    pub fn for_agent(&self, wall_secs: Secs) -> Limits {
        self.resolve(Kind::Agent, Duration::from_secs(or(wall_secs, 120)), 1)
    }
}

impl GrantsTable {
    fn budget(&self) -> Result<Option<Budget>, &'static str> {
        let Self { per_call, per_run, per_day, total, .. } = self;
        let mut ceilings = [per_call, per_run, per_day, total].into_iter().flatten();
        let Some(first) = ceilings.next() else { return Ok(None) };
        if ceilings.any(|ceiling| ceiling.symbol() != first.symbol()) {
            return Err("the ceilings of one budget must be in one token");
        }
        let per_call = per_call.clone().filter(|_| per_day.is_some() || total.is_some());
        let per_call = per_call.ok_or(
            "a budget needs `per_call`, and `per_day` or `total`, so that its worst case is known",
        )?;
        Ok(Some(Budget {
            per_call,
            per_run: per_run.clone(),
            per_day: per_day.clone(),
            total: total.clone(),
        }))
    }
}

impl SecretTable {
    fn resolve(&self, name: &str, source: &Source) -> Result<farthing_plugins::Secret> {
        let origin =
            self.origin.get_ref().parse().map_err(|why| source.error(&self.origin, why))?;
        if self.origin.get_ref().starts_with(farthing_payer::channels::SCHEME) {
            return Err(
                source.error(&self.origin, "a secret goes to an http:// or https:// origin")
            );
        }
        let (header, value) = source.header(&self.header, &self.value)?;
        let secret = farthing_plugins::Secret { name: name.into(), origin, header, value };
        if secret.credential().len() < MIN_SECRET_BYTES {
            return Err(source.error(
                &self.value,
                format!("a secret's last word has at least {MIN_SECRET_BYTES} characters"),
            ));
        }
        Ok(secret)
    }
}

pub fn spender_name(kind: Kind, name: &str) -> String {
    format!("{kind} {name}")
}

impl Config {
    /// The budget in a plugin's grants.
    pub(super) fn budget(&self, table: Option<&Spanned<GrantsTable>>) -> Result<Option<Budget>> {
        table.map_or(Ok(None), |table| {
            table.get_ref().budget().map_err(|why| self.source.error(table, why))
        })
    }

    fn grants(&self, at: Option<&Spanned<GrantsTable>>) -> Result<Grants> {
        let Some((at, table)) = at.map(|at| (at, at.get_ref())) else {
            return Ok(Grants::default());
        };
        let (source, known) =
            (&self.source, self.networks.iter().map(|config| TokenName::of(&config.network)));
        let known: Vec<TokenName> = known.collect();
        if let Selection::Only(tokens) = &table.tokens
            && let Some(unknown) = tokens.iter().find(|token| !known.contains(token))
        {
            let known = Selection::Only(known).entries().join(", ");
            return Err(source.error(
                at,
                format!("{unknown} is the token of no [networks] table; those have: {known}"),
            ));
        }
        let family =
            self.market.as_ref().map(|market| self.networks[market.network].network.family());
        let coin = family.map_or(Token::ETHER, Family::coin);
        let is_in_coin = table.gas_per_day.as_ref().map(|price| price.symbol() == coin.symbol);
        if is_in_coin.map_or(table.log_purchases || table.rate, |is_in_coin| !is_in_coin) {
            let why = format!(
                "`log_purchases` and `rate` cost gas, so they need a limit in {}, such as `gas_per_day = \"0.001 {}\"`",
                family.unwrap_or(Family::Ethereum).coin_name(),
                coin.symbol
            );
            return Err(source.error(at, why));
        }
        let (budget, rails) =
            (self.budget(Some(at))?, table.rails.as_deref().unwrap_or(&RailName::UNFUNDED));
        if rails.is_empty() {
            return Err(source.error(
                at,
                "`rails` needs at least one rail; leave the key out for \"exact\" and \"upto\"",
            ));
        }
        if let Some(deposit) = &table.deposit {
            if !rails.iter().any(|rail| matches!(rail, RailName::Batch | RailName::Invoice)) {
                return Err(source.error(
                    at,
                    "`deposit` goes with \"batch-settlement\" or \"invoice\" in `rails`",
                ));
            }
            if budget.as_ref().is_none_or(|budget| budget.per_call.symbol() != deposit.symbol()) {
                return Err(source.error(at, "`deposit` goes with a budget in the same token"));
            }
            let networks = self.networks.iter().map(|config| &config.network);
            Policy::check_deposit(deposit, networks).map_err(|why| source.error(at, why))?;
        }
        if let Selection::Only(hubs) = &table.route_via
            && let Some(other) = hubs.iter().find(|hub| !hub.is_peer())
        {
            let why =
                format!("`route_via` lists peers, as libp2p:// and a peer id; {other} is none");
            return Err(source.error(at, why));
        }
        let limit = |at: &Spanned<BTreeMap<String, String>>| {
            let per_call = budget.as_ref().map(|it| &it.per_call);
            let per_call = per_call.ok_or_else(|| source.error(at, "`limits` go with a budget"))?;
            let read = ScopedLimit::from_pairs(
                &mut at.get_ref().iter().map(|(name, value)| (&**name, &**value)),
            );
            read.and_then(|it| it.check_token(per_call).map(|()| it))
                .map_err(|why| source.error(at, why))
        };
        let catalog = |at: &Spanned<String>| {
            crate::http_url(at.get_ref()).map_err(|why| source.error(at, why))
        };
        Ok(Grants {
            limits: table.limits.iter().map(limit).collect::<Result<_>>()?,
            catalogs: table.catalogs.iter().map(catalog).collect::<Result<_>>()?,
            rails: table.rails.clone(),
            deposit: table.deposit.clone(),
            max_deposits: or(table.max_deposits, Policy::MAX_DEPOSITS as u64) as usize,
            log_purchases: table.log_purchases,
            rate: table.rate,
            gas_per_day: table.gas_per_day.clone(),
            origins: table.origins.clone(),
            route_via: table.route_via.clone(),
            private_addresses: table
                .private_addresses
                .iter()
                .map(|range| source.ip_range(range))
                .collect::<Result<_>>()?,
            payees: table.payees.clone(),
            tokens: table.tokens.clone(),
            budget,
            pay_plain_http: table.pay_plain_http,
            secrets: table
                .secrets
                .iter()
                .map(|(name, secret)| secret.resolve(name, source))
                .collect::<Result<_>>()?,
        })
    }

    /// No node is asked until one is needed.
    pub fn spender(&self, kind: Kind, name: &str, ledger: &Ledger) -> Result<Spender> {
        let chains = self
            .networks
            .iter()
            .filter(|it| it.has_node())
            .map(|config| Ok((config.network.clone(), config.chain()?)));
        Ok(Spender::new(spender_name(kind, name), ledger.clone(), chains.collect::<Result<_>>()?))
    }

    pub(super) async fn tenancy(
        &self,
        kind: Kind,
        name: &str,
        limits: Limits,
        grants: Option<&Spanned<GrantsTable>>,
        ledger: &Ledger,
    ) -> Result<Tenancy> {
        let grants = self.grants(grants)?;
        let wallet = match grants.budget.is_some() || grants.gas_per_day.is_some() {
            true => Some(self.wallet().await?),
            false => None,
        };
        Ok(Tenancy {
            spender: self.spender(kind, name, ledger)?,
            table: format!("{kind}s.{name}.grants"),
            limits,
            grants,
            marketplace: self.marketplace(ledger)?,
            wallet,
            pretence: None,
        })
    }

    pub fn agent_names(&self) -> impl Iterator<Item = &str> {
        self.file.agents.keys().map(|name| name.get_ref().as_str())
    }

    fn agent_table(&self, name: &str) -> Result<&AgentTable> {
        self.file.agents.get(name).ok_or_else(|| {
            let names = self.agent_names().collect::<Vec<_>>().join(", ");
            self.source.missing(format!(
                "there is no [agents] table named {}; there are: {names}",
                farthing_core::Quoted(name)
            ))
        })
    }

    pub async fn agent(&self, name: &str, ledger: &Ledger) -> Result<Agent> {
        let table = self.agent_table(name)?;
        let AgentTable { cpu_secs, memory_mb, output_bytes, log_bytes, store_bytes, .. } = *table;
        let limits = LimitKeys { cpu_secs, memory_mb, output_bytes, log_bytes, store_bytes }
            .for_agent(table.wall_secs);
        let tenancy =
            self.tenancy(Kind::Agent, name, limits, table.grants.as_ref(), ledger).await?;
        self.load_agent((&table.plugin, table.digest), tenancy).await
    }

    /// The grants of every agent and provider.
    fn all_grants(&self) -> impl Iterator<Item = (Kind, &str, Option<&Spanned<GrantsTable>>)> {
        let agents = self
            .file
            .agents
            .iter()
            .map(|(name, table)| (Kind::Agent, name.get_ref().as_str(), table.grants.as_ref()));
        let providers = self
            .providers
            .iter()
            .filter(|provider| provider.is_first)
            .flat_map(|provider| provider.grants())
            .map(|(name, grants)| (Kind::Provider, name, grants));
        agents.chain(providers)
    }

    /// Refuses grants that would fail when their plugin is loaded.
    pub fn check_grants(&self, kind: Kind, name: &str) -> Result<()> {
        let mut own = self.all_grants().filter(|it| (it.0, it.1) == (kind, name));
        own.try_for_each(|(.., grants)| self.grants(grants).map(drop))
    }

    /// Each plugin that has a budget, with all its limits.
    pub fn named_budgets(&self) -> Result<Vec<PluginBudget>> {
        let mut all = Vec::new();
        for (kind, name, grants) in self.all_grants() {
            let Some((budget, table)) = self.budget(grants)?.zip(grants.map(Spanned::get_ref))
            else {
                continue;
            };
            let more = MoreLimits {
                limits: table.limits.iter().map(|it| it.get_ref().clone()).collect(),
                deposit: table.deposit.as_ref().map(Price::to_string),
                max_deposits: or(table.max_deposits, Policy::MAX_DEPOSITS as u64) as usize,
                gas_per_day: table.gas_per_day.as_ref().map(Price::to_string),
            };
            all.push(PluginBudget { plugin: spender_name(kind, name), budget, more });
        }
        Ok(all)
    }

    /// Every agent and provider that has a budget.
    pub fn budgets(&self) -> Result<Vec<(Kind, &str, Budget)>> {
        let budget = |(kind, name, grants)| {
            self.budget(grants).map(|budget| budget.map(|budget| (kind, name, budget))).transpose()
        };
        self.all_grants().filter_map(budget).collect()
    }
}
