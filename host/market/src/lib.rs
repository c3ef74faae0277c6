//! The marketplace: its contracts, its index in the ledger, and what its sellers and buyers do.
//!
//! A [`Marketplace`] is the way to all of it. Each check of a signature is the core's.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

mod account;
mod bridge;
mod buyer;
mod catalogs;
mod deeds;
mod deployment;
pub mod erc8004;
mod findings;
mod holdings;
mod indexer;
mod metadata;
mod profiles;
mod reading;
mod refusals;
mod registration;
mod results;
mod seller;
mod shopping;
mod trading;
mod transfers;
mod tron;

use std::{sync::Arc, time::Duration};

pub use account::Account;
pub use bridge::PeerKey;
pub use buyer::{Buyer, GasBudget};
pub use catalogs::{Finder, Found};
pub use deployment::{deploy, deploy_on_tron};
use farthing_chain::{Chain, RpcError, Tag};
use farthing_core::{
    Address, Error, Family, Network, Result, error,
    evm::Node,
    market::{Market, contracts::Marketplace::identityRegistryCall},
    spell_token,
};
use farthing_ledger::{
    Ledger,
    market::{Catalogue, MarketKey},
};
pub use holdings::Holding;
pub use metadata::Sources;
pub use reading::AgentCard;
pub use refusals::Failure;
pub use registration::{Listed, inline_registration, registration};
pub use results::{Filter, Hit};
pub use seller::{Paid, Seller};
pub use shopping::Shopping;
use tokio::sync::{Mutex, OnceCell};
pub use trading::{register, set_uri};

/// Where a marketplace is, and how it is followed.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Its `AgentMarketplace`.
    pub marketplace: Address,
    /// Its purchase log, unless that is where `farthing deploy` puts it.
    pub purchase_log: Option<Address>,
    /// The same, for its reputation registry.
    pub reputation: Option<Address>,
    /// The time between two looks at the chain.
    pub poll: Duration,
    /// What that grows to while nothing changes.
    pub idle_poll: Duration,
    /// Where agents' metadata may come from.
    pub sources: Sources,
}

impl Settings {
    /// The usual ones.
    pub fn at(marketplace: Address) -> Self {
        let (poll, sources) = (Duration::from_secs(5), Sources::default());
        let idle_poll = Duration::from_secs(120);
        Self { marketplace, purchase_log: None, reputation: None, poll, idle_poll, sources }
    }
}

/// One marketplace. The chain is asked nothing until it is used.
pub struct Marketplace {
    /// Its network.
    pub network: Network,
    /// That network's chain.
    pub chain: Chain,
    ledger: Ledger,
    settings: Settings,
    key: MarketKey,
    contracts: OnceCell<Market>,
    indexer: Mutex<indexer::Memory>,
    /// Searches take turns, so that payments always find a reader of the ledger.
    searching: Mutex<Catalogue>,
    clients: farthing_payer::Clients,
}

fn unreadable(why: RpcError) -> Error {
    error!(ChainUnavailable, "{why}")
}

fn unavailable(why: farthing_ledger::Error) -> Error {
    match why {
        farthing_ledger::Error::NotAllowed(why) => error!(InvalidOption, "{why}"),
        why => error!(LedgerUnavailable, "{why}"),
    }
}

impl Marketplace {
    /// A marketplace whose index is in `ledger`.
    pub fn new(network: Network, chain: Chain, ledger: Ledger, settings: Settings) -> Arc<Self> {
        let Settings { marketplace, purchase_log, reputation, .. } = settings;
        let [purchase_log, reputation] = [purchase_log, reputation].map(Option::unwrap_or_default);
        let name = format!("{} {marketplace} {purchase_log} {reputation}", network.chain_id);
        let hash = alloy_primitives::keccak256(name);
        let key = MarketKey(hash[..7].iter().fold(0, |key, byte| key << 8 | u64::from(*byte)));
        Arc::new(Self {
            key,
            network,
            chain,
            ledger,
            settings,
            contracts: OnceCell::new(),
            indexer: Mutex::default(),
            searching: Mutex::new(Catalogue::new(key)),
            clients: Default::default(),
        })
    }

    /// Its contracts, once the chain has shown them all.
    pub async fn contracts(&self) -> Result<&Market> {
        self.contracts.get_or_try_init(|| self.locate()).await
    }

    /// The chain, for the core's checks.
    pub fn reader(&self) -> Node<Chain> {
        self.chain.node()
    }

    async fn locate(&self) -> Result<Market> {
        let Settings { marketplace, purchase_log, reputation, .. } = self.settings;
        let missing = |what: &str, address: Address| {
            let (name, address) = (&self.network.name, spell_token(self.network.chain_id, address));
            error!(
                NotFound,
                "{name} has no {what} at {address}; `farthing deploy --market` deploys one"
            )
        };
        match self.network.family() {
            Family::Algorand => {
                return Err(error!(WrongNetwork, "there is no marketplace on Algorand"));
            }
            Family::Tron if purchase_log.and(reputation).is_none() => {
                return Err(error!(
                    InvalidOption,
                    "on TRON no address follows from the marketplace's; set `purchase_log` and `reputation` under [market], or pass --purchase-log and --reputation-registry"
                ));
            }
            _ => {}
        }
        let identity =
            match self.chain.read(marketplace, identityRegistryCall {}, Tag::Latest).await {
                Err(RpcError::Reverted(_)) => return Err(missing("marketplace", marketplace)),
                found => found.map_err(unreadable)?,
            };
        let market = Market {
            chain_id: self.network.chain_id,
            identity,
            reputation: reputation.unwrap_or(deployment::reputation(identity)?.address()),
            marketplace,
            purchase_log: purchase_log.unwrap_or(deployment::purchase_log(marketplace)?.address()),
        };
        for (what, address) in
            [("reputation registry", market.reputation), ("purchase log", market.purchase_log)]
        {
            if !self.chain.has_code(address, Tag::Latest).await.map_err(unreadable)? {
                return Err(missing(what, address));
            }
        }
        Ok(market)
    }
}
