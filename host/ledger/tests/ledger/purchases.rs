//! Budgets, and the plugins' stores.

use alloy_primitives::{Address, B256, Bytes};
use farthing_core::{
    Amount, MoneyMoved, PaymentId, Price,
    payer::{Budget, Span},
};
use farthing_ledger::{Ledger, Purchase, PurchaseState, Write};

use crate::{CHAIN, Fixture, NOW, SELLER, TOKEN, unique};

const DAY: u64 = 24 * 3600 * 1000;
const SCOUT: &str = "agent scout";

on_both!(
    counts_any_24_hours_and_all_time,
    gives_back_a_released_purchase_once,
    trims_a_purchase_and_keeps_it_reserved,
    counts_an_origin_whoever_has_the_limit,
    keeps_counting_when_the_clock_goes_back,
    shares_a_budget_between_connections,
    keeps_each_store_private_and_within_its_limit,
);

fn usdc(count: u64) -> Price {
    format!("{count} USDC").parse().unwrap()
}

/// One of 1 USDC.
fn purchase(spender: &str, at_ms: u64) -> Purchase {
    Purchase {
        id: PaymentId::derive(&[&unique().to_be_bytes()]),
        spender: spender.into(),
        symbol: "USDC".into(),
        cost: usdc(1).scaled(),
        chain_id: CHAIN,
        token: TOKEN,
        payer: Address::ZERO,
        payee: SELLER,
        amount: 1_000_000.into(),
        nonce: B256::ZERO,
        resource: "GET https://weather.example/".into(),
        expires_at_secs: at_ms / 1000 + 60,
        created_at_ms: at_ms,
        state: PurchaseState::Reserved,
        money_moved: MoneyMoved::Maybe,
        tx_hash: None,
        rail: Some("exact".into()),
        lookup: None,
        charged: None,
    }
}

/// Reserves 1 USDC, from a budget of 2 a day and 4 in all.
async fn reserve(ledger: &Ledger, spender: &str, at_ms: u64) -> Result<PaymentId, Span> {
    let purchase = purchase(spender, at_ms);
    let id = purchase.id;
    let budget =
        Budget { per_day: Some(usdc(2)), total: Some(usdc(4)), ..Budget::per_call(usdc(1)) };
    let outcome = ledger.reserve_purchase(purchase, usdc(1), budget, Amount::ZERO).await.unwrap();
    outcome.map(|()| id).map_err(|overrun| overrun.span)
}

async fn assert_spent(fixture: &Fixture, at_ms: u64, day: u64, total: u64) {
    let spent = fixture.spent(SCOUT.into(), "USDC".into(), at_ms).await.unwrap();
    assert_eq!((spent.day, spent.total), (usdc(day).scaled(), usdc(total).scaled()));
}

async fn counts_an_origin_whoever_has_the_limit(fixture: Fixture) {
    let reserve = async |host: &str, after_ms: u64, is_limited: bool| {
        let bought = Purchase {
            resource: format!("GET https://{host}/a"),
            ..purchase(SCOUT, NOW + after_ms)
        };
        let limits =
            Vec::from_iter(is_limited.then(|| "origin=*, per_day=$3, total=$4".parse().unwrap()));
        let (id, ceilings) = (bought.id, (Budget::per_call(usdc(1)), limits));
        fixture
            .reserve_within(bought, usdc(1), ceilings, Amount::ZERO)
            .await
            .unwrap()
            .ok()
            .map(|()| id)
    };
    // The first is there before any limit, and the third is made by a process that has none.
    let first = reserve("a", 0, false).await.unwrap();
    reserve("a", DAY / 2, true).await.unwrap();
    let third = reserve("a", DAY / 2, false).await.unwrap();
    assert_eq!(reserve("a", DAY - 1, true).await, None);
    reserve("b", DAY - 1, true).await.unwrap();
    fixture.release_purchase(third, NOW + DAY - 1).await.unwrap();
    reserve("a", DAY - 1, true).await.unwrap();
    reserve("a", DAY, true).await.unwrap();
    // It has left the day already, and frees only the total.
    fixture.release_purchase(first, NOW + DAY).await.unwrap();
    assert_eq!(reserve("a", DAY, true).await, None);
    reserve("a", 9 * DAY, true).await.unwrap();
    assert_eq!(reserve("a", 9 * DAY, true).await, None);
    assert_spent(&fixture, NOW + 9 * DAY, 1, 5).await;
}

async fn counts_any_24_hours_and_all_time(fixture: Fixture) {
    for (after_ms, refusal) in [
        (0, None),
        (DAY / 2, None),
        (DAY - 1, Some(Span::Day)),
        (DAY, None),
        (DAY + 1, Some(Span::Day)),
        (DAY + DAY / 2, None),
        (9 * DAY, Some(Span::Total)),
    ] {
        assert_eq!(reserve(&fixture, SCOUT, NOW + after_ms).await.err(), refusal, "at {after_ms}");
    }
    assert_spent(&fixture, NOW + 9 * DAY, 0, 4).await;
    assert!(reserve(&fixture, "agent other", NOW).await.is_ok());
}

async fn gives_back_a_released_purchase_once(fixture: Fixture) {
    let old = reserve(&fixture, SCOUT, NOW).await.unwrap();
    let later = NOW + 2 * DAY;
    let refused = reserve(&fixture, SCOUT, later).await.unwrap();
    let charged = reserve(&fixture, SCOUT, later).await.unwrap();
    fixture.note_purchase(refused, MoneyMoved::No, None).await.unwrap();
    fixture.note_purchase(charged, MoneyMoved::Yes, None).await.unwrap();
    assert_spent(&fixture, later, 2, 3).await;
    for (chain_id, ids) in [(CHAIN, vec![old]), (CHAIN + 1, vec![])] {
        let expired = fixture.expired_purchases(SCOUT.into(), chain_id, later / 1000, 9).await;
        assert_eq!(expired.unwrap().iter().map(|purchase| purchase.id).collect::<Vec<_>>(), ids);
    }

    for (id, day, total) in [(old, 2, 2), (charged, 2, 2), (refused, 1, 1), (refused, 1, 1)] {
        fixture.release_purchase(id, later).await.unwrap();
        assert_spent(&fixture, later, day, total).await;
    }
    // The released one does not leave the day a second time.
    reserve(&fixture, SCOUT, later + DAY / 2).await.unwrap();
    assert_spent(&fixture, later + DAY, 1, 2).await;
}

async fn trims_a_purchase_and_keeps_it_reserved(fixture: Fixture) {
    let first = reserve(&fixture, SCOUT, NOW).await.unwrap();
    let second = reserve(&fixture, SCOUT, NOW).await.unwrap();
    fixture.trim_purchase(first, 700_000.into(), NOW).await.unwrap();
    fixture.trim_purchase(second, 300_000.into(), NOW).await.unwrap();
    assert_spent(&fixture, NOW, 1, 1).await;
    for id in [first, second] {
        fixture.lower_purchase(id, Amount::ZERO, NOW).await.unwrap();
    }
    assert_spent(&fixture, NOW, 0, 0).await;
}

async fn keeps_counting_when_the_clock_goes_back(fixture: Fixture) {
    reserve(&fixture, SCOUT, NOW).await.unwrap();
    reserve(&fixture, SCOUT, NOW - 3 * DAY).await.unwrap();
    assert_eq!(reserve(&fixture, SCOUT, NOW - 6 * DAY).await, Err(Span::Day));
    assert_spent(&fixture, NOW + DAY, 0, 2).await;
}

async fn shares_a_budget_between_connections(fixture: Fixture) {
    let other = fixture.database.open().await.unwrap();
    let mut runs = tokio::task::JoinSet::new();
    for ledger in [fixture.ledger.clone(), other].into_iter().cycle().take(50) {
        runs.spawn(async move { reserve(&ledger, SCOUT, NOW).await });
    }
    assert_eq!(runs.join_all().await.into_iter().flatten().count(), 2);
    assert_spent(&fixture, NOW, 2, 2).await;
}

async fn keeps_each_store_private_and_within_its_limit(fixture: Fixture) {
    let bytes = |count| Bytes::from(vec![0; count]);
    // An entry costs 64 bytes more than its key and value.
    for (key, write, limit, outcome) in [
        ("a", Write::Set(bytes(35)), 200, Ok(Some(bytes(35)))),
        ("a", Write::SetIfAbsent(bytes(1)), 200, Ok(Some(bytes(35)))),
        ("b", Write::Set(bytes(36)), 200, Err(201)),
        ("b", Write::Set(bytes(35)), 200, Ok(Some(bytes(35)))),
        ("a", Write::Set(bytes(0)), 10, Ok(Some(bytes(0)))),
        ("b", Write::Remove, 10, Ok(None)),
        ("c", Write::Set(bytes(0)), 10, Err(130)),
    ] {
        assert_eq!(fixture.write_value(SCOUT.into(), key.into(), write, limit).await, Ok(outcome));
    }
    assert_eq!(fixture.value_keys(SCOUT.into()).await, Ok(vec!["a".into()]));
    assert_eq!(fixture.value(SCOUT.into(), "a".into()).await, Ok(Some(bytes(0))));
    assert_eq!(fixture.value("agent other".into(), "a".into()).await, Ok(None));
}
