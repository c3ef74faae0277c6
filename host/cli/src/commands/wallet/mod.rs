//! `farthing wallet`.

mod funds;

use std::{
    io::{IsTerminal, stdin},
    path::PathBuf,
};

use alloy_primitives::Address;
use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use farthing_chain::{Chain, Tag, contracts::Token, keys};
use farthing_core::{Amount, Network, SecretKey, parse_address};
use reqwest::Url;
use serde_json::{Value, json};
use zeroize::Zeroizing;

use crate::{
    buying::{SPENDER, purchase_json, purchase_lines},
    config::Config,
    output::{Output, labelled},
    wallets::{self, Password},
    web::http_url,
};

#[derive(Subcommand)]
pub enum Command {
    /// Create a key, and encrypt it with a password
    New(Wallet),
    /// Encrypt a key that you have: hex, or another tool's keystore
    Import {
        #[command(flatten)]
        wallet: Wallet,
        /// The file that holds it [default: a prompt, or standard input]
        #[arg(long, value_name = "FILE")]
        key_file: Option<PathBuf>,
    },
    /// Print a wallet's address
    Address(Wallet),
    /// Keep a bond, which pays every seller that takes the rail `bond`
    Bond(funds::Options<funds::BondCommand>),
    /// Let a seller's facilitator collect the invoices that you sign
    Allowance(funds::Options<funds::AllowanceCommand>),
    /// Get back what is in your `batch-settlement` channels
    Batch(funds::Options<funds::BatchCommand>),
    /// List what `farthing fetch` has paid for, newest first
    History {
        /// How many
        #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..=10_000))]
        limit: u32,
    },
    /// Show what a wallet, or any address, holds
    Balance {
        #[command(flatten)]
        wallet: Wallet,
        /// A node of a known network
        #[arg(long, env = "FARTHING_RPC", hide_env_values = true, value_name = "URL", value_parser = http_url, required_unless_present = "config")]
        rpc: Option<Url>,
        /// Ask every network of a configuration file
        #[arg(long, value_name = "FILE")]
        config: Option<PathBuf>,
    },
}

#[derive(Args)]
pub struct Wallet {
    /// A wallet's name, or the path of a keystore
    #[arg(default_value = wallets::DEFAULT_NAME)]
    name: String,
    #[command(flatten)]
    password: Password,
}

pub async fn run(command: Command, out: Output) -> Result<()> {
    match command {
        Command::New(wallet) => wallet.save(out, || Ok(keys::generate()?)),
        Command::Import { wallet, key_file: None } if stdin().is_terminal() => wallet
            .save(out, || {
                Ok(Zeroizing::new(rpassword::prompt_password("Private key (hidden): ")?).parse()?)
            }),
        Command::Import { wallet, key_file } => wallet
            .save(out, || wallets::read_any_key(&key_file.unwrap_or("-".into()), &wallet.password)),
        Command::Address(wallet) => {
            let address = wallet.address()?;
            out.show(&json!({ "address": address.to_string() }), address)
        }
        Command::Bond(options) => funds::bond(options, out).await,
        Command::Allowance(options) => funds::allowance(options, out).await,
        Command::Batch(options) => funds::batch(options, out).await,
        Command::History { limit } => {
            let purchases =
                wallets::purchases_store()?.open().await?.purchases(SPENDER.into(), limit).await?;
            let json =
                json!({ "purchases": purchases.iter().map(purchase_json).collect::<Vec<_>>() });
            out.show(&json, purchase_lines(&purchases))
        }
        Command::Balance { wallet, rpc, config } => {
            balance(wallet.address()?, &chains(rpc, config).await?, out).await
        }
    }
}

impl Wallet {
    fn save(&self, out: Output, make: impl FnOnce() -> Result<SecretKey>) -> Result<()> {
        let (address, path) = wallets::save(&self.name, &self.password, make)?;
        let table =
            labelled([("Address", address.to_string()), ("Keystore", path.display().to_string())]);
        let advice = "Back up the keystore and its password: nothing else can recover the key.";
        out.show(
            &json!({ "address": address.to_string(), "keystore": path }),
            format!("{table}\n\n{advice}"),
        )
    }

    fn address(&self) -> Result<Address> {
        match self.name.starts_with("0x") {
            true => Ok(parse_address(&self.name)?),
            false => wallets::address(&wallets::existing(&self.name)?, &self.password),
        }
    }
}

async fn chains(rpc: Option<Url>, config: Option<PathBuf>) -> Result<Vec<(Network, Chain)>> {
    let mut chains = Vec::new();
    if let Some(path) = config {
        for network in Config::load(&path)?.networks {
            chains.push((network.network.clone(), network.connect().await?));
        }
    } else if let Some(url) = rpc {
        let (chain_id, chain) = Chain::discover(url).await?;
        let network = Network::known(&format!("eip155:{chain_id}"));
        chains.push((
            network.with_context(|| {
                format!("chain {chain_id} is no known network; describe it with --config")
            })?,
            chain,
        ));
    }
    Ok(chains)
}

async fn balance(account: Address, chains: &[(Network, Chain)], out: Output) -> Result<()> {
    let (mut rows, mut balances) = (vec![("Address", account.to_string())], Vec::<Value>::new());
    for (network, chain) in chains {
        let token = &network.token;
        let units = Amount::new(
            chain.read(token.address, Token::balanceOfCall { account }, Tag::Latest).await?,
        );
        let wei = Amount::new(chain.gas_balance(account).await?);
        rows.push((
            &network.name,
            format!("{}, and {} ether for gas", token.display(units), wei.to_decimal(18)),
        ));
        balances.push(json!({ "network": network.name, "balance": token.display(units), "amount": units, "gas_wei": wei }));
    }
    out.show(&json!({ "address": account.to_string(), "balances": balances }), labelled(rows))
}
