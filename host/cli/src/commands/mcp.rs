//! `farthing mcp`.

use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use farthing_core::{Price, is_plain_name};
use farthing_mcp::{Front, Remote, Settings};
use farthing_payer::{Anywhere, Outside, Reach};
use farthing_service::{http_url, wallets};
use reqwest::Url;

use super::search::Sources;
use crate::paying::Paying;

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    paying: Paying,
    /// Ask the person before a call that costs more than this [default: never]
    #[arg(long, value_name = "AMOUNT")]
    ask_above: Option<Price>,
    #[command(flatten)]
    sources: Sources,
    /// Offer a paid MCP server's tools, with NAME_ before their names if it is given; repeat it for more
    #[arg(long = "server", value_name = "[NAME=]URL", value_parser = server)]
    servers: Vec<(Option<String>, Url)>,
    /// Offer an [agents] table of --config as a tool; repeat it for more
    #[arg(long = "agent", value_name = "NAME", requires = "config")]
    agents: Vec<String>,
    /// The longest silence of a seller's to wait through, in seconds
    #[arg(long, default_value_t = 300, value_name = "SECS", value_parser = clap::value_parser!(u64).range(1..=86_400))]
    timeout: u64,
}

fn server(text: &str) -> Result<(Option<String>, Url), &'static str> {
    let named = text.split_once('=').filter(|(name, _)| is_plain_name(name, 1..=32));
    Ok((named.map(|it| it.0.into()), http_url(named.map_or(text, |it| it.1))?))
}

pub async fn run(
    Options { paying, ask_above, sources, servers, agents: names, timeout }: Options,
) -> Result<()> {
    let (config, timeout) = (paying.config()?, Duration::from_secs(timeout));
    let buyer = paying.buyer(config.as_ref()).await?;
    ask_above.iter().try_for_each(|it| it.check_same_token(&buyer.budget.per_call))?;
    let (mut fronts, mut agents) = (Vec::new(), Vec::new());
    for (name, url) in servers {
        let line = Anywhere { timeout }.open(&url).await?;
        fronts.push(Front::new(name.as_deref(), Remote::new(url, line, timeout)));
    }
    for name in names {
        let config = config.as_ref().context("--agent needs --config")?;
        let agent = config.agent(&name, &config.store.open().await?).await?;
        agents.push((name, agent));
    }
    let settings = Settings {
        finder: sources
            .finder((config.as_ref(), paying.rpc.as_ref()), buyer.networks.clone())
            .await?,
        reach: Outside::new(&sources.private_addresses, timeout),
        answers: wallets::home()?.join("answers"),
        buyer,
        ask_above,
        fronts,
        agents,
        timeout,
    };
    Ok(farthing_mcp::serve(settings).await?)
}
