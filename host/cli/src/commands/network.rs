//! `farthing network`: what a node has heard of the others.

use std::collections::HashMap;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use farthing_core::{
    B256,
    channel::parse_channel_id,
    printable,
    routing::{History, Trust},
    wire::{Agent, Capability, ChannelAnnounce, Receipt},
};
use farthing_ledger::now_ms;
use farthing_link::{PeerAddress, Visit};
use farthing_payer::channels::Sockets;
use serde_json::{Value, json};

use crate::{
    output::Output,
    place::{Place, PlaceOptions},
};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    place: PlaceOptions,
    /// The node to ask [default: the first peer that you added, or have a channel with]
    #[arg(long, global = true, value_name = "MULTIADDR")]
    peer: Option<PeerAddress>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// List the agents, the most trusted first, and what they sell
    Agents {
        /// Only those with a provider of this name
        #[arg(long, value_name = "NAME")]
        provider: Option<String>,
    },
    /// List the channels that payments are forwarded over
    Channels,
    /// Show what the node has seen of a channel's receipts, with any gap or fork
    Receipts {
        /// The channel's id
        #[arg(value_parser = parse_channel_id)]
        id: B256,
    },
    /// List the peers that you have paid, with their records
    Trust,
}

/// The agents that `visit` knows, with the trust that each has earned here, the most trusted first.
pub async fn agents(
    place: &Place,
    visit: &Visit,
    provider: Option<&str>,
) -> Result<Vec<(Agent, Trust)>> {
    let histories: HashMap<_, _> = place.ledger.peer_histories().await?.into_iter().collect();
    let mut agents = visit.agents().await?;
    if let Some(name) = provider {
        agents.iter_mut().for_each(|agent| agent.capabilities.retain(|it| it.service_type == name));
        agents.retain(|agent| !agent.capabilities.is_empty());
    }
    let with_trust = |agent: Agent| {
        let history = histories.get(&agent.announce.peer_id);
        (agent, history.map_or(Trust::STRANGER, |it| it.trust(now_ms())))
    };
    let mut ranked: Vec<_> = agents.into_iter().map(with_trust).collect();
    ranked.sort_by_key(|(agent, trust)| {
        (trust.cost(), agent.capabilities.first().map(|it| it.price_per_call))
    });
    Ok(ranked)
}

async fn visit(place: &Place, named: Option<PeerAddress>) -> Result<Visit> {
    let added = place.ledger.added_peers().await?.into_iter().map(|peer| peer.address);
    let mut known = added.chain(place.ledger.tabs().await?.into_iter().map(|tab| tab.peer));
    let address = named.or_else(|| known.find_map(|text| text.parse().ok()));
    Ok(Visit::begin(&Sockets, &address.context("name a node to ask with --peer")?).await?)
}

fn show(out: Output, name: &str, rows: Vec<(Value, String)>) -> Result<()> {
    let (json, lines): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    out.show(
        &json!({ name: json }),
        if lines.is_empty() { "None is known.".into() } else { lines.join("\n") },
    )
}

pub async fn run(Options { place, peer, command }: Options, out: Output) -> Result<()> {
    let place = Place::open(place).await?;
    match command {
        Command::Agents { provider } => {
            let found = agents(&place, &visit(&place, peer).await?, provider.as_deref()).await?;
            show(
                out,
                "agents",
                found.iter().map(|(agent, trust)| agent_row(&place, agent, *trust)).collect(),
            )
        }
        Command::Channels => show(
            out,
            "channels",
            visit(&place, peer).await?.edges().await?.iter().map(channel_row).collect(),
        ),
        Command::Trust => show(
            out,
            "peers",
            place.ledger.peer_histories().await?.iter().map(history_row).collect(),
        ),
        Command::Receipts { id } => {
            let audit = visit(&place, peer).await?.audit(id).await?;
            let whole =
                |receipt: &Receipt| json!(farthing_core::channel::SignedReceipt::from(receipt));
            let fork = audit.fork.as_ref().map(|(first, second)| [first, second]);
            let text = match (&audit.last, fork) {
                (None, _) => "The node has seen no receipt of this channel.".into(),
                (_, Some([first, second])) => format!(
                    "The chain has forked: receipts {} and {} do not fit.",
                    first.nonce, second.nonce
                ),
                (Some(last), None) => format!(
                    "Receipt {} is the last, for {} units. {} before it are missing.",
                    last.nonce, last.amount, audit.missing
                ),
            };
            let json = json!({ "last": audit.last.as_ref().map(whole), "missing": audit.missing, "fork": fork.map(|both| both.map(whole)) });
            out.show(&json, text)
        }
    }
}

fn agent_row(
    place: &Place,
    Agent { announce, capabilities }: &Agent,
    trust: Trust,
) -> (Value, String) {
    let describe =
        |Capability { service_type, price_per_call, description, chain_id, token }: &Capability| {
            let json = json!({
                "provider": service_type,
                "amount": price_per_call,
                "description": description,
                "network": format!("eip155:{chain_id}"),
                "token": token.to_string(),
            });
            let price = place.display(*chain_id, *token, *price_per_call);
            (
                json,
                format!(
                    "\n  {}",
                    printable(&format!("{service_type}, from {price}  {description}"), 300)
                ),
            )
        };
    let (sold, lines): (Vec<_>, String) = capabilities.iter().map(describe).unzip();
    let json = json!({
        "peer": announce.peer_id,
        "wallet": announce.eth_address.to_string(),
        "addresses": announce.addrs,
        "trust": trust.to_string(),
        "providers": sold,
    });
    let address = printable(announce.addrs.first().unwrap_or(&announce.peer_id), 300);
    (json, format!("{address}  trust {trust}{lines}"))
}

fn channel_row(channel: &ChannelAnnounce) -> (Value, String) {
    let ChannelAnnounce { channel_id, peer_a, peer_b, capacity, .. } = channel;
    let (fee, ppm) = (channel.fee_base.unwrap_or_default(), channel.fee_ppm.unwrap_or_default());
    let network = format!("eip155:{}", channel.chain_id.unwrap_or_default());
    let json = json!({ "id": channel_id, "network": network, "from": peer_a, "to": peer_b, "capacity": capacity, "fee": fee, "fee_ppm": ppm });
    (
        json,
        printable(
            &format!(
                "{channel_id}  {peer_a} to {peer_b}  {capacity} units, for {fee} and {ppm} ppm"
            ),
            400,
        ),
    )
}

fn history_row((peer, history): &(String, History)) -> (Value, String) {
    let (History { successes, failures, .. }, trust) = (history, history.trust(now_ms()));
    let latency_ms = history.latency_ms.checked_div(*successes);
    let json = json!({ "peer": peer, "trust": trust.to_string(), "successes": successes, "failures": failures, "mean_latency_ms": latency_ms });
    (json, format!("{peer}  trust {trust:6}  {successes} succeeded, {failures} failed"))
}
