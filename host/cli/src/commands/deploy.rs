//! `farthing deploy`.

use std::sync::Arc;

use anyhow::{Result, ensure};
use clap::Args;
use farthing_chain::{Chain, keys::Signer};
use farthing_core::Quoted;
use farthing_payer::channels::KeyWallet;
use reqwest::Url;
use serde_json::json;

use crate::{
    config::{Config, Location},
    contracts,
    output::{Output, waiting},
    wallets,
    web::http_url,
};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    location: Location,
    /// Deploy only on this network of the configuration [default: all]
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// Deploy on this node's chain, with no configuration
    #[arg(long, value_name = "URL", value_parser = http_url, conflicts_with = "network")]
    rpc: Option<Url>,
    // With a configuration, its [signer] pays unless a wallet is named.
    #[command(flatten)]
    payer: wallets::Payer,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let (mut chains, mut config) = (Vec::new(), None);
    if let Some(url) = options.rpc {
        let (chain_id, chain) = Chain::discover(url).await?;
        chains.push((format!("eip155:{chain_id}"), chain));
    } else {
        let wanted = options.network.as_deref();
        for network in &config.insert(Config::load(&options.location.config)?).networks {
            if wanted.is_none_or(|wanted| wanted == network.network.name) {
                chains.push((network.network.name.to_string(), network.connect().await?));
            }
        }
        ensure!(
            !chains.is_empty(),
            "the configuration has no network {}",
            Quoted(wanted.unwrap_or_default())
        );
    }
    let (mut wallet, mut lines, mut networks) = (None, Vec::new(), Vec::new());
    for (name, chain) in &chains {
        let mut transactions = Vec::new();
        for contract in &contracts::ALL {
            let mut outcome = "was there already".to_owned();
            if !contract.is_on(chain).await? {
                let wallet = match (&wallet, config.as_ref().filter(|_| !options.payer.is_named()))
                {
                    (Some(wallet), _) => wallet,
                    (None, Some(config)) => &*wallet.insert(KeyWallet(config.relayer().await?)),
                    (None, None) => wallet
                        .insert(KeyWallet(Arc::new(options.payer.unlock()?) as Arc<dyn Signer>)),
                };
                let _spinner = waiting("Deploying");
                let hash = contract.deploy(chain, wallet).await?;
                outcome = format!("is deployed, in {hash}");
                transactions.push(hash);
            }
            lines.push(format!(
                "{name}: the {} contract at {} {outcome}",
                contract.name, contract.address
            ));
        }
        networks.push(json!({ "network": name, "transactions": transactions }));
    }
    out.show(
        &json!({ "contracts": contracts::addresses(), "networks": networks }),
        lines.join("\n"),
    )
}
