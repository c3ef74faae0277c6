//! `farthing network`: what a node has heard of the others, and the terms of dealing with them.

mod agreements;
mod policy;

use std::collections::HashMap;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use farthing_admin::views;
use farthing_core::{
    B256,
    channel::parse_channel_id,
    printable,
    routing::{History, Trust},
    wire::{Agent, Capability, ChannelAnnounce},
};
use farthing_ledger::now_ms;
use farthing_link::{PeerAddress, Visit};
use farthing_payer::channels::Sockets;
use serde_json::Value;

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
    /// Agree on a price with the seller at --peer. It then binds your calls to that path
    Negotiate(agreements::Options),
    /// List the agreements, with their violations and penalties
    Agreements {
        /// Stop buying under this one
        #[arg(long, value_name = "ID")]
        end: Option<farthing_core::B128>,
    },
    /// Show or change whom you deal with over channels, and how much you spend
    Policy(policy::Options),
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

async fn address(place: &Place, named: Option<PeerAddress>) -> Result<PeerAddress> {
    let added = place.ledger.added_peers().await?.into_iter().map(|peer| peer.address);
    let mut known = added.chain(place.ledger.tabs().await?.into_iter().map(|tab| tab.peer));
    named
        .or_else(|| known.find_map(|text| text.parse().ok()))
        .context("name a node to ask with --peer")
}

async fn visit(place: &Place, named: Option<PeerAddress>) -> Result<Visit> {
    Ok(Visit::begin(&Sockets, &address(place, named).await?).await?)
}

pub async fn run(Options { place, peer, command }: Options, out: Output) -> Result<()> {
    let place = Place::open(place).await?;
    match command {
        Command::Agents { provider } => {
            let found = agents(&place, &visit(&place, peer).await?, provider.as_deref()).await?;
            out.list("agents", found.iter().map(|(agent, trust)| agent_row(&place, agent, *trust)))
        }
        Command::Channels => {
            out.list("channels", visit(&place, peer).await?.edges().await?.iter().map(channel_row))
        }
        Command::Trust => {
            out.list("peers", place.ledger.peer_histories().await?.iter().map(history_row))
        }
        Command::Negotiate(options) => {
            agreements::negotiate(&place, &address(&place, peer).await?, options, out).await
        }
        Command::Agreements { end } => agreements::list(&place, end, out).await,
        Command::Policy(options) => policy::run(&place.ledger, options, out).await,
        Command::Receipts { id } => {
            let audit = visit(&place, peer).await?.audit(id).await?;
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
            out.show(&views::audit(&audit), text)
        }
    }
}

fn agent_row(place: &Place, agent: &Agent, trust: Trust) -> (Value, String) {
    let line = |it: &Capability| {
        let price = place.display(it.chain_id, it.token, it.price_per_call);
        format!(
            "\n  {}",
            printable(&format!("{}, from {price}  {}", it.service_type, it.description), 300)
        )
    };
    let lines: String = agent.capabilities.iter().map(line).collect();
    let address = printable(agent.announce.addrs.first().unwrap_or(&agent.announce.peer_id), 300);
    (views::agent(agent, trust), format!("{address}  trust {trust}{lines}"))
}

fn channel_row(channel: &ChannelAnnounce) -> (Value, String) {
    let ChannelAnnounce { channel_id, peer_a, peer_b, capacity, .. } = channel;
    let (fee, ppm) = (channel.fee_base.unwrap_or_default(), channel.fee_ppm.unwrap_or_default());
    let line =
        format!("{channel_id}  {peer_a} to {peer_b}  {capacity} units, for {fee} and {ppm} ppm");
    (views::edge(channel), printable(&line, 400))
}

fn history_row(record: &(String, History)) -> (Value, String) {
    let ((peer, History { successes, failures, .. }), trust) = (record, record.1.trust(now_ms()));
    (
        views::history(record),
        format!("{peer}  trust {trust:6}  {successes} succeeded, {failures} failed"),
    )
}
