//! `farthing wallet balance`, and `opt-in`, without which an Algorand account has none of an asset.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use farthing_chain::{AnyChain, Tag, algorand::Confirmed, contracts::Token};
use farthing_core::{
    AccountAddress, Amount, Network, Written, algorand::number, caip2, solana::Cluster,
};
use farthing_service::{config::Config, http_url, progress::waiting, wallets};
use reqwest::Url;
use serde_json::json;

use super::Wallet;
use crate::{
    output::{Output, labelled},
    place::{Place, PlaceOptions, Wanted},
};

#[derive(Args)]
pub struct OptIn {
    #[command(flatten)]
    place: PlaceOptions,
    /// A node of the network, unless --config names them
    #[arg(long, env = "FARTHING_RPC", hide_env_values = true, value_name = "URL", value_parser = http_url)]
    rpc: Option<Url>,
    /// Which of the configuration's networks
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    #[command(flatten)]
    payer: wallets::Payer,
}

pub async fn opt_in(OptIn { place, rpc, network, payer }: OptIn, out: Output) -> Result<()> {
    let place = Place::open(place).await?;
    let chain = place.any_chain(rpc.as_ref(), Wanted::Named(network.as_deref())).await?;
    let AnyChain::Algorand(algod) = &chain else {
        bail!("only an account on Algorand needs to opt in")
    };
    let (token, key) =
        (place.network(chain.id())?.token, place.wallet(&payer).await?.0.algorand()?);
    let spinner = waiting("Sending the transaction");
    let sent = algod.opt_in(&key, number(token.address)).await?;
    drop(spinner);
    out.show(
        &json!({ "address": key.account(), "transaction": sent.map(|sent| Confirmed::name(sent.id)) }),
        format!("{} can receive {}.", key.account(), token.symbol),
    )
}

async fn chains(
    rpc: Option<Url>,
    config: Option<PathBuf>,
) -> Result<Vec<(Network, AccountAddress, AnyChain)>> {
    let mut chains = Vec::new();
    if let Some(path) = config {
        for network in Config::load(&path)?.networks {
            chains.push((network.network.clone(), network.asset().token, network.connect().await?));
        }
    } else if let Some(url) = rpc {
        let chain = AnyChain::discover(url).await?;
        let chain_id = chain.id();
        let unknown = || format!("chain {chain_id} is no known network; describe it with --config");
        let (network, token) = match Cluster::of(chain_id).and_then(|it| it.presets().next()) {
            Some((network, mint)) => (network, mint.into()),
            None => Network::preset(&caip2(chain_id))
                .map(|it| (it.clone(), it.token.address.into()))
                .with_context(unknown)?,
        };
        chains.push((network, token, chain));
    }
    Ok(chains)
}

/// What an address has of the network's token, and of the chain's coin.
async fn holdings(
    address: Written,
    mint: &AccountAddress,
    chain: &AnyChain,
) -> Result<[Amount; 2]> {
    let token = mint.key();
    match chain {
        AnyChain::Solana(node) => {
            let owner = (&AccountAddress::from(address)).try_into()?;
            let (units, lamports) = node.holdings(owner, mint.try_into()?).await?;
            Ok([units.unwrap_or(0).into(), Cluster::coins(lamports)])
        }
        AnyChain::Evm(chain) => {
            let account = address.key();
            let units = chain.read(token, Token::balanceOfCall { account }, Tag::Latest).await?;
            Ok([units, chain.gas_balance(account).await?].map(Amount::new))
        }
        AnyChain::Algorand(algod) => {
            let account = address.account().context("this is no address on Algorand")?;
            let (algos, _) = algod.balance(account).await?;
            let units = match number(token) {
                0 => algos,
                asset => algod.holding(account, asset).await?.unwrap_or_default(),
            };
            Ok([units, algos].map(Amount::from))
        }
    }
}

pub async fn show(
    wallet: &Wallet,
    rpc: Option<Url>,
    config: Option<PathBuf>,
    out: Output,
) -> Result<()> {
    let (chains, mut rows, mut balances) = (chains(rpc, config).await?, Vec::new(), Vec::new());
    let mut refusal = None;
    for (network, token, chain) in &chains {
        // An address is of one family, and a configuration may have several.
        let found = wallet.address_on(network.chain_id);
        let (address, written) = match found {
            Err(why) if wallet.is_address() => {
                refusal = Some(why);
                continue;
            }
            found => found?,
        };
        let [units, coins] = holdings(address, token, chain).await?;
        let (balance, fees) =
            (network.token.display(units), coins.to_decimal(network.gas_coin().decimals));
        if !rows.contains(&("Address", written.clone())) {
            rows.push(("Address", written.clone()));
        }
        rows.push((
            &network.name,
            format!("{balance}, and {fees} {} for gas", network.gas_coin_name()),
        ));
        balances.push(json!({ "network": network.name, "address": written, "balance": balance, "amount": units, "gas_wei": coins }));
    }
    refusal.filter(|_| rows.is_empty()).map_or(Ok(()), Err)?;
    let address = rows.first().map(|(_, address)| address);
    out.show(&json!({ "address": address, "balances": balances }), labelled(rows.clone()))
}
