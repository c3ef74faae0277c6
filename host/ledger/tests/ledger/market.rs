//! The marketplace's index, and what is signed for a payment.

use alloy_primitives::B256;
use farthing_core::{Amount, PaymentId, market::ranking::Order};
use farthing_ledger::market::{
    Agent, Catalogue, Findings, Follow, Grant, Listing, MarketKey, Profile, Progress, Query,
};
use futures_util::future::join_all;

use crate::{Fixture, NOW, TOKEN};

on_both!(
    a_write_that_follows_an_old_revision_changes_nothing,
    a_reorganisation_puts_in_doubt_what_was_read_in_its_blocks,
    prices_compare_as_numbers,
    a_catalogue_follows_pages_of_changes,
    a_profile_counts_only_for_the_uri_that_it_was_read_at,
    each_payment_is_granted_one_feedback_across_processes,
);

const MARKET: MarketKey = MarketKey(7);

fn listing(id: u32, units: u128) -> Listing {
    Listing {
        id,
        agent_id: 1,
        active: true,
        category: "weather".into(),
        name: "Fore\0casts".into(),
        metadata_uri: String::new(),
        endpoint: "https://weather.example".into(),
        token: TOKEN,
        amount: Amount::from_u128(units),
        created_at: 0,
    }
}

fn seen(block: u64, listings: Vec<Listing>) -> Findings {
    Findings { block, listing_count: 9, listings, ..Findings::default() }
}

impl Fixture {
    async fn index(&self, follow: Follow, findings: Option<Findings>) {
        let (revision, progress) = self.index_progress(MARKET).await.unwrap();
        assert_eq!(self.write_index(MARKET, revision, progress, follow, findings).await, Ok(true));
    }

    async fn ids(&self, query: Query) -> Vec<u32> {
        self.search_listings(Catalogue::new(MARKET), query)
            .await
            .unwrap()
            .iter()
            .map(|found| found.listing.id)
            .collect()
    }
}

async fn a_write_that_follows_an_old_revision_changes_nothing(fixture: Fixture) {
    fixture.index(Follow::default(), Some(seen(1, vec![listing(1, 5)]))).await;
    let late = Some(seen(2, vec![listing(2, 5)]));
    assert_eq!(
        fixture.write_index(MARKET, 0, Progress::default(), Follow::default(), late).await,
        Ok(false)
    );
    assert_eq!(fixture.ids(Query::default()).await, [1]);
    assert_eq!(
        fixture.search_listings(Catalogue::new(MarketKey(8)), Query::default()).await,
        Ok(Vec::new())
    );
}

async fn a_reorganisation_puts_in_doubt_what_was_read_in_its_blocks(fixture: Fixture) {
    let early = Findings {
        purchases: vec![(1, 1, 0), (2, 1, 4)],
        ..seen(10, vec![listing(1, 5), listing(2, 5)])
    };
    let late = Findings { purchases: vec![(3, 1, 4), (4, 1, 5)], ..seen(11, vec![listing(3, 5)]) };
    for findings in [early, late] {
        fixture.index(Follow::default(), Some(findings)).await;
    }
    let counts = async || {
        let found = fixture.indexed_listing(MARKET, 1).await.unwrap().unwrap();
        (found.purchases, found.buyers)
    };
    assert_eq!(counts().await, (4, 2));

    fixture.index(Follow { from_block: Some(11), ..Follow::default() }, None).await;
    let agenda = fixture.index_agenda(MARKET, 9).await.unwrap();
    assert_eq!((agenda.stale_listings, agenda.purchases), (vec![1, 3], 2));
    fixture
        .index(
            Follow::default(),
            Some(Findings { listing_count: 2, ..seen(11, vec![listing(1, 5)]) }),
        )
        .await;
    assert_eq!((counts().await, fixture.ids(Query::default()).await), ((2, 1), vec![1, 2]));
}

async fn prices_compare_as_numbers(fixture: Fixture) {
    let listings = (1..).zip([u128::MAX, 256, 1 << 64, 9]).map(|(id, units)| listing(id, units));
    fixture.index(Follow::default(), Some(seen(1, listings.collect()))).await;
    let cheapest = Query { order: Order::Price, token: TOKEN, ..Query::default() };
    assert_eq!(fixture.ids(cheapest.clone()).await, [4, 2, 3, 1]);
    assert_eq!(
        fixture.ids(Query { max_price: Some(Amount::from_u128(1 << 64)), ..cheapest }).await,
        [4, 2, 3]
    );
}

async fn a_profile_counts_only_for_the_uri_that_it_was_read_at(fixture: Fixture) {
    let at = |uri: &str| {
        let agents = vec![Agent { id: 1, uri: uri.into(), ..Agent::default() }];
        Some(Findings { agents, ..seen(1, vec![listing(1, 5)]) })
    };
    let (named, by_name) = (
        Profile { name: "Oracle".into(), ..Profile::default() },
        Query { text: "ora".into(), ..Query::default() },
    );
    fixture.index(Follow::default(), at("old")).await;
    let take = || fixture.take_due_profiles(MARKET, 9, NOW + 1, NOW);
    assert_eq!((take().await, take().await), (Ok(vec![(1, "old".into())]), Ok(Vec::new())));
    for read in [Ok(named.clone()), Err("it is down".into())] {
        fixture.save_profile(MARKET, (1, "old".into()), read, None).await.unwrap();
        assert_eq!(fixture.ids(by_name.clone()).await, [1]);
    }
    fixture.index(Follow::default(), at("new")).await;
    fixture.save_profile(MARKET, (1, "old".into()), Ok(named), None).await.unwrap();
    assert_eq!((fixture.ids(by_name).await, take().await), (vec![], Ok(vec![(1, "new".into())])));
}

async fn each_payment_is_granted_one_feedback_across_processes(fixture: Fixture) {
    let ledgers = [fixture.ledger.clone(), fixture.database.open().await.unwrap()];
    let grant = |copy: u8| {
        let wanted = Grant {
            listing_id: 1,
            buyer_agent_id: copy.into(),
            payment_hash: B256::ZERO,
            index_limit: 3,
            expires_at_secs: 0,
        };
        ledgers[usize::from(copy % 2)].grant(
            PaymentId::derive(&[&[copy / 2]]),
            "client".into(),
            wanted,
            NOW,
        )
    };
    let grants: Vec<Grant> = join_all((0..10).map(grant)).await.into_iter().flatten().collect();
    assert!(grants.chunks(2).all(|copies| copies[0] == copies[1]));
    let mut limits: Vec<u64> = grants.iter().step_by(2).map(|grant| grant.index_limit).collect();
    limits.sort_unstable();
    assert_eq!(limits, [4, 5, 6, 7, 8]);
    assert_eq!((fixture.prune(NOW - 1).await, fixture.prune(NOW).await), (Ok(0), Ok(5)));
}

async fn a_catalogue_follows_pages_of_changes(fixture: Fixture) {
    let catalogue = Catalogue::new(MARKET);
    let newest = async || {
        let query = Query { order: Order::Newest, limit: 2, ..Query::default() };
        let found = fixture.search_listings(catalogue.clone(), query).await.unwrap();
        found.iter().map(|found| found.listing.id).collect::<Vec<_>>()
    };
    let show = async |listing_count, listings| {
        fixture
            .index(Follow::default(), Some(Findings { listing_count, ..seen(1, listings) }))
            .await
    };
    show(5001, (1..=5001).map(|id| listing(id, 5)).collect()).await;
    assert_eq!(newest().await, [5001, 5000]);
    show(5001, vec![Listing { active: false, ..listing(5000, 5) }]).await;
    assert_eq!(newest().await, [5001, 4999]);
    show(3, Vec::new()).await;
    assert_eq!(newest().await, [3, 2]);
    show(4, vec![listing(4, 5)]).await;
    assert_eq!(newest().await, [4, 3]);
}
