//! The development chain's marketplace, with a seller for each provider.

use std::sync::Arc;

use anyhow::Result;
use farthing_chain::{Call, Chain};
use farthing_core::{
    Code, SecretKey,
    market::{Change, Details, Market, contracts::Marketplace::addCategoryCall},
};
use farthing_ledger::{Ledger, store::Sqlite};
use farthing_market::{Account, Marketplace, Settings, deploy, inline_registration, register};
use farthing_payer::channels::KeyWallet;

use super::NETWORK;

/// A provider, and the agent that lists it. Each one's agent and listing have its place here, from 1.
pub struct Stall {
    pub provider: &'static str,
    pub agent: &'static str,
    pub description: &'static str,
    pub category: &'static str,
    pub listing: &'static str,
    pub units: u64,
}

pub const STALLS: [Stall; 3] = [
    Stall {
        provider: "text",
        agent: "Plain Text",
        description: "Summarizes English text",
        category: "language",
        listing: "Text summaries",
        units: 1000,
    },
    Stall {
        provider: "boutique",
        agent: "The Boutique",
        description: "The same, at three times the price",
        category: "language",
        listing: "Fine summaries",
        units: 3000,
    },
    Stall {
        provider: "keywords",
        agent: "Indexer's Friend",
        description: "Finds the keywords of English text",
        category: "search",
        listing: "Keywords",
        units: 2000,
    },
];

pub struct Fair {
    pub contracts: Market,
    marketplace: Arc<Marketplace>,
    seller: Account,
}

impl Stall {
    fn details(&self, gateway: &str) -> Details {
        Details {
            category: self.category.into(),
            name: self.listing.into(),
            metadata_uri: String::new(),
            endpoint: format!("{gateway}/provider/{}/summarize", self.provider),
            payment_token: NETWORK.token.address,
            price_per_request: self.units.into(),
        }
    }
}

impl Fair {
    /// Deploys, registers and lists whatever the chain lacks.
    pub async fn open(chain: &Chain, admin: &SecretKey, seller: &SecretKey) -> Result<Self> {
        let account =
            |key: &SecretKey| Account { chain: chain.clone(), signer: Arc::new(key.clone()) };
        let (admin, seller) = (account(admin), account(seller));
        let (contracts, _) =
            deploy((NETWORK.chain_id, chain), &KeyWallet(admin.signer.clone()), None).await?;
        let (scratch, settings) =
            (Ledger::open_on(Sqlite::in_memory()?)?, Settings::at(contracts.marketplace));
        let marketplace = Marketplace::new(NETWORK, chain.clone(), scratch, settings);
        for (id, stall) in (1..).zip(&STALLS) {
            if !marketplace.listing(id).await.is_err_and(|why| why.code == Code::NotFound) {
                continue;
            }
            if !marketplace.categories().await?.iter().any(|known| known == stall.category) {
                let call = addCategoryCall { category: stall.category.into() };
                admin.send(Call::new(contracts.marketplace, &call)).await?;
            }
            let uri = inline_registration(stall.agent, stall.description, &[]);
            let agent_id = register(&seller, contracts.identity, uri).await?.0 as u32;
            // The gateway starts only once its listings exist, and may not know its port before.
            let change =
                Change::Create { agent_id, details: stall.details("http://127.0.0.1:8402") };
            marketplace.change(&seller, &change).await?;
        }
        Ok(Self { contracts, marketplace, seller })
    }

    /// Points the listings at the gateway. One that its user has paused or given away is left.
    pub async fn move_to(&self, gateway: &str) -> Result<()> {
        for (listing_id, stall) in (1..).zip(&STALLS) {
            let (listing, details) =
                (self.marketplace.listing(listing_id).await?, stall.details(gateway));
            if listing.endpoint != details.endpoint
                && let Err(why) = self
                    .marketplace
                    .change(&self.seller, &Change::Update { listing_id, details })
                    .await
            {
                tracing::warn!("listing {listing_id} keeps its endpoint: {why}");
            }
        }
        Ok(())
    }
}
