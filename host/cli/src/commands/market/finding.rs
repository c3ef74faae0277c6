//! Searching, and showing a listing or an agent. Every text here is a stranger's.

use std::time::Duration;

use anyhow::Result;
use clap::{
    Args,
    builder::{PossibleValuesParser, TypedValueParser},
};
use farthing_core::{Price, market::ranking::Order, printable};
use farthing_ledger::market::Profile;
use farthing_market::{AgentCard, Filter, Hit, Marketplace};
use farthing_service::progress::waiting;
use serde_json::json;

use super::Visit;
use crate::output::labelled;

/// How long a search waits for agents' metadata.
const READING: Duration = Duration::from_secs(15);

#[derive(Args)]
pub struct Search {
    /// Words that the listing or its agent's metadata must all have
    words: Vec<String>,
    /// Only in this category
    #[arg(long)]
    category: Option<String>,
    /// Only this agent's
    #[arg(long, value_name = "ID")]
    agent: Option<u32>,
    /// Only those that cost at most this
    #[arg(long, value_name = "AMOUNT")]
    max_price: Option<Price>,
    /// What comes first [default: rank]
    #[arg(long, value_parser = PossibleValuesParser::new(Order::ALL.iter().map(|order| order.as_str())).try_map(|name| Order::from_name(&name).ok_or("no such order")))]
    sort: Option<Order>,
    /// How many, up to 100 [default: 20]
    #[arg(long)]
    limit: Option<u32>,
    /// How many to skip
    #[arg(long, default_value_t = 0)]
    offset: u32,
    /// Search the index as it is, without bringing it up to date
    #[arg(long)]
    no_sync: bool,
}

#[derive(Args)]
pub struct Show {
    /// The listing's id
    #[arg(required_unless_present = "agent")]
    listing: Option<u32>,
    /// Or an agent's
    #[arg(long, value_name = "ID", conflicts_with = "listing")]
    agent: Option<u32>,
}

fn rating(ratings: u64, rating: u64) -> String {
    if ratings == 0 { "not rated".into() } else { format!("rated {rating} from {ratings}") }
}

fn price(hit: &Hit) -> String {
    hit.price
        .clone()
        .unwrap_or_else(|| format!("{} units of {}", hit.listing.amount, hit.listing.token))
}

pub fn hit_line(hit: &Hit) -> String {
    let Hit { listing, purchases, ratings, .. } = hit;
    format!(
        "{:>5}  {:>12}  {}  [{}]  agent {}, {}, bought {purchases}",
        listing.id,
        price(hit),
        printable(&listing.name, 60),
        printable(&listing.category, 30),
        listing.agent_id,
        rating(*ratings, hit.rating),
    )
}

/// Its texts were made printable as they were read.
pub(super) fn profile_rows(uri: &str, profile: &Profile) -> Vec<(&'static str, String)> {
    let Profile { name, description, tags, services, bridge, problem } = profile.clone();
    let mut rows = vec![
        ("Name", name),
        ("Description", description),
        ("Tags", tags.join(", ")),
        ("URI", printable(uri, 100)),
    ];
    rows.extend(
        services
            .iter()
            .map(|service| ("Service", format!("{} {}", service.name, service.endpoint))),
    );
    rows.extend(bridge.map(|bridge| ("Proven peer", bridge.peer)));
    rows.extend(problem.map(|why| ("Metadata", format!("not read: {}", printable(&why, 300)))));
    rows.retain(|(_, value)| !value.is_empty());
    rows
}

async fn catch_up(marketplace: &Marketplace) -> Result<()> {
    let _spinner = waiting("Reading the marketplace");
    marketplace.sync(Duration::ZERO).await?;
    Ok(marketplace.await_profiles(READING).await?)
}

impl Visit {
    pub(super) async fn search(&self, search: Search) -> Result<()> {
        let Search { words, category, agent, max_price, sort, limit, offset, no_sync } = search;
        let marketplace = self.marketplace().await?;
        if !no_sync {
            catch_up(&marketplace).await?;
        }
        let filter =
            Filter { text: words.join(" "), category, agent, max_price, sort, limit, offset };
        let hits = marketplace.search(filter).await?;
        let lines: Vec<String> = hits.iter().map(hit_line).collect();
        let text = if hits.is_empty() { "No listing matches.".into() } else { lines.join("\n") };
        self.out.show(&json!({ "listings": hits }), text)
    }

    pub(super) async fn show(&self, Show { listing, agent }: Show) -> Result<()> {
        let marketplace = self.marketplace().await?;
        let Some(id) = listing else {
            return self.show_agent(&marketplace, agent.unwrap_or_default()).await;
        };
        catch_up(&marketplace).await?;
        let hit = marketplace.indexed(id).await?;
        let (listing, text) = (&hit.listing, |text: &str| printable(text, 1024));
        let mut rows = vec![
            ("Listing", format!("{id}, {}", if listing.active { "on sale" } else { "off sale" })),
            ("Name", text(&listing.name)),
            ("Category", text(&listing.category)),
            ("Price", price(&hit)),
            ("Endpoint", text(&listing.endpoint)),
            ("Metadata", text(&listing.metadata_uri)),
            ("Purchases", format!("{} logged, by {} named agents", hit.purchases, hit.buyers)),
            ("Agent", format!("{} {}", listing.agent_id, hit.agent_name)),
            ("Description", hit.description.clone()),
            ("Owner", hit.owner.clone().unwrap_or_default()),
            ("Reputation", rating(hit.ratings, hit.rating)),
            ("Proven peer", hit.peer.clone().unwrap_or_default()),
        ];
        rows.retain(|(_, value)| !value.is_empty());
        self.out.show(&json!(hit), labelled(rows))
    }

    async fn show_agent(&self, marketplace: &Marketplace, id: u32) -> Result<()> {
        let spinner = waiting("Reading the agent");
        let AgentCard { agent, mut profile, is_banned, listings } =
            marketplace.agent_card(id).await?;
        drop(spinner);
        profile.bridge.take_if(|bridge| Some(bridge.wallet) != agent.owner);
        let owner =
            farthing_core::spell(marketplace.network.chain_id, agent.owner.unwrap_or_default());
        let ids: Vec<String> = listings.iter().map(u32::to_string).collect();
        let mut rows = vec![
            ("Agent", format!("{id}{}", if is_banned { ", banned" } else { "" })),
            ("Owner", owner.clone()),
            ("Reputation", rating(agent.ratings, agent.rating)),
            ("Listings", if ids.is_empty() { "none".into() } else { ids.join(", ") }),
        ];
        rows.extend(profile_rows(&agent.uri, &profile));
        let json = json!({
            "agent_id": id, "owner": owner, "banned": is_banned, "ratings": agent.ratings,
            "rating": agent.rating, "listings": listings, "uri": agent.uri, "profile": profile,
        });
        self.out.show(&json, labelled(rows))
    }

    pub(super) async fn categories(&self) -> Result<()> {
        let categories = self.marketplace().await?.categories().await?;
        let lines: Vec<String> = categories.iter().map(|name| printable(name, 64)).collect();
        let text = if lines.is_empty() {
            "The marketplace has no category yet.".into()
        } else {
            lines.join("\n")
        };
        self.out.show(&json!({ "categories": categories }), text)
    }
}
