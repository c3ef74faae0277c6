//! Gateways lease parts of the shared caps and rates, and together never pass them.

use farthing_core::Rate;
use farthing_ledger::{Committed, Ledger, RateLimit, Reservation, Reserved, WaitReason};
use futures_util::future::join_all;

use crate::{Fixture, NOW, capped, commit, new_payment, unique};

on_both!(
    serves_up_to_the_total_cap_whoever_holds_its_leases,
    never_passes_the_total_cap_in_a_race,
    admits_no_more_than_a_rate_and_nearly_all_of_it,
    gives_back_the_permits_that_it_did_not_spend,
);

async fn sell(ledger: &Ledger, total_cap: u64) -> Committed {
    let mut reservation = new_payment(unique() as u8, 1_000_000);
    reservation.charge.effort_ms = 1;
    let id = reservation.charge.id;
    assert_eq!(ledger.reserve(reservation, NOW).await, Ok(Reserved::Held));
    ledger.commit(commit(id, capped(1_000_000, total_cap)), NOW).await.unwrap()
}

async fn serves_up_to_the_total_cap_whoever_holds_its_leases(fixture: Fixture) {
    // This gateway takes a lease, and stops.
    assert_eq!(sell(&fixture.database.open().await.unwrap(), 1000).await, Committed::Serve);
    assert_eq!(fixture.exposure().await, 10);
    let leased = "UPDATE exposures SET amount = NULL WHERE amount <> '10'";
    assert!(fixture.database.tamper(leased).await.is_err(), "nothing was leased");
    for _ in 1..100 {
        assert_eq!(sell(&fixture, 1000).await, Committed::Serve);
    }
    assert_eq!(sell(&fixture, 1000).await, Committed::Wait(WaitReason::TotalCap));
    assert_eq!(fixture.exposure().await, 1000);

    // A lease from under a higher cap is of no use under a lower one.
    assert_eq!(sell(&fixture, 100_000).await, Committed::Serve);
    assert_eq!(sell(&fixture, 1000).await, Committed::Wait(WaitReason::TotalCap));
    sell(&fixture, 100_000).await;
    fixture.prune_totals(NOW).await.unwrap();
    assert_eq!(fixture.database.tamper(leased.replace("10", "1020")).await, Ok(()));
    assert_eq!(fixture.exposure().await, 1020);
}

async fn never_passes_the_total_cap_in_a_race(fixture: Fixture) {
    let ledgers = [fixture.ledger.clone(), fixture.database.open().await.unwrap()];
    let sales = join_all(ledgers.iter().cycle().take(260).map(|ledger| sell(ledger, 2000))).await;
    let served = sales.iter().filter(|sale| **sale == Committed::Serve).count() as u64;
    assert!((190..=200).contains(&served), "{served}");
    assert_eq!(fixture.exposure().await, 10 * served);
}

async fn is_admitted(ledger: &Ledger, now_ms: u64) -> bool {
    let rate = Rate { limit: 400, window_ms: 60_000 };
    let limits = vec![RateLimit { subject: "provider weather".into(), rate }];
    let reservation = Reservation { limits, ..new_payment(unique() as u8, 1_000_000) };
    match ledger.reserve(reservation, now_ms).await.unwrap() {
        Reserved::Held => true,
        Reserved::Limited { .. } => false,
        other => panic!("{other:?}"),
    }
}

async fn admits_no_more_than_a_rate_and_nearly_all_of_it(fixture: Fixture) {
    let ledgers = [fixture.ledger.clone(), fixture.database.open().await.unwrap()];
    let calls = join_all(ledgers.iter().cycle().take(500).map(|at| is_admitted(at, NOW))).await;
    let admitted = calls.into_iter().filter(|is_admitted| *is_admitted).count();
    assert!((394..=400).contains(&admitted), "{admitted}");
}

async fn gives_back_the_permits_that_it_did_not_spend(fixture: Fixture) {
    let mut admitted = 0;
    // Each burst leaves part of a lease, which has run out by the next.
    for burst in 0..21 {
        for _ in 0..20 {
            admitted += u32::from(is_admitted(&fixture, NOW + 2000 * burst).await);
        }
    }
    assert_eq!(admitted, 400);
}
