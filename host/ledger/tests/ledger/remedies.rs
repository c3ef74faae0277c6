//! What a buyer gets for a call that is charged and not served, and what gas has cost.

use farthing_core::{InvoiceState, PaymentId};
use farthing_ledger::{
    AlertKind, Commit, Committed, Cut, Debt, Filter, GasCost, Mend, Mended, Next, Risk, STALL_MS,
    STREAM_LEASE_MS,
};

use crate::{CHAIN, Fixture, LEASE_END, NOW, ROOMY, TOKEN, new_payment};

on_both!(
    spends_credits_in_parts_and_together,
    gives_no_answer_for_a_credit_that_is_touched,
    releases_a_broken_stream_or_owes_it,
    shares_a_transactions_gas_once,
    gathers_alerts_and_mends_in_bulk,
    sets_an_unknown_payment_aside,
);

/// A payment of 10 that settles after its buyer has gone.
async fn credit(fixture: &Fixture, payer: u8) -> PaymentId {
    let (id, _) = fixture.sell(payer, Risk::None).await;
    fixture.settle(id).await;
    fixture.sweep(LEASE_END + 1).await.unwrap();
    id
}

async fn buy(fixture: &Fixture, payer: u8, amount: u64) -> Committed {
    let mut reservation = new_payment(payer, 1000);
    reservation.charge.amount = amount.into();
    fixture.charge(fixture.hold(reservation).await, ROOMY).await
}

async fn stream(fixture: &Fixture) -> PaymentId {
    let id = fixture.hold(new_payment(1, 1000)).await;
    let commit = Commit {
        usage: None,
        amount: None,
        id,
        risk: ROOMY,
        wait_until_ms: LEASE_END,
        answer: None,
        is_streaming: true,
    };
    fixture.commit(commit, NOW).await.unwrap();
    id
}

async fn spends_credits_in_parts_and_together(fixture: Fixture) {
    let (first, _) = fixture.sell(1, Risk::None).await;
    fixture.settle(first).await;
    let ids = [first, credit(&fixture, 1).await];
    assert_eq!(buy(&fixture, 2, 5).await, Committed::Serve, "another payer");
    assert_eq!(buy(&fixture, 1, 21).await, Committed::Serve, "more than both");
    assert_eq!(buy(&fixture, 1, 4).await, Committed::Credited);
    assert_eq!(buy(&fixture, 1, 16).await, Committed::Credited);
    assert_eq!(buy(&fixture, 1, 1).await, Committed::Serve);
    for id in ids {
        assert_eq!(fixture.get(id).await.debt, Some(Debt::Paid));
    }
    assert_eq!(fixture.exposure().await, 5 + 21 + 1);
}

async fn gives_no_answer_for_a_credit_that_is_touched(fixture: Fixture) {
    let (touched, whole) = (credit(&fixture, 1).await, credit(&fixture, 2).await);
    buy(&fixture, 1, 1).await;
    assert_eq!(
        fixture.hand_over(touched, "late".into(), (false, farthing_ledger::Risk::None), NOW).await,
        Ok(false)
    );
    assert_eq!(
        fixture.hand_over(whole, "late".into(), (false, farthing_ledger::Risk::None), NOW).await,
        Ok(true)
    );
    assert_eq!(buy(&fixture, 2, 1).await, Committed::Serve);
}

async fn releases_a_broken_stream_or_owes_it(fixture: Fixture) {
    let [unsent, sent, left, silent] = [
        stream(&fixture).await,
        stream(&fixture).await,
        stream(&fixture).await,
        stream(&fixture).await,
    ];
    let batch = fixture.send(&[sent, left, silent]).await;
    for (id, cut) in [(unsent, Cut::Provider), (sent, Cut::Provider), (left, Cut::Buyer)] {
        fixture.end_stream(id, Some(cut), NOW).await.unwrap();
    }
    fixture.mine(batch, &[sent, left, silent], 101, true).await;
    for later in [1, 2] {
        fixture.sweep(NOW + STREAM_LEASE_MS + later).await.unwrap();
    }
    let expected = [
        (unsent, InvoiceState::Released, Cut::Provider, None),
        (sent, InvoiceState::Settled, Cut::Provider, Some(Debt::Open)),
        (left, InvoiceState::Settled, Cut::Buyer, None),
        (silent, InvoiceState::Settled, Cut::Gateway, Some(Debt::Open)),
    ];
    for (id, state, cut, debt) in expected {
        let found = fixture.get(id).await;
        assert_eq!((found.state, found.cut, found.debt), (state, Some(cut), debt));
        assert_eq!(found.is_served(), id == left);
    }
    assert_eq!(fixture.exposure().await, 0);
}

async fn shares_a_transactions_gas_once(fixture: Fixture) {
    let mut ids = Vec::new();
    for payer in 1..=3 {
        ids.push(fixture.sell(payer, ROOMY).await.0);
    }
    let (batch, mut shares) = (fixture.send(&ids).await, Vec::new());
    fixture.mine(batch, &ids, 101, false).await;
    fixture.mine(batch, &ids, 101, true).await;
    for id in ids {
        shares.push(fixture.get(id).await.gas);
    }
    shares.sort_by_key(|share| share.wei);
    let cost = |wei: u64, value: u64| GasCost { wei: wei.into(), value: Some(value.into()) };
    assert_eq!(shares, [cost(33, 3), cost(33, 3), cost(34, 4)]);
    assert_eq!(fixture.gas_today(CHAIN, NOW).await, Ok(cost(100, 10)));
}

async fn gathers_alerts_and_mends_in_bulk(fixture: Fixture) {
    for payer in 1..=10 {
        fixture.fail(fixture.sell(payer, ROOMY).await.0).await;
    }
    let owed_to_buyer = credit(&fixture, 11).await;
    let alerts = fixture.take_alerts(u64::MAX, NOW + 60_000).await.unwrap();
    let failures = alerts.iter().filter(|alert| alert.kind == AlertKind::SettlementFailed);
    assert_eq!(failures.map(|alert| alert.count).collect::<Vec<_>>(), [1, 1, 1, 7]);

    let mended = fixture.mend_all(&Filter::default(), Mend::WriteOff, NOW).await;
    assert_eq!(mended, Ok(Mended { changed: 10, skipped: 1 }));
    assert_eq!(
        (fixture.exposure().await, fixture.get(owed_to_buyer).await.debt),
        (0, Some(Debt::Open))
    );
}

async fn sets_an_unknown_payment_aside(fixture: Fixture) {
    let ((id, _), later) = (fixture.sell(1, ROOMY).await, NOW + 2 * STALL_MS);
    assert!(fixture.outlook(CHAIN, TOKEN, later).await.unwrap().is_stalled);
    let unknown = (id, "unknown".into(), Next::Unknown { at_ms: later });
    fixture.refuse_jobs(vec![unknown], NOW).await.unwrap();
    assert!(!fixture.outlook(CHAIN, TOKEN, later).await.unwrap().is_stalled);
    assert_eq!(fixture.get(id).await.debt, None);
    assert_eq!(fixture.mend(id, Mend::WriteOff, later).await.unwrap().debt, Some(Debt::WrittenOff));
    assert_eq!(fixture.exposure().await, 0);
}
