//! `farthing deploy`.

mod algorand;
mod tron;

use std::sync::Arc;

use anyhow::{Result, ensure};
use clap::Args;
use farthing_chain::{AnyChain, keys::Signer};
use farthing_core::{Address, AnyAddress, Family, Quoted, RailName, parse_address};
use farthing_ledger::Record;
use farthing_payer::channels::KeyWallet;
use farthing_service::{config::Config, http_url, progress::waiting, wallets};
use reqwest::Url;
use serde_json::json;

use crate::{
    contracts,
    facilitator::{self, Wanted},
    location::Location,
    output::Output,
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
    /// Deploy the channel and bond contracts even if the configuration uses neither
    #[arg(long)]
    all: bool,
    /// Also deploy a marketplace, which the paying wallet owns
    #[arg(long)]
    market: bool,
    /// Give that the agents of this registry, such as ERC-8004's [default: our own]
    #[arg(long, value_name = "ADDRESS", requires = "market")]
    identity: Option<AnyAddress>,
    /// Take this key off the facilitator's list of offer keys; repeat it for more
    #[arg(long = "revoke-offer-key", value_name = "ADDRESS", value_parser = parse_address, conflicts_with = "rpc")]
    revoked: Vec<Address>,
    /// Replace the facilitator with one that the paying wallet owns
    #[arg(long, conflicts_with = "rpc")]
    new_facilitator: bool,
    // With a configuration, its [signer] pays unless a wallet is named.
    #[command(flatten)]
    payer: wallets::Payer,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let (mut chains, mut config, mut delegated) = (Vec::new(), None, Vec::new());
    if let Some(url) = options.rpc {
        let chain = AnyChain::discover(url).await?;
        chains.push((farthing_core::caip2(chain.id()), chain.id(), chain));
    } else {
        let wanted = options.network.as_deref();
        for network in &config.insert(Config::load(&options.location.config)?).networks {
            if wanted.is_some_and(|wanted| wanted != network.network.name) {
                continue;
            }
            if network.facilitator.is_some() {
                delegated.push(format!(
                    "{}: its facilitator needs none of Farthing's contracts",
                    network.network.name
                ));
            } else {
                chains.push((
                    network.network.name.to_string(),
                    network.network.chain_id,
                    network.connect().await?,
                ));
            }
        }
        ensure!(
            !chains.is_empty() || !delegated.is_empty(),
            "the configuration has no network {}",
            Quoted(wanted.unwrap_or_default())
        );
    }
    let unlocked = tokio::sync::OnceCell::new();
    let wallet = || {
        unlocked.get_or_try_init(|| async {
            anyhow::Ok(KeyWallet(match config.as_ref().filter(|_| !options.payer.is_named()) {
                Some(config) => config.relayer().await?,
                None => Arc::new(options.payer.unlock()?) as Arc<dyn Signer>,
            }))
        })
    };
    let (mut market, mut facilitator, mut lines, mut networks) =
        (None, None, delegated, Vec::new());
    let invoicing = |chain_id: u64| {
        let config = config.as_ref()?;
        let network = config.networks.iter().find(|it| it.network.chain_id == chain_id)?;
        config.takes(&network.network, RailName::Invoice).then_some(config)
    };
    ensure!(
        (options.revoked.is_empty() && !options.new_facilitator)
            || chains.iter().any(|(_, id, _)| invoicing(*id).is_some()),
        "no provider takes the rail \"invoice\", so there is no facilitator to change"
    );
    for (name, chain_id, chain) in &chains {
        if let AnyChain::Solana(_) = chain {
            lines.push(format!("{name}: Solana needs none of Farthing's contracts"));
            continue;
        }
        let identity = options.identity.map(|it| it.on(*chain_id)).transpose()?;
        let chain = match chain {
            AnyChain::Evm(chain) => chain,
            AnyChain::Solana(_) => continue,
            AnyChain::Algorand(algod) => {
                let (json, text) =
                    algorand::application(name, algod, config.as_ref(), wallet).await?;
                networks.push(json);
                lines.push(text);
                continue;
            }
        };
        let on = (*chain_id, chain);
        let elsewhere = match chain.family() {
            Family::Tron if options.market => {
                Some(tron::marketplace(name, on, identity, wallet().await?).await?)
            }
            Family::Tron => Some((
                json!({ "network": name, "transactions": [] }),
                format!("{name}: TRON holds only a marketplace, which --market deploys"),
            )),
            _ => None,
        };
        if let Some((json, text)) = elsewhere {
            networks.push(json);
            lines.push(text);
            continue;
        }
        let mut transactions = Vec::new();
        // A configuration that sells nothing does not say which contracts its owner will use.
        let selling = config.as_ref().filter(|it| !options.all && !it.providers.is_empty());
        let used = selling.map(|it| it.own_contracts(*chain_id));
        let [has_channels, has_bonds] = used.unwrap_or([true; 2]);
        let batching = match config.as_ref().filter(|it| it.takes_permit2(*chain_id)) {
            Some(config) => Some((config, config.relayer().await?.address())),
            None => None,
        };
        let batcher = batching.map(|(_, relayer)| contracts::batcher(relayer)).transpose()?;
        let batcher_address = batcher.as_ref().map(|it| it.address());
        let wanted = [
            batcher.map(|contract| ("batcher", contract)),
            has_channels.then_some(("channel", contracts::channel()?)),
            has_bonds.then_some(("bond", contracts::bond()?)),
        ];
        if wanted.iter().all(Option::is_none) && invoicing(*chain_id).is_none() && !options.market {
            lines.push(format!("{name}: the configuration needs none of Farthing's contracts"));
        }
        for (what, contract) in wanted.into_iter().flatten() {
            let mut outcome = "was there already".to_owned();
            if !contract.is_on(chain).await? {
                let (wallet, _spinner) = (wallet().await?, waiting("Deploying"));
                let hash = contract.send(chain, wallet).await?;
                outcome = format!("is deployed, in {hash}");
                transactions.push(hash);
            }
            lines.push(format!("{name}: the {what} contract at {} {outcome}", contract.address()));
        }
        if let Some(((config, relayer), batcher)) = batching.zip(batcher_address) {
            config
                .store
                .open()
                .await?
                .set_address(Record::Batcher(*chain_id, relayer), batcher)
                .await?;
        }
        facilitator = None;
        if let Some(config) = invoicing(*chain_id) {
            let (offer_key, ledger) = (config.offer_key()?.address(), config.store.open().await?);
            let wanted = Wanted {
                offer_key,
                revoked: &options.revoked,
                is_replaced: options.new_facilitator,
            };
            let (address, sent) =
                facilitator::ensure((*chain_id, chain), &ledger, wanted, wallet).await?;
            lines.push(format!(
                "{name}: the facilitator at {address} names the offer key {offer_key}"
            ));
            facilitator = Some(address);
            transactions.extend(sent);
        }
        if options.market {
            let (wallet, _spinner) = (wallet().await?, waiting("Deploying"));
            let (deployed, sent) = farthing_market::deploy(on, wallet, identity).await?;
            let outcome = if sent.is_empty() { "was there already" } else { "is deployed" };
            lines.push(format!("{name}: the marketplace at {} {outcome}", deployed.marketplace));
            transactions.extend(sent);
            market = Some(deployed);
        }
        networks.push(json!({ "network": name, "transactions": transactions, "facilitator": facilitator.map(|it| it.to_string()), "batcher": batcher_address.map(|it| it.to_string()) }));
    }
    if let Some(market) = &market {
        lines.push(format!(
            "\nName it with --marketplace, or in a configuration:\n\n[market]\nmarketplace = \"{}\"\n\nIt takes listings once you have run `farthing market admin add-category`.",
            market.marketplace
        ));
    }
    let has_evm =
        chains.iter().any(|(.., chain)| chain.evm().is_some_and(|it| it.family().has_relayer()));
    out.show(
        &json!({ "contracts": has_evm.then(|| contracts::addresses(market.as_ref(), facilitator)), "networks": networks }),
        lines.join("\n"),
    )
}
