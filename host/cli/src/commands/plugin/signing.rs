//! `farthing plugin sign`, and checking an author's claim to an agent.

use std::{path::PathBuf, sync::Arc};

use anyhow::{Context, Result, ensure};
use clap::Args;
use farthing_core::Address;
use farthing_ledger::{Ledger, store::Sqlite};
use farthing_market::Marketplace;
use farthing_plugins::{Author, RegisteredAgent};
use farthing_service::{config::Config, wallets::Payer};

use super::file::{PluginFile, replace};
use crate::{location::Location, output::Output};

#[derive(Args)]
#[group(skip)]
pub struct Options {
    file: PathBuf,
    /// An agent of yours in the configuration's marketplace, whose ratings operators then see
    #[arg(long, value_name = "ID")]
    agent: Option<u32>,
    #[command(flatten)]
    signer: Payer,
    #[command(flatten)]
    location: Location,
}

fn marketplace(config: &Config) -> Result<Option<Arc<Marketplace>>> {
    config.marketplace(&Ledger::open_on(Sqlite::in_memory()?)?)
}

async fn check_owner(marketplace: &Marketplace, id: u32, signer: Address) -> Result<()> {
    let owner = marketplace.contracts().await?.owner_of(id, &marketplace.reader()).await?;
    ensure!(owner == signer, "agent {id} belongs to {owner}, and not to the signer, {signer}");
    Ok(())
}

pub async fn run(options: &Options, out: Output) -> Result<()> {
    let (file, key) = (PluginFile::read(&options.file)?, options.signer.unlock()?);
    let mut agent = None;
    if let Some(id) = options.agent {
        let marketplace = marketplace(&Config::load(&options.location.config)?)?
            .context("--agent needs a configuration with a [market]")?;
        check_owner(&marketplace, id, key.address()).await?;
        let market = marketplace.contracts().await?;
        agent = Some(RegisteredAgent { chain_id: market.chain_id, registry: market.identity, id });
    }
    replace(&options.file, &Author::sign(&file.bytes, &key, agent)?)?;
    PluginFile::read(&options.file)?.show(out)
}

/// What the configuration's marketplace says about the agent that an author claims. A false claim
/// is an error.
pub async fn standing(config: &Config, author: Author) -> Result<Option<String>> {
    let Some(RegisteredAgent { chain_id, registry, id }) = author.agent else { return Ok(None) };
    let unchecked = Ok(Some("not checked: your [market] is not on that registry".into()));
    let Some(marketplace) = marketplace(config)? else { return unchecked };
    let market = marketplace.contracts().await?;
    if (market.chain_id, market.identity) != (chain_id, registry) {
        return unchecked;
    }
    check_owner(&marketplace, id, author.address).await?;
    let card = marketplace.agent_card(id).await?;
    let ratings = match card.agent.ratings {
        0 => "no ratings".into(),
        count => format!("rated {} of 100 by {count}", card.agent.rating),
    };
    let ban = if card.is_banned { ", and banned from the marketplace" } else { "" };
    Ok(Some(format!(
        "{id} is the signer's: {}, {ratings}{ban}",
        farthing_core::Quoted(&card.profile.name)
    )))
}
