//! `farthing wallet`.

mod balance;
mod funds;
mod history;

use std::{
    io::{IsTerminal, stdin},
    path::PathBuf,
};

use anyhow::Result;
use clap::{Args, Subcommand};
use farthing_chain::keys;
use farthing_core::{
    AnyAddress, ChainId, Family, Network, SecretKey, Written, algorand,
    solana::{self, Cluster},
};
use farthing_service::{
    config::presets,
    http_url,
    wallets::{self, Password},
};
use reqwest::Url;
use serde_json::json;
use zeroize::Zeroizing;

use crate::output::{Output, labelled};

#[derive(Subcommand)]
pub enum Command {
    /// Create a key, and encrypt it with a password
    New(Wallet),
    /// Encrypt a key that you have: hex, another tool's keystore, or a Solana key
    Import {
        #[command(flatten)]
        wallet: Wallet,
        /// The file that holds it [default: a prompt, or standard input]
        #[arg(long, value_name = "FILE")]
        key_file: Option<PathBuf>,
    },
    /// Print the address of a wallet, or of a key file
    Address {
        #[command(flatten)]
        wallet: Wallet,
        /// As it is on this network, such as solana, filecoin, tron or algorand
        #[arg(long, value_name = "NAME", default_value = "ethereum", value_parser = preset)]
        network: Network,
    },
    /// Let a wallet receive an Algorand network's asset
    OptIn(balance::OptIn),
    /// Keep a bond, which pays every seller that takes the rail `bond`
    Bond(funds::Options<funds::BondCommand>),
    /// Let a seller's facilitator collect the invoices that you sign
    Allowance(funds::Options<funds::AllowanceCommand>),
    /// Get back what is in your `batch-settlement` channels
    Batch(funds::Options<funds::BatchCommand>),
    /// List what `fetch`, or another budget, has paid for
    History(history::Options),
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
        Command::Import { wallet, key_file: None } if stdin().is_terminal() => {
            wallet.save(out, || {
                Ok(wallets::parse_text(&Zeroizing::new(rpassword::prompt_password(
                    "Private key (hidden): ",
                )?))?)
            })
        }
        Command::Import { wallet, key_file } => wallet
            .save(out, || wallets::read_any_key(&key_file.unwrap_or("-".into()), &wallet.password)),
        Command::Address { wallet, network } => {
            let (_, address) = wallet.address_on(network.chain_id)?;
            out.show(&json!({ "address": address }), &address)
        }
        Command::OptIn(options) => balance::opt_in(options, out).await,
        Command::Bond(options) => funds::bond(options, out).await,
        Command::Allowance(options) => funds::allowance(options, out).await,
        Command::Batch(options) => funds::batch(options, out).await,
        Command::History(options) => history::run(options, out).await,
        Command::Balance { wallet, rpc, config } => balance::show(&wallet, rpc, config, out).await,
    }
}

impl Wallet {
    fn save(&self, out: Output, make: impl FnOnce() -> Result<SecretKey>) -> Result<()> {
        let mut on_solana = String::new();
        let make =
            || make().inspect(|key| on_solana = solana::Key::from(key).address().to_string());
        let (address, path) = wallets::save(&self.name, &self.password, make)?;
        let table = labelled([
            ("Address", address.to_string()),
            ("On Solana", on_solana.clone()),
            ("Keystore", path.display().to_string()),
        ]);
        let advice = "Back up the keystore and its password: nothing else can recover the key.";
        out.show(
            &json!({ "address": address.to_string(), "solana_address": on_solana, "keystore": path }),
            format!("{table}\n\n{advice}"),
        )
    }

    /// Whether it is an address, and no wallet of ours.
    fn is_address(&self) -> bool {
        AnyAddress::is_meant(&self.name) || solana::Address::parse(&self.name).is_some()
    }

    /// Its address on a chain, and how that is written there. Algorand's and Solana's need the password.
    fn address_on(&self, chain_id: u64) -> Result<(Written, String)> {
        let key = || wallets::read_any_key(&wallets::existing(&self.name)?, &self.password);
        let address = match Family::of(chain_id) {
            _ if self.is_address() => {
                let address: Written = self.name.parse()?;
                address.on(chain_id).map(|_| address)?
            }
            _ if Cluster::of(chain_id).is_some() => {
                Written::Solana(solana::Key::from(&key()?).address())
            }
            Family::Algorand => {
                Written::Other(AnyAddress::Algorand(algorand::Key::from(&key()?).account()))
            }
            _ => Written::Other(AnyAddress::Hex(wallets::address(
                &wallets::existing(&self.name)?,
                &self.password,
            )?)),
        };
        Ok((address, ChainId::from(chain_id).spell(&address.into())))
    }
}

fn preset(name: &str) -> Result<Network, String> {
    let names = || Vec::from_iter(presets().map(|network| network.name)).join(", ");
    presets()
        .find(|it| it.name == name || it.caip2() == name)
        .ok_or_else(|| format!("choose from {}", names()))
}
