//! `farthing market erc8004`.

use anyhow::Result;
use clap::{Args, Subcommand};
use farthing_core::{Address, parse_address};
use farthing_market::erc8004::Registries;
use farthing_service::{progress::waiting, wallets};
use serde_json::json;

use super::{Rating, Visit, finding::profile_rows, selling::Register};
use crate::output::labelled;

#[derive(Args)]
pub struct Options {
    /// The identity registry [default: where the standard's is on this kind of network]
    #[arg(long, global = true, value_name = "ADDRESS", value_parser = parse_address)]
    identity: Option<Address>,
    /// The reputation registry, likewise
    #[arg(long, global = true, value_name = "ADDRESS", value_parser = parse_address)]
    reputation: Option<Address>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Mint an agent, which your wallet then owns
    Register(Register),
    /// Show an agent, and the average of its feedback
    Show {
        /// Its id
        agent: u64,
        /// Count only this wallet's feedback; repeat it for more [default: the latest 200 wallets']
        #[arg(long = "client", value_name = "ADDRESS", value_parser = parse_address)]
        clients: Vec<Address>,
        /// Count only feedback with this first tag
        #[arg(long)]
        tag: Option<String>,
    },
    /// Give an agent a score
    Rate {
        /// Its id
        agent: u64,
        #[command(flatten)]
        rating: Rating,
        /// The endpoint that the score is about
        #[arg(long, value_name = "URL")]
        endpoint: Option<String>,
        #[command(flatten)]
        payer: wallets::Payer,
    },
}

impl Visit {
    pub(super) async fn erc8004(
        &self,
        Options { identity, reputation, command }: Options,
    ) -> Result<()> {
        let (chain_id, chain) = self.chain().await?;
        let on = (chain_id, &chain);
        let registries = Registries::find(on, identity, reputation).await?;
        match command {
            Command::Register(Register { metadata, payer }) => {
                self.mint(
                    &self.account(on, &payer).await?,
                    (chain_id, registries.identity),
                    metadata,
                )
                .await
            }
            Command::Show { agent, clients, tag } => {
                let spinner = waiting("Reading the agent");
                let card = registries
                    .card(&chain, agent, clients, tag.unwrap_or_default(), &self.sources)
                    .await?;
                drop(spinner);
                let rated = card.rating.as_ref().map_or("not rated".into(), |rating| {
                    format!(
                        "rated {rating} from {}, by {} of its {} clients",
                        card.ratings, card.clients_counted, card.clients
                    )
                });
                let mut rows = vec![
                    ("Agent", agent.to_string()),
                    ("Owner", card.owner.to_string()),
                    ("Reputation", rated),
                ];
                rows.extend(profile_rows(&card.uri, &card.profile));
                let mut json = json!(card);
                json["agent_id"] = agent.into();
                self.out.show(&json, labelled(rows))
            }
            Command::Rate { agent, rating, endpoint, payer } => {
                let bridge = async {
                    Ok(registries
                        .card(&chain, agent, Vec::new(), String::new(), &self.sources)
                        .await?
                        .profile
                        .bridge)
                };
                let feedback = rating.feedback(&self.place, bridge).await?;
                let (account, spinner) = (self.account(on, &payer).await?, waiting("Sending"));
                let hash = registries
                    .rate(&account, agent, &feedback, endpoint.unwrap_or_default())
                    .await?;
                drop(spinner);
                self.show_rating(agent, feedback.score, hash)
            }
        }
    }
}
