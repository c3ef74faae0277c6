//! `farthing init`.

mod dialogue;
mod offering;

use std::{io::IsTerminal, path::PathBuf};

use alloy_primitives::Address;
use anyhow::{Context, Result, ensure};
use clap::Args;
use farthing_core::{Amount, Network, Price, Quoted, Token, parse_address};
use farthing_paywall::Mount;
use farthing_service::{config::Config, files, http_url, wallets::ensure_key_file};
use offering::Offering;
use reqwest::Url;
use serde_json::json;

use crate::output::{Output, labelled};

pub const EXAMPLE_PLUGIN: &[u8] = include_bytes!("../../../../../pkg/examples/summarize.wasm");

/// Below this, gas is a large part of a sale on a rollup. On Ethereum it is far more.
const TINY_PRICE: &str = "0.05 USDC";
const TINY_PRICE_ON_ETHEREUM: &str = "5 USDC";

#[derive(Args)]
pub struct Options {
    /// The folder to write to
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// The HTTP API to sell [default: the example plugin]
    #[arg(long, value_name = "URL", value_parser = http_url)]
    upstream: Option<Url>,
    /// Sell each operation in this OpenAPI file, which is JSON or YAML
    #[arg(long, value_name = "FILE", conflicts_with = "route")]
    openapi: Option<PathBuf>,
    /// The route to price [default: "GET /*", or the example's]
    #[arg(long)]
    route: Option<String>,
    /// The price of a call [default: "0.001 USDC"]
    #[arg(long, value_name = "AMOUNT")]
    price: Option<Price>,
    /// The path or the host name to serve it at, such as / [default: /provider/api]
    #[arg(long, value_name = "PLACE")]
    mount: Option<Mount>,
    /// Your wallet's address [default: a new key, written to seller.key]
    #[arg(long, value_name = "ADDRESS")]
    pay_to: Option<String>,
    /// base, base-sepolia, arbitrum or ethereum [default: base-sepolia]
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// A node of that network [default: http://127.0.0.1:8545]
    #[arg(long, value_name = "URL", value_parser = http_url)]
    rpc: Option<Url>,
    /// Ask nothing, and take the defaults. So does any other option
    #[arg(long, short)]
    yes: bool,
}

impl Options {
    fn is_bare(&self) -> bool {
        let Self { dir: _, upstream, openapi, route, price, mount, pay_to, network, rpc, yes } =
            self;
        [upstream, rpc].iter().all(|url| url.is_none())
            && [route, pay_to, network].iter().all(|text| text.is_none())
            && !(openapi.is_some() || price.is_some() || mount.is_some() || *yes)
    }

    fn price(&self) -> Result<Price> {
        Ok(self.price.clone().map_or_else(|| "0.001 USDC".parse(), Ok)?)
    }

    fn network_name(&self) -> &str {
        self.network.as_deref().unwrap_or("base-sepolia")
    }

    fn rpc(&self) -> &str {
        self.rpc.as_ref().map_or("http://127.0.0.1:8545/", Url::as_str)
    }

    fn mount(&self) -> Mount {
        self.mount.clone().unwrap_or_else(|| Mount::usual("api"))
    }
}

fn network(name: &str) -> Result<Network> {
    let known = || Network::KNOWN.map(|network| network.name).join(", ");
    Network::known(name).with_context(|| format!("network {} is none of {}", Quoted(name), known()))
}

fn check_price(price: &Price, token: &Token) -> Result<()> {
    ensure!(price.in_units(token)? > Amount::ZERO, "the price must be above zero");
    Ok(())
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

pub fn run(mut options: Options, out: Output) -> Result<()> {
    let path = options.dir.join("farthing.toml");
    let exists =
        || format!("{} exists and is never overwritten; name another folder", path.display());
    ensure!(!path.exists(), exists());
    let is_watched = std::io::stdin().is_terminal() && std::io::stdout().is_terminal();
    if options.is_bare() && is_watched && !out.json {
        dialogue::fill_in(&mut options)?;
    }
    let (network, price) = (network(options.network_name())?, options.price()?);
    check_price(&price, &network.token)?;
    let offering = Offering::of(&options)?;

    let seller = match &options.pay_to {
        Some(address) => parse_address(address).context("--pay-to")?,
        None => ensure_key_file(&options.dir.join("seller.key"))?.address(),
    };
    let relayer = ensure_key_file(&options.dir.join("relayer.key"))?.address();
    if options.upstream.is_none() && options.openapi.is_none() {
        files::create_private(&options.dir.join("summarize.wasm"), EXAMPLE_PLUGIN)?;
    }
    files::create_private(
        &options.dir.join(".gitignore"),
        b"*.key\n*.token\nfarthing.db*\narchive\nplugin-cache\n",
    )?;
    let text = configuration(&options, (&network, &price), &offering, seller);
    ensure!(files::create_private(&path, text.as_bytes())?, exists());
    if let Err(unusable) = Config::load(&path) {
        std::fs::remove_file(&path)?;
        return Err(unusable);
    }

    let whose =
        if options.pay_to.is_some() { "" } else { " (its key is seller.key; back that up)" };
    let sold = match &offering.routes[..] {
        [(route, _)] => route.clone(),
        routes => format!("{} routes", routes.len()),
    };
    let mount = options.mount.as_ref().map_or("/provider/api".into(), Mount::to_string);
    let summary = [
        ("Wrote", path.display().to_string()),
        ("Sells", format!("{sold} under {mount} for {price}")),
        ("Pays", format!("{seller}{whose}")),
        ("Relayer", relayer.to_string()),
    ];
    let left_out = offering.left_out.iter().map(|why| ("Left out", why.clone()));
    let summary = labelled(summary.into_iter().chain(left_out));
    let (name, file) = (&network.name, path.display());
    let next = format!(
        "Keep the .key files out of version control. Check that `rpc` names a node of {name}, and send\nthe relayer a little ether there for gas. Then:\n  farthing doctor --config {file}\n  farthing serve --config {file}"
    );
    out.show(
        &json!({ "config": path, "pay_to": seller.to_string(), "relayer": relayer.to_string() }),
        format!("{summary}\n\n{next}"),
    )
}

fn configuration(
    options: &Options,
    (network, price): (&Network, &Price),
    offering: &Offering,
    seller: Address,
) -> String {
    let mounted = options.mount.as_ref().map(|mount| ("mount", mount.to_string()));
    let keys = offering.keys.iter().chain(&mounted);
    let origin =
        Vec::from_iter(keys.map(|(key, text)| format!("{key} = {}", quoted(text)))).join("\n");
    let (name, rpc, mount) = (&network.name, quoted(options.rpc()), options.mount());
    let prices = offering.prices(&price.to_string());
    let (tiny, budget) = match network.chain_id {
        1 => (TINY_PRICE_ON_ETHEREUM, "100 USDC"),
        _ => (TINY_PRICE, "10 USDC"),
    };
    let rails = match tiny.parse().is_ok_and(|tiny: Price| price.scaled() < tiny.scaled()) {
        true => {
            "# At this price, gas can cost more than a sale. A channel's calls share one transaction.\nrails = [\"exact\", \"batch-settlement\"]\n"
        }
        false => "",
    };
    format!(
        r#"version = 1

[gateway]
listen = "127.0.0.1:8402"

[store]
url = "sqlite://farthing.db"

# The key that sends settlements and pays for their gas. It never holds your revenue.
[signer]
key_file = "relayer.key"

[networks.{name}]
rpc = [{rpc}]

[networks.{name}.gas]
# A rail is not offered while its gas would leave less than this share of the price.
min_margin = 0.1
# Once a day's gas has cost this much, only channels can pay until midnight UTC.
daily_budget = "{budget}"

# Served under {mount}.
[providers.api]
{origin}
network = "{name}"
pay_to = "{seller}"
{rails}
# A route that is not listed is refused. A price may be "free".
[providers.api.prices]
{prices}"#
    )
}
