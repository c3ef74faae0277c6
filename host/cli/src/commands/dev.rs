//! `farthing dev`.

use std::{io::IsTerminal, path::PathBuf};

use alloy_primitives::hex;
use anyhow::Result;
use clap::Args;
use farthing_core::SecretKey;
use farthing_service::signals::{Hangups, interruption};
use serde_json::json;

use crate::{
    contracts, dashboard,
    dev::{NETWORK, Ports, Stack},
    output::{Output, labelled},
};

const EXAMPLE_QUERY: &str =
    "sentences=1&text=Agents+pay+for+each+call.+It+rained.+Each+call+settles+on+a+chain.";

#[derive(Args)]
pub struct Options {
    /// Keep the chain and the ledger here, and resume from them [default: a temporary folder]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The gateway's port; the operator API and libp2p take the next three. 0 picks free ports throughout
    #[arg(long, default_value_t = 8402, value_parser = clap::value_parser!(u16).range(..65533))]
    port: u16,
    /// The chain's port [default: 8545, or a free one with --port 0]
    #[arg(long, value_name = "PORT")]
    rpc_port: Option<u16>,
    /// Do not open the dashboard in a browser
    #[arg(long)]
    no_open: bool,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let ports = match options.port {
        0 => Ports { rpc: options.rpc_port.unwrap_or(0), ..Ports::default() },
        port => Ports {
            gateway: port,
            admin: port + 1,
            p2p_tcp: port + 2,
            p2p_ws: port + 3,
            rpc: options.rpc_port.unwrap_or(8545),
        },
    };
    let mut stack = Stack::start(options.data.as_deref(), ports).await?;
    let interrupted = interruption()?;
    announce(&stack, out)?;
    if !options.no_open && std::io::stdout().is_terminal() {
        stack.service.dashboard_url().inspect(|url| dashboard::open(url));
    }
    let outcome = tokio::select! {
        biased;
        () = interrupted => Ok(()),
        crash = stack.service.run(Hangups::default()) => crash,
        crash = stack.anvil.crashed() => crash,
    };
    stack.stop().await;
    outcome
}

fn announce(stack: &Stack, out: Output) -> Result<()> {
    let example_url = format!("{}?{EXAMPLE_QUERY}", stack.summarize_url());
    let (admin, admin_token) =
        (stack.service.admin_url.clone().unwrap_or_default(), stack.config.admin_token()?.1);
    let p2p = stack.service.p2p_texts();
    // These keys are public, and refused on real networks.
    let wallet = |key: &SecretKey| json!({ "address": key.address().to_string(), "key": hex::encode_prefixed(&key.to_bytes()[..]) });
    let json = json!({
        "gateway": stack.gateway_url(),
        "admin": admin,
        "dashboard": stack.service.dashboard_url(),
        "admin_token": *admin_token,
        "rpc": stack.anvil.url,
        "example_url": example_url,
        "chain_id": NETWORK.chain_id,
        "token": NETWORK.token.address.to_string(),
        "p2p": p2p,
        "contracts": contracts::addresses(Some(&stack.market), Some(stack.facilitator)),
        "seller": stack.seller.to_string(),
        "config": stack.folder.join("dev.toml"),
        "wallets": stack.wallets.iter().map(wallet).collect::<Vec<_>>(),
    });
    let file = |name: &str| stack.folder.join(name).display().to_string();
    let table = labelled([
        ("Dashboard", stack.service.dashboard_url().unwrap_or_default()),
        ("Gateway", stack.gateway_url().into()),
        ("Operator API", format!("{admin} (the token is in {})", file("admin.token"))),
        ("libp2p", p2p.join(" and ")),
        ("Chain", format!("{} (id {})", stack.anvil.url, NETWORK.chain_id)),
        ("Marketplace", stack.market.marketplace.to_string()),
        ("Seller", stack.seller.to_string()),
        (
            "Test wallet",
            format!("{} (--json lists more, with their keys)", stack.wallets[0].address()),
        ),
        ("Configuration", file("dev.toml")),
    ]);
    let try_it = format!(
        "farthing fetch '{example_url}' --max '0.01 USDC' --key-file '{}'",
        file("dev-wallet.key")
    );
    out.show(&json, format!("{table}\n\nMake a paid call from another terminal:\n  {try_it}\n\nCtrl-C stops everything."))
}
