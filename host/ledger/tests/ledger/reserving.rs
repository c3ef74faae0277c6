//! Reservations: once each, and never beyond the funds.

use alloy_primitives::B128;
use farthing_core::{Amount, InvoiceState, Rate};
use farthing_ledger::{Backing, Funds, RateLimit, Reservation, Reserved};
use futures_util::future::join_all;

use crate::{CHAIN, Fixture, NOW, ROOMY, new_payment};

on_both!(
    holds_one_of_many_copies_across_processes,
    holds_exactly_what_a_wallet_affords_across_processes,
    frees_a_released_amount_but_not_its_id,
    counts_a_collection_once_whichever_block_the_balance_is_from,
    is_unsure_while_a_transaction_may_be_in_the_balance,
    ties_an_identifier_to_one_live_payment,
    counts_against_all_rates_or_none,
);

/// Sends the reservations at once, through two ledgers in turn, and counts those that are held.
async fn race(fixture: &Fixture, reservations: Vec<Reservation>) -> usize {
    let ledgers = [fixture.ledger.clone(), fixture.database.open().await.unwrap()];
    let racing = reservations
        .into_iter()
        .zip(ledgers.iter().cycle())
        .map(|(one, ledger)| ledger.reserve(one, NOW));
    join_all(racing)
        .await
        .into_iter()
        .filter(|outcome| *outcome.as_ref().unwrap() == Reserved::Held)
        .count()
}

/// What a payer could still spend, given a new reading of its balance.
async fn available(fixture: &Fixture, balance: u64, block: u64, later_ms: u64) -> Reserved {
    let mut probe = Reservation {
        backing: Backing::Wallet(Funds {
            balance: balance.into(),
            block,
            observed_at_ms: NOW + later_ms,
        }),
        ..new_payment(1, 0)
    };
    probe.charge.amount = balance.into();
    fixture.reserve(probe, NOW).await.unwrap()
}

fn short(available: u64, is_uncertain: bool) -> Reserved {
    Reserved::Short { available: Amount::from(available), is_uncertain }
}

async fn holds_one_of_many_copies_across_processes(fixture: Fixture) {
    assert_eq!(race(&fixture, vec![new_payment(1, 1000); 40]).await, 1);
}

async fn holds_exactly_what_a_wallet_affords_across_processes(fixture: Fixture) {
    assert_eq!(race(&fixture, (0..60).map(|_| new_payment(1, 79)).collect()).await, 7);
    assert_eq!(fixture.exposure().await, 0);
}

async fn frees_a_released_amount_but_not_its_id(fixture: Fixture) {
    let first = new_payment(1, 10);
    let id = fixture.hold(first.clone()).await;
    assert_eq!(fixture.reserve(new_payment(1, 10), NOW).await, Ok(short(0, false)));
    assert_eq!(
        fixture.release(id, "it failed".into(), NOW).await.unwrap().state,
        InvoiceState::Released
    );
    assert_eq!(
        fixture.reserve(first, NOW).await,
        Ok(Reserved::Replay(Box::new(fixture.get(id).await)))
    );
    fixture.hold(new_payment(1, 10)).await;
}

async fn counts_a_collection_once_whichever_block_the_balance_is_from(fixture: Fixture) {
    let ((paid, _), _) = (fixture.sell(1, ROOMY).await, fixture.sell(1, ROOMY).await);
    let batch = fixture.send(&[paid]).await;
    fixture.mine(batch, &[paid], 105, false).await;
    assert_eq!(available(&fixture, 1000, 100, 0).await, short(980, false), "the first reading");
    assert_eq!(
        available(&fixture, 990, 105, 1).await,
        short(980, false),
        "one that shows the collection"
    );
    assert_eq!(
        available(&fixture, 1000, 104, 2).await,
        short(980, false),
        "one from a lagging node"
    );
    assert_eq!(
        available(&fixture, 5000, 110, 1).await,
        short(980, false),
        "one that began earlier"
    );
    fixture.record_reorg(batch, NOW).await.unwrap();
    assert_eq!(available(&fixture, 1000, 104, 2).await, short(980, true), "after a reorganisation");
}

async fn is_unsure_while_a_transaction_may_be_in_the_balance(fixture: Fixture) {
    fixture.send(&[fixture.sell(1, ROOMY).await.0]).await;
    fixture.lead(CHAIN, "worker".into(), crate::SELLER, NOW, NOW).await.unwrap();
    fixture.set_checked_block(CHAIN, 101).await.unwrap();
    assert_eq!(available(&fixture, 990, 102, 1).await, short(980, true));
    fixture.set_checked_block(CHAIN, 102).await.unwrap();
    assert_eq!(available(&fixture, 990, 102, 1).await, short(980, false));
}

async fn ties_an_identifier_to_one_live_payment(fixture: Fixture) {
    let named = || Reservation { identifier: Some(B128::repeat_byte(1)), ..new_payment(1, 1000) };
    assert_eq!(race(&fixture, (0..20).map(|_| named()).collect()).await, 1);
    let Ok(Reserved::Replay(first)) = fixture.reserve(named(), NOW).await else {
        panic!("it was held twice")
    };
    fixture.release(first.charge.id, "it failed".into(), NOW).await.unwrap();
    fixture.hold(named()).await;
}

async fn counts_against_all_rates_or_none(fixture: Fixture) {
    let limit = |subject: &str, limit| RateLimit {
        subject: subject.into(),
        rate: Rate { limit, window_ms: 1000 },
    };
    let limited = |provider| Reservation {
        limits: vec![limit("wallet", 5), limit(provider, 3)],
        ..new_payment(1, 1000)
    };
    assert_eq!(race(&fixture, (0..20).map(|_| limited("first")).collect()).await, 3);
    assert_eq!(race(&fixture, (0..20).map(|_| limited("second")).collect()).await, 2);
    let refused = Reserved::Limited { limit: limit("wallet", 5), retry_after_ms: 1200 };
    assert_eq!(fixture.reserve(limited("third"), NOW).await, Ok(refused));
    assert_eq!(fixture.reserve(limited("third"), NOW + 1200).await, Ok(Reserved::Held));
}
