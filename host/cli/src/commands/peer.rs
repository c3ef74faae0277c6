//! `farthing peer`.

use std::time::Instant;

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use farthing_core::{Amount, Network, Quoted, printable, spell_token, wire::Offer};
use farthing_ledger::{Peer, now_ms};
use farthing_link::{PeerAddress, Visit};
use farthing_payer::channels::Sockets;
use farthing_service::progress::waiting;
use serde_json::{Value, json};

use crate::{
    output::Output,
    place::{Place, PlaceOptions},
};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    place: PlaceOptions,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Dial a peer, show the channels that it takes, and remember it
    Connect {
        /// Its multiaddr, ending in /p2p/ and its id
        address: PeerAddress,
    },
    /// List the peers that you added, and those that the configuration's node knows
    List,
    /// Forget a peer that you added
    Remove {
        /// Its id
        peer: String,
    },
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let place = Place::open(options.place).await?;
    match options.command {
        Command::Connect { address } => connect(&place, address, out).await,
        Command::List => {
            let peers = place.ledger.peers(now_ms()).await?;
            let line = |Peer { id, address, source, connected }: &Peer| {
                let link = if *connected { "connected" } else { "-" };
                format!("{id}  {source:7}  {link:9}  {}", printable(address, 300))
            };
            let lines: Vec<String> = peers.iter().map(line).collect();
            out.show(
                &json!({ "peers": peers }),
                if lines.is_empty() { "No peer is known.".into() } else { lines.join("\n") },
            )
        }
        Command::Remove { peer } => {
            let id = peer
                .parse()
                .map_or(peer.trim().to_owned(), |address: PeerAddress| address.peer.to_string());
            ensure!(
                place.ledger.remove_peer(id.clone()).await?,
                "no added peer has the id {}",
                Quoted(&id)
            );
            out.show(&json!({ "removed": id }), format!("{id} is forgotten."))
        }
    }
}

async fn connect(place: &Place, address: PeerAddress, out: Output) -> Result<()> {
    let (spinner, started) = (waiting("Connecting"), Instant::now());
    let offers = Visit::begin(&Sockets, &address).await?.offers().await?;
    let latency_ms = started.elapsed().as_millis();
    drop(spinner);
    place.ledger.add_peer(address.peer.to_string(), address.to_string()).await?;

    let networks = place.networks();
    let mut lines = vec![format!("Connected to {} in {latency_ms} ms.", address.peer)];
    lines.extend(offers.iter().map(|offer| describe(offer, &networks)));
    if offers.is_empty() {
        lines.push("It takes no channels now.".into());
    }
    let offers: Vec<Value> = offers.iter().map(offer_json).collect();
    let json =
        json!({ "peer": address.peer.to_string(), "latency_ms": latency_ms, "offers": offers });
    out.show(&json, lines.join("\n"))
}

fn describe(offer: &Offer, networks: &[Network]) -> String {
    let network = networks.iter().find(|network| network.chain_id == offer.chain_id);
    let display = |amount: Amount| match network.and_then(|network| network.token_at(offer.token)) {
        Some(token) => token.display(amount),
        None => format!("{amount} units of {}", spell_token(offer.chain_id, offer.token)),
    };
    format!(
        "It takes channels to {} on {}, from {}, with a challenge period of {} s. They pay for: {}",
        offer.parties()[0],
        network.map_or(format!("chain {}", offer.chain_id), |network| network.name.to_string()),
        display(offer.min_deposit),
        offer.challenge_period,
        if offer.providers.is_empty() {
            "no calls".into()
        } else {
            printable(&offer.providers.join(", "), 500)
        },
    )
}

fn offer_json(offer: &Offer) -> Value {
    let [receiver, operator] = offer.parties();
    json!({
        "network": farthing_core::caip2(offer.chain_id),
        "contract": spell_token(offer.chain_id, offer.contract),
        "token": spell_token(offer.chain_id, offer.token),
        "receiver": receiver,
        "operator": operator,
        "challenge_secs": offer.challenge_period,
        "min_deposit": offer.min_deposit,
        "providers": offer.providers,
    })
}
