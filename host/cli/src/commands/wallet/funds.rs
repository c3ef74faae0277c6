//! `farthing wallet bond`, `allowance` and `batch`: the money behind the cheaper rails.

use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use farthing_core::{
    Address, B256, Network, Price,
    channel::parse_channel_id,
    parse_address,
    payer::rails::funds::{allowance, batch, bond},
};
use farthing_payer::{Anywhere, Asked, Request, Spender, Wallet};
use farthing_service::{http_url, progress::waiting, wallets};
use reqwest::Url;
use serde::Serialize;
use serde_json::json;

use crate::{
    buying::SPENDER,
    output::{Output, members},
    place::{Place, PlaceOptions, Wanted},
};

const ASK_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Args)]
pub struct Options<C: Subcommand> {
    #[command(flatten)]
    place: PlaceOptions,
    /// A node of the network
    #[arg(long, global = true, env = "FARTHING_RPC", hide_env_values = true, value_name = "URL", value_parser = http_url)]
    rpc: Option<Url>,
    /// Which of the configuration's networks
    #[arg(long, global = true, value_name = "NAME")]
    network: Option<String>,
    #[command(flatten)]
    payer: wallets::Payer,
    #[command(subcommand)]
    command: C,
}

#[derive(Subcommand)]
pub enum BondCommand {
    /// Show the bond, and how much of it is free
    Show,
    /// Add to it. A tenth is stake, which is lost by signing more than the rest
    Deposit { amount: Price },
    /// Ask for it all back; two days later, run this again to get it
    Withdraw,
    /// Take that request back
    Cancel,
}

#[derive(Subcommand)]
pub enum AllowanceCommand {
    /// Show what a facilitator may still move
    Show {
        /// Its address, or a URL that offers its invoices to a GET
        facilitator: String,
    },
    /// Let it move up to this much, for invoices that you sign. Zero takes that back
    Set {
        /// Its address, or a URL that offers its invoices to a GET
        facilitator: String,
        amount: Price,
    },
}

#[derive(Subcommand)]
pub enum BatchCommand {
    /// List the channels that hold money
    List,
    /// Have the seller give back what is not spent, at its own expense
    Refund {
        #[arg(value_parser = parse_channel_id)]
        id: B256,
    },
    /// Leave without the seller; after the channel's delay, run this again to get the money
    Exit {
        #[arg(value_parser = parse_channel_id)]
        id: B256,
    },
}

impl<C: Subcommand> Options<C> {
    async fn open(self) -> Result<(Wallet, Network, C)> {
        let place = Place::of_wallet(self.place, &self.payer).await?;
        let (chain_id, chain) =
            place.chain(self.rpc.as_ref(), Wanted::Named(self.network.as_deref())).await?;
        let (network, signer) = (place.network(chain_id)?, place.wallet(&self.payer).await?.0);
        let spender = Spender::new(SPENDER.into(), place.ledger, vec![(network.clone(), chain)]);
        Ok((Wallet::new(&spender, signer), network, self.command))
    }
}

fn show(status: &impl Serialize, advice: Option<String>, out: Output) -> Result<()> {
    let (json, advice) = (json!(status), advice.map(|advice| format!("\n\n{advice}")));
    out.show(&json, members(&json) + &advice.unwrap_or_default())
}

pub async fn bond(options: Options<BondCommand>, out: Output) -> Result<()> {
    let (wallet, network, command) = options.open().await?;
    let spinner = waiting("Waiting for the chain");
    let status = match command {
        BondCommand::Show => bond::show(&wallet, &network).await,
        BondCommand::Deposit { amount } => bond::deposit(&wallet, &network, &amount).await,
        BondCommand::Withdraw => bond::withdraw(&wallet, &network).await,
        BondCommand::Cancel => bond::cancel(&wallet, &network).await,
    }?;
    drop(spinner);
    let advice = |at| format!("From {at}, `farthing wallet bond withdraw` completes it.");
    show(&status, status.withdrawable_at.as_ref().map(advice), out)
}

pub async fn allowance(options: Options<AllowanceCommand>, out: Output) -> Result<()> {
    let (wallet, network, command) = options.open().await?;
    let spinner = waiting("Waiting for the chain");
    let status = match command {
        AllowanceCommand::Show { facilitator } => {
            allowance::show(&wallet, &network, find(&facilitator).await?).await
        }
        AllowanceCommand::Set { facilitator, amount } => {
            allowance::set(&wallet, &network, find(&facilitator).await?, &amount).await
        }
    }?;
    drop(spinner);
    show(&status, None, out)
}

async fn find(facilitator: &str) -> Result<Address> {
    let Ok(url) = http_url(facilitator) else { return Ok(parse_address(facilitator)?) };
    let request =
        Request { method: http::Method::GET, url, headers: Default::default(), body: None };
    let found = match request.ask(&Anywhere { timeout: ASK_TIMEOUT }, false).await? {
        Asked::Billed(bill) => bill.facilitator().transpose()?,
        Asked::Answered(_) => None,
    };
    found.context(
        "that URL offers no invoice to a GET; name the `facilitator` of its X-PAYMENT-OFFER",
    )
}

pub async fn batch(options: Options<BatchCommand>, out: Output) -> Result<()> {
    let (wallet, network, command) = options.open().await?;
    let (spinner, networks) = (waiting("Waiting for the chain"), [network]);
    let status = match command {
        BatchCommand::Refund { id } => batch::refund(&wallet, &networks, id).await?,
        BatchCommand::Exit { id } => batch::exit(&wallet, &networks, id).await?,
        BatchCommand::List => {
            let all = batch::list(&wallet, &networks).await?;
            drop(spinner);
            let tables: Vec<_> = all.iter().map(|status| members(&json!(status))).collect();
            let text =
                if all.is_empty() { "No channel holds money.".into() } else { tables.join("\n\n") };
            return out.show(&json!({ "channels": all }), text);
        }
    };
    drop(spinner);
    let advice =
        |at| format!("From {at}, `farthing wallet batch exit {}` completes it.", status.id);
    show(&status, status.exit_at.as_ref().map(advice), out)
}
