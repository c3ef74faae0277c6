//! `farthing init`.

use std::path::PathBuf;

use alloy_primitives::Address;
use anyhow::{Context, Result, ensure};
use clap::Args;
use farthing_core::{Amount, Network, Price, Quoted, parse_address};
use farthing_paywall::Route;
use farthing_service::{config::Config, files, http_url, wallets::ensure_key_file};
use reqwest::Url;
use serde_json::json;

use crate::output::{Output, labelled};

pub const EXAMPLE_PLUGIN: &[u8] = include_bytes!("../../../../pkg/examples/summarize.wasm");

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
    /// The route to price [default: "GET /*", or the example's]
    #[arg(long)]
    route: Option<String>,
    /// Its price
    #[arg(long, default_value = "0.001 USDC", value_name = "AMOUNT")]
    price: Price,
    /// Your wallet's address [default: a new key, written to seller.key]
    #[arg(long, value_name = "ADDRESS")]
    pay_to: Option<String>,
    /// base, base-sepolia, arbitrum or ethereum
    #[arg(long, default_value = "base-sepolia", value_name = "NAME")]
    network: String,
    /// A node of that network
    #[arg(long, default_value = "http://127.0.0.1:8545", value_name = "URL", value_parser = http_url)]
    rpc: Url,
}

pub fn run(options: Options, out: Output) -> Result<()> {
    let path = options.dir.join("farthing.toml");
    let exists =
        || format!("{} exists and is never overwritten; name another folder", path.display());
    ensure!(!path.exists(), exists());
    let network = Network::known(&options.network).with_context(|| {
        format!(
            "network {} is none of {}",
            Quoted(&options.network),
            Network::KNOWN.map(|network| network.name).join(", ")
        )
    })?;
    ensure!(options.price.in_units(&network.token)? > Amount::ZERO, "the price must be above zero");
    let usual = if options.upstream.is_some() { "GET /*" } else { "POST /summarize" };
    let route = Route::new(options.route.as_deref().unwrap_or(usual), Amount::ZERO)
        .map_err(anyhow::Error::msg)?;

    let seller = match &options.pay_to {
        Some(address) => parse_address(address).context("--pay-to")?,
        None => ensure_key_file(&options.dir.join("seller.key"))?.address(),
    };
    let relayer = ensure_key_file(&options.dir.join("relayer.key"))?.address();
    if options.upstream.is_none() {
        files::create_private(&options.dir.join("summarize.wasm"), EXAMPLE_PLUGIN)?;
    }
    files::create_private(
        &options.dir.join(".gitignore"),
        b"*.key\n*.token\nfarthing.db*\narchive\nplugin-cache\n",
    )?;
    ensure!(
        files::create_private(&path, configuration(&options, &network, &route, seller).as_bytes())?,
        exists()
    );
    if let Err(unusable) = Config::load(&path) {
        std::fs::remove_file(&path)?;
        return Err(unusable);
    }

    let whose =
        if options.pay_to.is_some() { "" } else { " (its key is seller.key; back that up)" };
    let summary = labelled([
        ("Wrote", path.display().to_string()),
        ("Sells", format!("{} under /provider/api for {}", route.operation(), options.price)),
        ("Pays", format!("{seller}{whose}")),
        ("Relayer", relayer.to_string()),
    ]);
    let (name, file) = (&network.name, path.display());
    let next = format!(
        "Keep the .key files out of version control. Check that `rpc` names a node of {name}, and send\nthe relayer a little ether there for gas. Then:\n  farthing doctor --config {file}\n  farthing serve --config {file}"
    );
    out.show(
        &json!({ "config": path, "pay_to": seller.to_string(), "relayer": relayer.to_string() }),
        format!("{summary}\n\n{next}"),
    )
}

fn configuration(options: &Options, network: &Network, route: &Route, seller: Address) -> String {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let origin = match &options.upstream {
        Some(url) => format!("upstream = {}", quoted(url.as_str())),
        None => "plugin = \"summarize.wasm\"".into(),
    };
    let (name, rpc, route, price) =
        (&network.name, quoted(options.rpc.as_str()), quoted(&route.operation()), &options.price);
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

# Served under /provider/api/.
[providers.api]
{origin}
network = "{name}"
pay_to = "{seller}"
{rails}
# A route that is not listed is refused. A price may be "free".
[providers.api.prices]
{route} = "{price}"
"#
    )
}
