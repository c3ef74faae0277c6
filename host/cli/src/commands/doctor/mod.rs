//! `farthing doctor`.

mod chain;
mod solana;

use std::sync::Arc;

use alloy_primitives::{Address, keccak256};
use anyhow::{Context, Result, ensure};
use farthing_chain::{
    algorand::{Algod, Application},
    keys::Signer,
};
use farthing_core::{Family, RailName, algorand::number};
use farthing_ledger::{
    AlertKind, Ledger, now_ms,
    store::{Postgres, Sqlite},
};
use farthing_service::{
    config::{Compile, Config, NetworkConfig, Origin, ProviderConfig},
    progress::waiting,
    service::{foreign_channels, open_context, raise_file_limit},
};
use farthing_settlement::AnyContext;
use serde::Serialize;
use serde_json::json;

use crate::{
    location::Location,
    output::{Output, Reported},
};

#[derive(Serialize)]
struct Check {
    name: String,
    /// `ok`, `warn` or `fail`.
    result: &'static str,
    message: String,
}

enum Finding {
    Fine(String),
    Doubtful(String),
}

#[derive(Default)]
struct Checks(Vec<Check>);

impl Checks {
    fn add(&mut self, name: impl Into<String>, finding: Result<Finding>) {
        let (result, message) = match finding {
            Ok(Finding::Fine(message)) => ("ok", message),
            Ok(Finding::Doubtful(message)) => ("warn", message),
            Err(why) => ("fail", format!("{why:#}")),
        };
        self.0.push(Check { name: name.into(), result, message });
    }

    /// Records a step that later checks need, and passes on its result.
    fn need<T>(
        &mut self,
        name: &str,
        result: Result<T>,
        describe: impl FnOnce(&T) -> String,
    ) -> Option<T> {
        match result {
            Ok(value) => {
                self.add(name, Ok(Finding::Fine(describe(&value))));
                Some(value)
            }
            Err(why) => {
                self.add(name, Err(why));
                None
            }
        }
    }

    /// Opens a key and has it sign, since a custodian may allow the one and not the other.
    async fn key(
        &mut self,
        name: &str,
        opening: impl Future<Output = Result<Arc<dyn Signer>>>,
    ) -> Option<Address> {
        let signed = async {
            let signer = opening.await?;
            signer.sign(keccak256("farthing doctor")).await?;
            Ok(signer.address())
        };
        self.need(name, signed.await, |address| format!("{address} signs"))
    }
}

pub async fn run(location: &Location, out: Output) -> Result<()> {
    let mut checks = Checks::default();
    let load = || {
        let config = Config::load(&location.config)?;
        let settings = config.gateway_settings()?;
        if config.has_node() {
            config.node_settings(&config.connection_limits(&settings), true)?;
            config.peer_key(Vec::new())?;
        }
        config.paywall_settings()?;
        config.named_budgets()?;
        config.webhook()?;
        Ok(config)
    };
    if let Some(config) =
        checks.need("configuration", load(), |_| format!("{} is valid", location.config.display()))
    {
        examine(&config, &mut checks).await?;
    }
    let lines: Vec<String> = checks
        .0
        .iter()
        .map(|check| format!("{:4}  {}: {}", check.result, check.name, check.message))
        .collect();
    let is_well = checks.0.iter().all(|check| check.result != "fail");
    out.show(&json!({ "ok": is_well, "checks": checks.0 }), lines.join("\n"))?;
    ensure!(is_well, Reported::Failed);
    Ok(())
}

/// A file for agents alone sells nothing, and settles nothing.
fn sells(config: &Config) -> bool {
    !config.providers.is_empty() || config.agent_names().next().is_none()
}

async fn examine(config: &Config, checks: &mut Checks) -> Result<()> {
    let mut relayer = None;
    if config.needs_relayer() && sells(config) {
        relayer = checks.key("relayer key", config.relayer()).await;
    }
    let mut signers = Vec::from_iter(relayer.map(|address| ("the relayer", address)));
    if config.has_attester() {
        signers.extend(
            checks.key("attestation key", config.attester()).await.map(|key| ("the attester", key)),
        );
    }
    let mut operator = None;
    if config.has_operator() {
        operator = checks.key("channel operator key", config.operator()).await;
        signers.extend(operator.map(|key| ("the channels' operator", key)));
    }
    if config.has_reserve() {
        signers.extend(
            checks
                .key("reserve key", config.reserve())
                .await
                .map(|key| ("the reserve wallet", key)),
        );
    }
    if config.has_wallet() {
        signers.extend(
            checks.key("wallet key", config.wallet()).await.map(|key| ("the plugins' wallet", key)),
        );
    }
    if config.has_admin_token() {
        checks.need("operator token", config.admin_token(), |_| "it is long enough".into());
    }
    let _spinner = waiting("Checking");
    let mut ledger = None;
    if config.store.is_new() {
        checks.add("database", Ok(Finding::Fine("it will be created at the first start".into())));
    } else {
        let open = async {
            let ledger = config.store.open().await?;
            ledger.check_writable(now_ms()).await?;
            Ok(ledger)
        };
        ledger = checks.need("database", open.await, |_| "it opens, and takes payments".into());
    }
    let limits = config.connection_limits(&config.gateway_settings()?);
    if let Some(why) = raise_file_limit(config, &limits).filter(|_| !config.providers.is_empty()) {
        checks.add("file limit", Ok(Finding::Doubtful(why)));
    }
    if let Some(ledger) = &ledger {
        problems(ledger, checks).await;
    }
    // Providers are built just as `serve` builds them, and that takes some ledger.
    let scratch = Ledger::open_on(Sqlite::in_memory()?)?;

    for name in config.agent_names() {
        checks.need(&format!("agent {name}"), config.agent(name, &scratch).await, |_| {
            "the plugin loads".into()
        });
    }
    for (index, network) in config.networks.iter().enumerate() {
        let (name, token) = (&network.network.name, &network.network.token);
        if network.facilitator.is_some() {
            delegated(config, index, (ledger.as_ref(), &scratch), checks).await;
            continue;
        }
        let family = network.network.family();
        let open = async {
            let context = open_context(network, &scratch).await?;
            for (role, address) in &signers {
                network.refuse_public_key(role, *address).await?;
            }
            Ok(context)
        };
        let opened = checks.need(name, open.await, |_| {
            format!(
                "the chain id and {}'s {} match",
                token.symbol,
                if family == Family::Ethereum && network.solana.is_none() {
                    "domain"
                } else {
                    "decimals"
                }
            )
        });
        if let Some(context) = &opened {
            checks.add(format!("{name} clock"), chain::clock(&context.chain()).await);
        }
        if let Some(AnyContext::Solana(_)) = opened {
            solana::examine(config, index, &scratch, checks).await;
        }
        let mut quoted = None;
        if let Some(context) =
            opened.as_ref().and_then(AnyContext::evm).filter(|_| family.has_relayer())
        {
            let chain = &context.chain;
            checks.add(format!("{name} node"), chain::node(context).await);
            checks.add(format!("{name} batching"), chain::batching(chain).await);
            if [RailName::Invoice, RailName::Bond, RailName::Batch]
                .into_iter()
                .any(|rail| config.takes(&network.network, rail))
                || config.takes_permit2(network.network.chain_id)
            {
                let checked =
                    chain::rails(config, network, chain, ledger.as_ref().unwrap_or(&scratch));
                checks.add(format!("{name} rails"), checked.await);
            }
            let quote = chain::quote(network, context, relayer).await;
            quoted = quote.as_ref().ok().map(|quote| (context, *quote));
            if let Some(relayer) = relayer {
                checks.add(
                    format!("{name} gas"),
                    quote.and_then(|it| chain::gas(network, &it, &relayer.into())),
                );
            }
        }
        if let Some(context) = opened.as_ref().filter(|_| config.takes_channels(&network.network)) {
            let finding =
                channels(config, network, context, ledger.as_ref().unwrap_or(&scratch), operator);
            checks.add(format!("{name} channels"), finding.await);
        }
        if let Some(ledger) = &ledger {
            checks.add(format!("{name} ledger"), ledger_totals(network, ledger).await);
        }
        for provider in config.providers.iter().filter(|provider| provider.network == index) {
            let finding = sale(config, provider, opened.as_ref(), &scratch).await;
            let place = if provider.is_first { String::new() } else { format!(" on {name}") };
            checks.add(format!("provider {}{place}", provider.name), finding);
            if let Some((context, quote)) = &quoted {
                checks.add(
                    format!("provider {} margin{place}", provider.name),
                    chain::margin(*context, quote, provider),
                );
            }
            if opened.is_some() && provider.listing().is_some() {
                checks.add(
                    format!("{}'s listing", provider.name),
                    listing(config, provider, &scratch).await,
                );
            }
        }
    }
    if let Some(marketplace) = config.marketplace(&scratch)? {
        let found = marketplace.contracts().await.map_err(Into::into);
        checks.need("marketplace", found, |_| "its contracts are deployed".into());
    }
    Ok(())
}

/// What a running gateway has found, and transaction pooling even if none runs.
async fn problems(ledger: &Ledger, checks: &mut Checks) {
    if ledger.is_pooled_by_transaction().await == Some(true) {
        checks.add("transaction pooling", Err(anyhow::anyhow!(Postgres::POOLING)));
    }
    let found: Vec<_> =
        checks.0.iter().filter(|it| it.result != "ok").map(|it| it.name.clone()).collect();
    for problem in ledger.problems().await.unwrap_or_default() {
        let name = problem.kind.as_str().replace('_', " ");
        // A worker's own report stands with its network's ledger.
        if problem.kind != AlertKind::Unhealthy && !found.contains(&name) {
            checks.add(
                name,
                Ok(Finding::Doubtful(format!("the gateway reported: {}", problem.message))),
            );
        }
    }
}

async fn listing(config: &Config, provider: &ProviderConfig, ledger: &Ledger) -> Result<Finding> {
    let seller = config.seller(provider.listing(), provider.network, ledger).await?;
    let found = provider.listing().zip(config.marketplace(ledger)?);
    let (table, marketplace) = found.context("it has none")?;
    let (listing, token) =
        (marketplace.listing(table.get_ref().id()).await?, &marketplace.network.token);
    let (id, agent) = (listing.id, listing.agent_id);
    ensure!(
        seller.as_ref().is_none_or(|seller| seller.is_owner()),
        "the `owner` key does not sign for agent {agent}, whose listing {id} is"
    );
    Ok(if !listing.active {
        Finding::Doubtful(format!("listing {id} is off sale, so its purchases cannot be logged"))
    } else if listing.token != token.address
        || !(table.get_ref().follow || provider.sells_at(listing.amount))
    {
        Finding::Doubtful(format!(
            "no route has listing {id}'s price; `farthing market show {id}` shows it"
        ))
    } else if seller.is_none() {
        Finding::Fine(format!(
            "listing {id} is on sale; with no `owner` key, buyers cannot log or rate"
        ))
    } else {
        Finding::Fine(format!("listing {id} is on sale, and the key signs for agent {agent}"))
    })
}

async fn channels(
    config: &Config,
    network: &NetworkConfig,
    context: &AnyContext,
    ledger: &Ledger,
    mut operator: Option<Address>,
) -> Result<Finding> {
    config.channel_terms(context, &network.channels).await?;
    if let AnyContext::Algorand(context) = context {
        ensure!(operator.is_some(), "there is no operator's key yet; run `farthing deploy`");
        operator = Some(accounts(config, network, &context.algod).await?);
    }
    let operators = ledger.channel_operators(network.network.chain_id).await?;
    Ok(match operators.iter().find(|(key, _)| Some(*key) != operator) {
        Some((key, count)) => Finding::Doubtful(foreign_channels(*key, *count)),
        None => Finding::Fine("the contract is deployed".into()),
    })
}

/// Checks that Algorand's receivers can be paid and its operator can claim, and returns that operator.
async fn accounts(config: &Config, network: &NetworkConfig, algod: &Algod) -> Result<Address> {
    let (token, operator) =
        (&network.network.token, config.operator().await?.algorand()?.account());
    for receiver in
        config.channel_accounts(&network.network).into_iter().filter(|_| !token.address.is_zero())
    {
        let holding = algod.holding(receiver, number(token.address)).await?;
        ensure!(
            holding.is_some(),
            "{receiver} has not opted in to {}, so its money would wait in the application",
            token.symbol
        );
    }
    let (_, free) = algod.balance(operator).await?;
    ensure!(
        free >= Application::CLAIM_FEE,
        "the channels' operator cannot pay for a claim; send ALGO to {operator}"
    );
    Ok(operator.short())
}

async fn ledger_totals(config: &NetworkConfig, ledger: &Ledger) -> Result<Finding> {
    let network = &config.network;
    let totals = ledger.totals(network.chain_id, network.token.address).await?;
    Ok(match (ledger.relayer_status(network.chain_id).await?.problem, totals.open_debts) {
        (Some(problem), _) => Finding::Doubtful(format!("the last worker reported: {problem}")),
        (None, 0) => Finding::Fine(format!(
            "{} is served and not yet paid",
            network.token.display(totals.exposure)
        )),
        (None, debts) => Finding::Doubtful(format!(
            "{debts} debts are open; see `farthing payments list --debt open`"
        )),
    })
}

/// Checks a network that another's facilitator settles, and its providers.
async fn delegated(
    config: &Config,
    index: usize,
    (ledger, scratch): (Option<&Ledger>, &Ledger),
    checks: &mut Checks,
) {
    let (network, name) = (&config.networks[index], &config.networks[index].network.name);
    let asked = config.delegated_settings(network, scratch).await;
    checks.need(&format!("{name} facilitator"), asked, |_| {
        "it settles every rail that is taken".into()
    });
    if network.has_node() {
        checks.need(name, network.connect().await, |_| "the chain id and the token match".into());
        solana::examine(config, index, scratch, checks).await;
    }
    if let Some(ledger) = ledger {
        checks.add(format!("{name} ledger"), ledger_totals(network, ledger).await);
    }
    for provider in config.providers.iter().filter(|provider| provider.network == index) {
        let place = if provider.is_first { String::new() } else { format!(" on {name}") };
        checks.add(
            format!("provider {}{place}", provider.name),
            sale(config, provider, None, scratch).await,
        );
    }
}

async fn sale(
    config: &Config,
    provider: &ProviderConfig,
    context: Option<&AnyContext>,
    ledger: &Ledger,
) -> Result<Finding> {
    let backend = match context {
        Some(context) => {
            let paid_on = config.networks[provider.network].settings(context.clone(), Vec::new());
            config
                .provider(provider, ledger, paid_on.as_ref(), Compile::Now)
                .await?
                .provider
                .backend
        }
        None => config.backend(provider, ledger, Compile::Now).await?.0,
    };
    let Origin::Upstream(url) = &provider.origin else {
        return Ok(Finding::Fine("the plugin loads".into()));
    };
    backend.check_connection().await.with_context(|| format!("cannot connect to {url}"))?;
    Ok(Finding::Fine(format!("{url} accepts connections")))
}
