//! `farthing market`.

mod admin;
mod buying;
mod erc8004;
mod finding;
mod selling;
mod transfers;

use std::sync::Arc;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use farthing_chain::Chain;
use farthing_core::{AnyAddress, market::Feedback};
use farthing_ledger::{market::Bridge, now_ms};
use farthing_market::{Account, Marketplace, Settings, Sources};
use farthing_service::{http_url, wallets};
pub use finding::hit_line;
use ipnet::IpNet;
use reqwest::Url;

use crate::{
    output::Output,
    place::{Place, PlaceOptions, Wanted},
};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    place: PlaceOptions,
    /// A node of the chain, unless --config names them
    #[arg(long, global = true, env = "FARTHING_RPC", hide_env_values = true, value_name = "URL", value_parser = http_url)]
    rpc: Option<Url>,
    /// The marketplace's address, unless --config has a [market]
    #[arg(long, global = true, env = "FARTHING_MARKETPLACE", value_name = "ADDRESS")]
    marketplace: Option<AnyAddress>,
    /// Its purchase log, on TRON
    #[arg(long, global = true, env = "FARTHING_PURCHASE_LOG", value_name = "ADDRESS")]
    purchase_log: Option<AnyAddress>,
    /// Its reputation registry, on TRON
    #[arg(long, global = true, env = "FARTHING_REPUTATION_REGISTRY", value_name = "ADDRESS")]
    reputation_registry: Option<AnyAddress>,
    /// Which of the configuration's networks, if it has no [market]
    #[arg(long, global = true, value_name = "NAME")]
    network: Option<String>,
    /// The HTTP gateway that agents' ipfs: metadata is read from
    #[arg(long, global = true, env = "FARTHING_IPFS_GATEWAY", hide_env_values = true, value_name = "URL", value_parser = http_url)]
    ipfs_gateway: Option<Url>,
    /// A private address or range that listings' endpoints and agents' metadata may be at; repeat it for more
    #[arg(long = "private-address", global = true, env = "FARTHING_PRIVATE_ADDRESSES", value_delimiter = ',', value_name = "RANGE", value_parser = ip_range)]
    private_addresses: Vec<IpNet>,
    #[command(subcommand)]
    command: Command,
}

pub fn ip_range(text: &str) -> Result<IpNet, &'static str> {
    let one = text.parse::<std::net::IpAddr>().map(IpNet::from);
    one.or_else(|_| text.parse()).map_err(|_| "write an address, or a range such as 10.0.0.0/8")
}

#[derive(Subcommand)]
enum Command {
    /// Mint an agent, which your wallet then owns
    Register(selling::Register),
    /// Say where an agent's metadata is from now on
    SetUri(selling::SetUri),
    /// Put an endpoint on sale
    List(selling::List),
    /// Change, pause or resume a listing
    Update(selling::Update),
    /// Send a change that an agent's owner has signed
    Submit(selling::Submit),
    /// Find listings
    Search(finding::Search),
    /// Show a listing, or an agent
    Show(finding::Show),
    /// List the categories
    Categories,
    /// Call a listing's endpoint, pay for it, and keep what its seller signs
    Buy(buying::Buy),
    /// Sign a receipt for a listing that was paid by a plain transfer, as its agent's owner
    Receipt(transfers::Receipt),
    /// Check and keep such a receipt, for `log` and `rate`
    Keep(transfers::Keep),
    /// List what you have bought here
    Purchases,
    /// Record a purchase on the chain
    Log(buying::Log),
    /// Give the one feedback that a purchase allows
    Rate(buying::Rate),
    /// Keep the categories and moderate, as the marketplace's owner
    Admin(admin::Options),
    /// Register, show and rate agents in ERC-8004's own registries
    Erc8004(erc8004::Options),
}

#[derive(Args)]
struct Rating {
    /// From 0 to 100
    #[arg(required_unless_present = "trust")]
    score: Option<u32>,
    /// Give the trust that the agent's node has earned with you as the score
    #[arg(long, conflicts_with = "score")]
    trust: bool,
    /// A word of up to 32 bytes; there may be two
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// Where more can be read
    #[arg(long, value_name = "URI", default_value = "", hide_default_value = true)]
    file_uri: String,
    /// That file's hash, as 32 bytes in hex
    #[arg(long, value_name = "HASH", requires = "file_uri")]
    file_hash: Option<farthing_core::B256>,
}

impl Rating {
    /// It is checked before anyone is asked for a password.
    async fn feedback(
        self,
        place: &Place,
        bridge: impl Future<Output = Result<Option<Bridge>>>,
    ) -> Result<Feedback> {
        let Self { score, tags, file_uri, file_hash, .. } = self;
        let score = match score {
            Some(score) => score,
            None => {
                let peer =
                    bridge.await?.context("the agent has proven no node to be its own")?.peer;
                let history = place.ledger.peer_history(peer.clone()).await?;
                history
                    .with_context(|| format!("you have no record of the agent's node {peer}"))?
                    .trust(now_ms())
                    .score()
            }
        };
        let feedback = Feedback { score, tags, file_uri, file_hash: file_hash.unwrap_or_default() };
        feedback.checked()?;
        Ok(feedback)
    }
}

struct Visit {
    place: Place,
    rpc: Option<Url>,
    /// The marketplace, its purchase log and its reputation registry.
    addresses: [Option<AnyAddress>; 3],
    network: Option<String>,
    sources: Sources,
    out: Output,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let Options {
        place,
        rpc,
        marketplace,
        purchase_log,
        reputation_registry,
        network,
        ipfs_gateway,
        private_addresses,
        command,
    } = options;
    let (place, mut sources) =
        (Place::open(place).await?, Sources { ipfs_gateway, private_addresses });
    if let Some(configured) = place.market().map(|market| market.settings.sources.clone()) {
        sources.ipfs_gateway = sources.ipfs_gateway.or(configured.ipfs_gateway);
        sources.private_addresses.extend(configured.private_addresses);
    }
    let visit = Visit {
        place,
        rpc,
        addresses: [marketplace, purchase_log, reputation_registry],
        network,
        sources,
        out,
    };
    match command {
        Command::Register(options) => visit.register(options).await,
        Command::SetUri(options) => visit.set_uri(options).await,
        Command::List(options) => visit.list(options).await,
        Command::Update(options) => visit.update(options).await,
        Command::Submit(options) => visit.submit(options).await,
        Command::Search(options) => visit.search(options).await,
        Command::Show(options) => visit.show(options).await,
        Command::Categories => visit.categories().await,
        Command::Buy(options) => visit.buy(options).await,
        Command::Receipt(options) => visit.receipt(options).await,
        Command::Keep(options) => visit.keep(options).await,
        Command::Purchases => visit.purchases().await,
        Command::Log(options) => visit.log(options).await,
        Command::Rate(options) => visit.rate(options).await,
        Command::Admin(options) => visit.administer(options).await,
        Command::Erc8004(options) => visit.erc8004(options).await,
    }
}

impl Visit {
    async fn chain(&self) -> Result<(u64, Chain)> {
        let configured = self.place.market().filter(|_| self.network.is_none());
        let wanted = match configured {
            Some(market) => Wanted::Id(self.place.networks()[market.network].chain_id),
            None => Wanted::Named(self.network.as_deref()),
        };
        self.place.chain(self.rpc.as_ref(), wanted).await
    }

    async fn marketplace(&self) -> Result<Arc<Marketplace>> {
        let configured = self.place.market().map(|market| market.settings.clone());
        anyhow::ensure!(
            configured.is_some() || self.addresses[0].is_some(),
            "this needs a marketplace; pass --marketplace, set FARTHING_MARKETPLACE, or use a --config with a [market]",
        );
        let (chain_id, chain) = self.chain().await?;
        let mut settings = match configured {
            Some(settings) => settings,
            None => {
                let [marketplace, purchase_log, reputation] =
                    self.addresses.map(|it| it.map(|it| it.on(chain_id)).transpose());
                Settings {
                    purchase_log: purchase_log?,
                    reputation: reputation?,
                    ..Settings::at(marketplace?.unwrap_or_default())
                }
            }
        };
        settings.sources = self.sources.clone();
        Ok(Marketplace::new(
            self.place.network(chain_id)?,
            chain,
            self.place.ledger.clone(),
            settings,
        ))
    }

    async fn account(
        &self,
        (chain_id, chain): (u64, &Chain),
        payer: &wallets::Payer,
    ) -> Result<Account> {
        let signer = self.place.wallet(payer).await?.0;
        if let Ok(network) = self.place.network(chain_id) {
            farthing_payer::refuse_public_key(&network, signer.address())?;
        }
        Ok(Account { chain: chain.clone(), signer })
    }

    /// The marketplace is found first, so that nobody types a password in vain.
    async fn account_at(
        &self,
        marketplace: &Marketplace,
        payer: &wallets::Payer,
    ) -> Result<Account> {
        self.account((marketplace.contracts().await?.chain_id, &marketplace.chain), payer).await
    }
}
