//! A seller's verbs.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use farthing_core::{
    B256, Price,
    market::{Change, Details, Signed},
    spell, spell_token,
};
use farthing_market::{Marketplace, inline_registration, register, set_uri};
use farthing_service::{files, progress::waiting, wallets};
use serde_json::json;

use super::Visit;

#[derive(Args)]
pub struct Metadata {
    /// Where its metadata is: an https:, ipfs: or data: URI
    #[arg(long, required_unless_present = "name", conflicts_with_all = ["name", "description", "tags"])]
    uri: Option<String>,
    /// Or its name, which is then kept on the chain with the next two
    #[arg(long)]
    name: Option<String>,
    /// What it does
    #[arg(long)]
    description: Option<String>,
    /// A word to find it by; repeat it for more
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
}

impl Metadata {
    pub fn into_uri(self) -> String {
        let Self { uri, name, description, tags } = self;
        uri.unwrap_or_else(|| {
            inline_registration(&name.unwrap_or_default(), &description.unwrap_or_default(), &tags)
        })
    }
}

#[derive(Args)]
pub struct Register {
    #[command(flatten)]
    pub metadata: Metadata,
    #[command(flatten)]
    pub payer: wallets::Payer,
}

#[derive(Args)]
pub struct SetUri {
    /// The agent's id
    agent: u64,
    #[command(flatten)]
    register: Register,
}

#[derive(Args)]
struct Signing {
    /// Send nothing, and print a signed order that anyone can `submit`
    #[arg(long)]
    sign: bool,
    /// How long that order counts
    #[arg(long, value_name = "SECS", default_value_t = 3600, value_parser = clap::value_parser!(u64).range(1..=31_536_000))]
    valid_secs: u64,
    #[command(flatten)]
    payer: wallets::Payer,
}

#[derive(Args)]
pub struct List {
    /// Your agent's id
    #[arg(long, value_name = "ID")]
    agent: u32,
    /// One of the marketplace's categories
    #[arg(long)]
    category: String,
    /// A title
    #[arg(long)]
    name: String,
    /// The URL that sells it
    #[arg(long, value_name = "URL")]
    endpoint: String,
    /// What a call costs, such as "0.001 USDC"
    #[arg(long, value_name = "AMOUNT")]
    price: Price,
    /// Where its schema or a sample is
    #[arg(long, value_name = "URI")]
    metadata_uri: Option<String>,
    #[command(flatten)]
    signing: Signing,
}

#[derive(Args)]
pub struct Update {
    /// The listing's id
    listing: u32,
    #[command(flatten)]
    edits: Edits,
    /// Take it off sale
    #[arg(long, conflicts_with_all = ["resume", "Edits"])]
    pause: bool,
    /// Put it back
    #[arg(long, conflicts_with = "Edits")]
    resume: bool,
    #[command(flatten)]
    signing: Signing,
}

#[derive(Args, Default, PartialEq)]
struct Edits {
    /// Another category
    #[arg(long)]
    category: Option<String>,
    /// Another title
    #[arg(long)]
    name: Option<String>,
    /// Another URL
    #[arg(long, value_name = "URL")]
    endpoint: Option<String>,
    /// Another price
    #[arg(long, value_name = "AMOUNT")]
    price: Option<Price>,
    /// Another schema or sample
    #[arg(long, value_name = "URI")]
    metadata_uri: Option<String>,
}

#[derive(Args)]
pub struct Submit {
    /// The signed order
    file: PathBuf,
    #[command(flatten)]
    payer: wallets::Payer,
}

impl Visit {
    pub(super) async fn register(&self, Register { metadata, payer }: Register) -> Result<()> {
        let marketplace = self.marketplace().await?;
        let account = self.account_at(&marketplace, &payer).await?;
        self.mint(
            &account,
            (marketplace.network.chain_id, marketplace.contracts().await?.identity),
            metadata,
        )
        .await
    }

    pub(super) async fn mint(
        &self,
        account: &farthing_market::Account,
        (chain_id, identity): (u64, farthing_core::Address),
        metadata: Metadata,
    ) -> Result<()> {
        let spinner = waiting("Registering");
        let ((id, hash), owner) = (
            register(account, identity, metadata.into_uri()).await?,
            spell(chain_id, account.address()),
        );
        drop(spinner);
        self.out.show(
            &json!({ "agent_id": id, "owner": owner, "registry": spell_token(chain_id, identity), "transaction": hash }),
            format!("Agent {id} is registered to {owner}, in {hash}."),
        )
    }

    pub(super) async fn set_uri(&self, SetUri { agent, register }: SetUri) -> Result<()> {
        let marketplace = self.marketplace().await?;
        let (account, spinner) =
            (self.account_at(&marketplace, &register.payer).await?, waiting("Sending"));
        let hash = set_uri(
            &account,
            marketplace.contracts().await?.identity,
            agent,
            register.metadata.into_uri(),
        )
        .await?;
        drop(spinner);
        self.out.show(
            &json!({ "agent_id": agent, "transaction": hash }),
            format!("Agent {agent} has its new URI, in {hash}."),
        )
    }

    pub(super) async fn list(&self, list: List) -> Result<()> {
        let (List { agent, category, name, endpoint, price, metadata_uri, signing }, marketplace) =
            (list, self.marketplace().await?);
        let token = &marketplace.network.token;
        let details = Details {
            category,
            name,
            metadata_uri: metadata_uri.unwrap_or_default(),
            endpoint,
            payment_token: token.address,
            price_per_request: price.in_units(token)?,
        };
        self.change(&marketplace, Change::Create { agent_id: agent, details }, signing).await
    }

    pub(super) async fn update(&self, update: Update) -> Result<()> {
        let (Update { listing: listing_id, edits, pause, resume, signing }, marketplace) =
            (update, self.marketplace().await?);
        let change = if pause {
            Change::Pause { listing_id }
        } else if resume {
            Change::Resume { listing_id }
        } else {
            ensure!(
                edits != Edits::default(),
                "name what to change, such as --price, or pass --pause or --resume"
            );
            let (old, token) = (marketplace.listing(listing_id).await?, &marketplace.network.token);
            let price = edits.price.map(|price| price.in_units(token)).transpose()?;
            let details = Details {
                category: edits.category.unwrap_or(old.category),
                name: edits.name.unwrap_or(old.name),
                metadata_uri: edits.metadata_uri.unwrap_or(old.metadata_uri),
                endpoint: edits.endpoint.unwrap_or(old.endpoint),
                payment_token: price.map_or(old.token, |_| token.address),
                price_per_request: price.unwrap_or(old.amount),
            };
            Change::Update { listing_id, details }
        };
        self.change(&marketplace, change, signing).await
    }

    async fn change(
        &self,
        marketplace: &Marketplace,
        change: Change,
        signing: Signing,
    ) -> Result<()> {
        change.calldata()?;
        let account = self.account_at(marketplace, &signing.payer).await?;
        if signing.sign {
            let order =
                json!(marketplace.order(&*account.signer, change, signing.valid_secs).await?);
            return self.out.show(&order, &order);
        }
        let spinner = waiting("Sending");
        let changed = marketplace.change(&account, &change).await?;
        drop(spinner);
        self.show_change(&change, changed)
    }

    pub(super) async fn submit(&self, Submit { file, payer }: Submit) -> Result<()> {
        let (order, marketplace) =
            (Signed::parse(&files::read_text(&file)?)?, self.marketplace().await?);
        let (account, spinner) = (self.account_at(&marketplace, &payer).await?, waiting("Sending"));
        let changed = marketplace.submit(&account, Signed::clone(&order)).await?;
        drop(spinner);
        self.show_change(&order.statement.change, changed)
    }

    fn show_change(&self, change: &Change, (id, hash): (u32, B256)) -> Result<()> {
        let done = match change {
            Change::Create { .. } => "is on sale",
            Change::Update { .. } => "is updated",
            Change::Pause { .. } => "is off sale",
            Change::Resume { .. } => "is on sale again",
        };
        self.out.show(
            &json!({ "listing_id": id, "transaction": hash }),
            format!("Listing {id} {done}, in {hash}."),
        )
    }
}
