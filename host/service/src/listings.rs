//! Comparing providers with their listings, and having those that follow one take its terms.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use farthing_admin::ListingStatus;
use farthing_core::{Address, Amount, Code};
use farthing_ledger::{AlertKind, market::Listing, now_ms};
use farthing_market::{Marketplace, Seller};
use farthing_paywall::{Paywall, Provider, Route, Routes};
use tokio::{sync::watch, time::Instant};

use crate::config::ListingTable;

/// How often the index is looked at. A change there has the chain read at once.
const TICK: Duration = Duration::from_millis(500);
/// How often the chain is read for a followed listing anyway, since a quiet market's index lags.
const READ_INTERVAL: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_secs(5);

/// A listing, and its agent's owner if that matters.
type Terms = (Listing, Option<Address>);

/// One provider's listing.
pub struct Tie {
    id: u32,
    follows: bool,
    signs: bool,
    /// Whoever owns the agent sets the price, so it is followed only while one of these does.
    owners: Vec<Address>,
    marketplace: Arc<Marketplace>,
    terms: Result<Terms, String>,
    /// The routes that it last named with no mismatch.
    followed: Vec<String>,
    /// What the index last showed.
    indexed: Option<(Listing, Option<String>)>,
    due: Option<Instant>,
}

async fn read(marketplace: &Marketplace, id: u32, follows: bool) -> farthing_core::Result<Terms> {
    let listing = marketplace.listing(id).await?;
    if !follows {
        return Ok((listing, None));
    }
    match marketplace.contracts().await?.owner_of(listing.agent_id, &marketplace.reader()).await {
        Err(why) if why.code == Code::NotFound => Ok((listing, None)),
        owner => Ok((listing, Some(owner?))),
    }
}

impl Tie {
    /// A listing that cannot be read is tried again, and keeps no other provider from being sold.
    pub async fn open(
        table: &ListingTable,
        (provider, seller): (&Provider, Option<&Seller>),
        marketplace: Arc<Marketplace>,
    ) -> Self {
        let (id, follows) = (table.id(), table.follow);
        let terms = read(&marketplace, id, follows).await.map_err(|why| why.message);
        let owner = table.owner_address().unwrap_or(provider.pay_to.key());
        let wait = if terms.is_err() { Some(RETRY) } else { follows.then_some(READ_INTERVAL) };
        Self {
            id,
            follows,
            signs: seller.is_some(),
            owners: seller.map(Seller::address).into_iter().chain([owner]).collect(),
            terms,
            marketplace,
            indexed: None,
            due: wait.map(|wait| Instant::now() + wait),
            followed: Vec::new(),
        }
    }

    /// Returns whether its terms have changed.
    async fn look(&mut self) -> bool {
        let indexed = self.marketplace.indexed(self.id).await.ok().map(|it| (it.listing, it.owner));
        let is_news = indexed.is_some() && indexed != self.indexed;
        if !is_news && self.due.is_none_or(|due| Instant::now() < due) {
            return false;
        }
        let read = read(&self.marketplace, self.id, self.follows).await.ok();
        // A node may be behind the one that the index has asked.
        let is_doubtful = read.as_ref().is_none_or(|(listing, _)| {
            is_news && indexed.as_ref().is_some_and(|it| it.0 != *listing)
        });
        let wait = if is_doubtful { Some(RETRY) } else { self.follows.then_some(READ_INTERVAL) };
        (self.indexed, self.due) = (indexed, wait.map(|wait| Instant::now() + wait));
        read.is_some_and(|terms| std::mem::replace(&mut self.terms, Ok(terms)) != self.terms)
    }

    /// Has a provider follow, if it is to. Returns how it then stands.
    fn apply(&mut self, provider: &mut Provider) -> ListingStatus {
        let named = match &self.terms {
            Ok((listing, _)) => provider.routes_at(&listing.endpoint),
            // Any of them may be the one.
            Err(_) => provider.routes.iter().filter(|it| it.price > Amount::ZERO).collect(),
        };
        let routes = Vec::from_iter(named.iter().map(|it| it.operation()));
        let Self { id, follows, signs, .. } = *self;
        let mismatch = match self.routes_for(provider, &named) {
            Ok(followed) => {
                (provider.routes, self.followed) = (followed, routes.clone());
                None
            }
            // Its configured price may be far below the last that it followed.
            Err(why) if follows => {
                let pause = |route: &mut Route| {
                    route.is_paused =
                        routes.iter().chain(&self.followed).any(|it| *it == route.operation());
                };
                provider.routes = provider.routes.changed(pause).unwrap_or_default();
                let is_paused = provider.routes.iter().any(|it| it.is_paused);
                Some(if is_paused {
                    format!("{why}. Until then, its route is off sale")
                } else {
                    why
                })
            }
            Err(why) => Some(why),
        };
        ListingStatus { id, follows, signs, mismatch, routes }
    }

    /// A provider's routes as they are to be sold, or else where it and the listing disagree.
    fn routes_for(&self, provider: &Provider, named: &[&Route]) -> Result<Routes, String> {
        let (id, token, name) = (self.id, &provider.paid_on.network.token, &provider.name);
        let unread = |why| format!("listing {id} of provider {name} cannot be read: {why}");
        let (listing, owner) = self.terms.as_ref().map_err(unread)?;
        let (agent, price) = (listing.agent_id, token.display(listing.amount));
        let Some(first) = named.first() else {
            return Err(format!(
                "the endpoint of listing {id} is no priced route of provider {name}; edit the listing"
            ));
        };
        if listing.token != token.address {
            return Err(format!(
                "listing {id} is not priced in {}; edit the listing",
                token.symbol
            ));
        }
        if !self.follows {
            let advice = "edit one of them, or set `follow = true` in the provider's `listing`";
            return match named.iter().any(|route| route.price == listing.amount) {
                _ if !listing.active => Err(format!(
                    "listing {id} is paused, and provider {name} still sells it; {advice}"
                )),
                true => Ok(provider.routes.clone()),
                false => Err(format!(
                    "listing {id} says {price}, and provider {name} charges {}; {advice}",
                    token.display(first.price)
                )),
            };
        }
        if !owner.is_some_and(|owner| self.owners.contains(&owner)) {
            return Err(format!(
                "provider {name} does not follow listing {id}, since agent {agent} has an owner that it does not know; set `owner_address` if that is you"
            ));
        }
        if named.iter().any(|route| route.price != first.price) {
            return Err(format!(
                "the endpoint of listing {id} names routes of provider {name} that have different prices; end it with a # and one method or tool"
            ));
        }
        let follow = |route: &mut Route| {
            if named.iter().any(|it| it.operation() == route.operation()) {
                (route.followed_listing, route.is_paused) = (Some(id), !listing.active);
                route.price = listing.amount;
            }
        };
        let unfit =
            |why| format!("provider {name} cannot take the price of listing {id}, {price}: {why}");
        provider.routes.changed(follow).map_err(unfit)
    }
}

/// The providers as they are configured, and what puts them on sale as their listings have them.
pub struct Shelf {
    pub providers: Vec<(Provider, Option<Tie>)>,
    pub paywall: Arc<Paywall>,
    /// How long the offers that were made are honoured after a change.
    pub offer_life: Duration,
    pub statuses: watch::Sender<BTreeMap<String, ListingStatus>>,
}

impl Shelf {
    pub fn put_on_sale(&mut self) {
        let providers = self.compare();
        self.paywall.replace_providers(providers, self.offer_life);
    }

    /// Reports how each provider stands with its listing, and gives them as they are to be sold.
    fn compare(&mut self) -> Vec<Provider> {
        let (mut providers, mut statuses) = (Vec::new(), BTreeMap::new());
        for (provider, tie) in &mut self.providers {
            let mut provider = provider.clone();
            if let Some(status) = tie.as_mut().map(|tie| tie.apply(&mut provider)) {
                let is_news = self.statuses.borrow().get(&provider.name) != Some(&status);
                if let Some(why) = status.mismatch.clone().filter(|_| is_news) {
                    tracing::warn!("{why}");
                    let (ledger, name) = (self.paywall.ledger.clone(), provider.name.clone());
                    let alert = async move {
                        ledger.alert(AlertKind::ListingMismatch, name, why, now_ms()).await
                    };
                    // One that is not followed stays on sale.
                    status.follows.then(|| tokio::spawn(alert));
                }
                statuses.insert(provider.name.clone(), status);
            }
            providers.push(provider);
        }
        self.statuses.send_replace(statuses);
        providers
    }

    /// Keeps up with the listings, for as long as there are any.
    pub async fn follow(mut self) {
        while self.providers.iter().any(|(_, tie)| tie.is_some()) {
            tokio::time::sleep(TICK).await;
            // Whether each that has changed is followed.
            let mut changes = Vec::new();
            for tie in self.providers.iter_mut().filter_map(|(_, tie)| tie.as_mut()) {
                changes.extend(tie.look().await.then_some(tie.follows));
            }
            if changes.contains(&true) {
                self.put_on_sale();
            } else if !changes.is_empty() {
                self.compare();
            }
        }
    }
}
