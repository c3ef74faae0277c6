//! `farthing agent`.

use std::{
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, Subcommand};
use farthing_core::{Quoted, payer::Span};
use farthing_ledger::{Ledger, store::Sqlite};
use farthing_payer::{Spender, describe_span};
use farthing_plugins::{Agent, CompileLimits, Grants, Kind, Run, Sandbox, Tenancy};
use farthing_service::{
    config::{Config, LimitKeys, spender_name},
    files,
    progress::waiting,
};
use serde_json::json;

use crate::{
    buying::{purchase_json, purchase_lines},
    location::Location,
    output::{Output, Reported, labelled, put_bytes},
};

pub const MAX_INPUT_BYTES: u64 = 8 << 20;

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    location: Location,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run an agent once, and print its output
    Run {
        /// An [agents] table's name, or a .wasm file to run with no grants
        agent: String,
        /// Its input: text, @FILE, or @- for standard input
        #[arg(long, short, default_value = "")]
        input: String,
    },
    /// Show what plugins may spend, and what they have
    Budget {
        /// One agent or provider, with its latest purchases [default: all]
        name: Option<String>,
        /// How many purchases
        #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(..=10_000))]
        limit: u32,
    },
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let config = || Config::load(&options.location.config);
    match options.command {
        Command::Run { agent, input } => {
            let input = files::text_or_file(&input, MAX_INPUT_BYTES)?;
            let agent = if agent.ends_with(".wasm") {
                ungranted(agent.as_ref()).await?
            } else {
                configured(&config()?, &agent).await?
            };
            report(agent.run(&input).await, out)
        }
        Command::Budget { name, limit } => budgets(&config()?, name.as_deref(), limit, out).await,
    }
}

async fn configured(config: &Config, name: &str) -> Result<Agent> {
    config.agent(name, &config.store.open().await?).await
}

/// A file alone: it has no network and no money, and its store lasts one run.
async fn ungranted(path: &Path) -> Result<Agent> {
    let name = PathBuf::from(path.file_stem().unwrap_or_default()).display().to_string();
    let ledger = Ledger::open_on(Sqlite::in_memory()?)?;
    let tenancy = Tenancy {
        marketplace: None,
        spender: Spender::new(spender_name(Kind::Agent, &name), ledger, Vec::new()),
        table: format!("agents.{name}.grants"),
        limits: LimitKeys::default().for_agent(None),
        grants: Grants::default(),
        wallet: None,
        pretence: None,
    };
    let (component, _spinner) =
        (files::read_bytes(path, Sandbox::MAX_COMPONENT_BYTES)?, waiting("Compiling"));
    Sandbox::new(None, CompileLimits::default())?
        .agent(component.into(), tenancy)
        .await
        .with_context(|| format!("cannot load {}", files::name(path)))
}

fn report(Run { output, purchases, denials }: Run, out: Output) -> Result<()> {
    if !out.json {
        if !purchases.is_empty() {
            eprintln!("{}", purchase_lines(&purchases));
        }
        std::io::stdout().write_all(&output?)?;
        return Ok(std::io::stdout().flush()?);
    }
    let mut json = json!({ "purchases": purchases.iter().map(purchase_json).collect::<Vec<_>>(), "denials": denials });
    let has_output = output.is_ok();
    match output {
        Ok(output) => put_bytes(&mut json, "output", output),
        Err(error) => json["error"] = json!(error),
    }
    out.show(&json, "")?;
    ensure!(has_output, Reported::Failed);
    Ok(())
}

async fn budgets(config: &Config, wanted: Option<&str>, limit: u32, out: Output) -> Result<()> {
    let mut budgets = config.budgets()?;
    budgets.retain(|(_, name, _)| wanted.is_none_or(|wanted| wanted == *name));
    if let Some(name) = wanted.filter(|_| budgets.is_empty()) {
        bail!("no agent or provider named {} has a budget", Quoted(name));
    }
    let ledger = config.store.open().await?;
    let (mut entries, mut paragraphs) = (Vec::new(), Vec::new());
    for (kind, name, budget) in budgets {
        let spender = config.spender(kind, name, &ledger)?;
        let spent = spender.spent(&budget).await?;
        let mut entry = json!({ "name": name, "kind": kind });
        let mut rows = Vec::new();
        for &span in Span::ALL {
            let (json, text) = describe_span(&budget, span, spent);
            entry[span.as_str()] = json;
            rows.push((span.as_str(), text));
        }
        paragraphs.push(format!("{}\n{}", spender.name, labelled(rows)));
        if wanted.is_some() {
            let purchases = ledger.purchases(spender.name, limit).await?;
            entry["purchases"] = purchases.iter().map(purchase_json).collect();
            paragraphs.push(purchase_lines(&purchases));
        }
        entries.push(entry);
    }
    let text =
        if entries.is_empty() { "No plugin has a budget.".into() } else { paragraphs.join("\n\n") };
    out.show(&json!({ "budgets": entries }), text)
}
