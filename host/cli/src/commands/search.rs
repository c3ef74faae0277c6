//! `farthing search`, and the flags that say where any search looks.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use farthing_chain::AnyChain;
use farthing_core::{AnyAddress, Network, catalog::Entry};
use farthing_market::{Finder, Marketplace, Settings};
use farthing_service::{
    config::{Config, Store},
    http_url,
    progress::while_waiting,
};
use ipnet::IpNet;
use reqwest::Url;
use serde_json::json;

use super::market::ip_range;
use crate::output::Output;

#[derive(Args)]
pub struct Sources {
    /// An x402 catalogue to search: a gateway's or a facilitator's URL; repeat it for more
    #[arg(long = "catalog", visible_alias = "catalogue", env = "FARTHING_CATALOGS", hide_env_values = true, value_delimiter = ',', value_name = "URL", value_parser = http_url)]
    catalogs: Vec<Url>,
    /// A marketplace to search, on the chain of --rpc [default: the configuration's]
    #[arg(long, env = "FARTHING_MARKETPLACE", value_name = "ADDRESS")]
    marketplace: Option<AnyAddress>,
    /// A private address or range that sellers may be at; repeat it for more
    #[arg(long = "private-address", env = "FARTHING_PRIVATE_ADDRESSES", value_delimiter = ',', value_name = "RANGE", value_parser = ip_range)]
    pub private_addresses: Vec<IpNet>,
}

#[derive(Args)]
pub struct Options {
    /// What to look for. Entries with more of the words come first
    words: Vec<String>,
    #[command(flatten)]
    sources: Sources,
    /// How many
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u8).range(1..=100))]
    limit: u8,
    /// A node of the marketplace's chain
    #[arg(long, env = "FARTHING_RPC", hide_env_values = true, value_name = "URL", value_parser = http_url)]
    rpc: Option<Url>,
    /// Take the networks and the marketplace from a configuration file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl Sources {
    /// A search that shows the prices on `networks`.
    pub async fn finder(
        &self,
        (config, rpc): (Option<&Config>, Option<&Url>),
        networks: Vec<Network>,
    ) -> Result<Finder> {
        let mut marketplace = None;
        if let Some(config) = config.filter(|it| it.market.is_some()) {
            marketplace = config.marketplace(&config.store.open().await?)?;
        } else if let Some(address) = self.marketplace {
            let rpc = rpc.context(
                "--marketplace needs a node of its chain; pass --rpc or set FARTHING_RPC",
            )?;
            let chain = match AnyChain::discover(rpc.clone()).await? {
                AnyChain::Evm(chain) => chain,
                other => anyhow::bail!("there is no marketplace on {}", other.family_name()),
            };
            let network = networks
                .iter()
                .cloned()
                .chain(Network::presets())
                .find(|it| it.chain_id == chain.id());
            let network = network
                .context("the node's chain is no known network; describe it with --config")?;
            let mut settings = Settings::at(address.on(chain.id())?);
            settings.sources.private_addresses.clone_from(&self.private_addresses);
            marketplace =
                Some(Marketplace::new(network, chain, Store::of_user()?.open().await?, settings));
        }
        Ok(Finder { marketplace, catalogs: self.catalogs.clone(), networks })
    }
}

fn paragraph(
    Entry { url, method, tool, name, description, price, input_schema, .. }: &Entry,
) -> String {
    let call = tool.as_ref().map(|tool| format!("tool {tool} of")).or(method.clone());
    let price = price.as_ref().map_or("no known price".into(), ToString::to_string);
    let mut lines = vec![format!("{price}  {}{url}", call.map(|it| it + " ").unwrap_or_default())];
    lines.extend(
        [description, name].into_iter().find(|it| !it.is_empty()).map(|it| format!("    {it}")),
    );
    lines.extend((!input_schema.is_null()).then(|| {
        format!("    input: {}", farthing_core::printable(&input_schema.to_string(), 300))
    }));
    lines.join("\n")
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let config = options.config.as_deref().map(Config::load).transpose()?;
    let configured = config.iter().flat_map(|it| &it.networks).map(|it| it.network.clone());
    let finder = options
        .sources
        .finder(
            (config.as_ref(), options.rpc.as_ref()),
            configured.chain(farthing_service::config::presets()).collect(),
        )
        .await?;
    ensure!(
        !finder.is_empty(),
        "there is nothing to search; name a catalogue with --catalog, or a marketplace with --marketplace or --config"
    );
    let found =
        while_waiting("Searching", finder.find(&options.words.join(" "), options.limit.into()))
            .await?;
    found.problems.iter().filter(|_| !out.json).for_each(|why| eprintln!("warning: {why}"));
    let text = Vec::from_iter(found.results.iter().map(paragraph)).join("\n");
    out.show(&json!(found), if text.is_empty() { "Nothing matches." } else { &text })
}
