//! What a buyer gets for a call that is charged and not served, and what gas has cost.

use farthing_core::{InvoiceState, PaymentId};
use farthing_ledger::{
    AlertKind, Commit, Committed, Cut, Debt, Filter, GasCost, Mend, Mended, Next, Risk, STALL_MS,
    STREAM_LEASE_MS,
};

use crate::{Books, CHAIN, LEASE_END, NOW, ROOMY, TOKEN, payment};

on_both!(
    spends_credits_in_parts_and_together,
    gives_no_answer_for_a_credit_that_is_touched,
    releases_a_broken_stream_or_owes_it,
    shares_a_transactions_gas_once,
    gathers_alerts_and_mends_in_bulk,
    sets_an_unknown_payment_aside,
);

/// A payment of 10 that settles after its buyer has gone.
async fn credit(books: &Books, payer: u8) -> PaymentId {
    let (id, _) = books.sell(payer, Risk::None).await;
    books.settle(id).await;
    books.sweep(LEASE_END + 1).await.unwrap();
    id
}

async fn buy(books: &Books, payer: u8, amount: u64) -> Committed {
    let mut reservation = payment(payer, 1000);
    reservation.charge.amount = amount.into();
    books.charge(books.hold(reservation).await, ROOMY).await
}

async fn stream(books: &Books) -> PaymentId {
    let id = books.hold(payment(1, 1000)).await;
    let commit =
        Commit { id, risk: ROOMY, wait_until_ms: LEASE_END, answer: None, is_streaming: true };
    books.commit(commit, NOW).await.unwrap();
    id
}

async fn spends_credits_in_parts_and_together(books: Books) {
    let (first, _) = books.sell(1, Risk::None).await;
    books.settle(first).await;
    let ids = [first, credit(&books, 1).await];
    assert_eq!(buy(&books, 2, 5).await, Committed::Serve, "another payer");
    assert_eq!(buy(&books, 1, 21).await, Committed::Serve, "more than both");
    assert_eq!(buy(&books, 1, 4).await, Committed::Credited);
    assert_eq!(buy(&books, 1, 16).await, Committed::Credited);
    assert_eq!(buy(&books, 1, 1).await, Committed::Serve);
    for id in ids {
        assert_eq!(books.get(id).await.debt, Some(Debt::Paid));
    }
    assert_eq!(books.exposure().await, 5 + 21 + 1);
}

async fn gives_no_answer_for_a_credit_that_is_touched(books: Books) {
    let (touched, whole) = (credit(&books, 1).await, credit(&books, 2).await);
    buy(&books, 1, 1).await;
    assert_eq!(books.hand_over(touched, "late".into(), false, NOW).await, Ok(false));
    assert_eq!(books.hand_over(whole, "late".into(), false, NOW).await, Ok(true));
    assert_eq!(buy(&books, 2, 1).await, Committed::Serve);
}

async fn releases_a_broken_stream_or_owes_it(books: Books) {
    let [unsent, sent, left, silent] =
        [stream(&books).await, stream(&books).await, stream(&books).await, stream(&books).await];
    let batch = books.send(&[sent, left, silent]).await;
    for (id, cut) in [(unsent, Cut::Provider), (sent, Cut::Provider), (left, Cut::Buyer)] {
        books.end_stream(id, Some(cut), NOW).await.unwrap();
    }
    books.mine(batch, &[sent, left, silent], 101, true).await;
    for later in [1, 2] {
        books.sweep(NOW + STREAM_LEASE_MS + later).await.unwrap();
    }
    let expected = [
        (unsent, InvoiceState::Released, Cut::Provider, None),
        (sent, InvoiceState::Settled, Cut::Provider, Some(Debt::Open)),
        (left, InvoiceState::Settled, Cut::Buyer, None),
        (silent, InvoiceState::Settled, Cut::Gateway, Some(Debt::Open)),
    ];
    for (id, state, cut, debt) in expected {
        let found = books.get(id).await;
        assert_eq!((found.state, found.cut, found.debt), (state, Some(cut), debt));
        assert_eq!(found.is_served(), id == left);
    }
    assert_eq!(books.exposure().await, 0);
}

async fn shares_a_transactions_gas_once(books: Books) {
    let mut ids = Vec::new();
    for payer in 1..=3 {
        ids.push(books.sell(payer, ROOMY).await.0);
    }
    let (batch, mut shares) = (books.send(&ids).await, Vec::new());
    books.mine(batch, &ids, 101, false).await;
    books.mine(batch, &ids, 101, true).await;
    for id in ids {
        shares.push(books.get(id).await.gas);
    }
    shares.sort_by_key(|share| share.wei);
    let cost = |wei: u64, value: u64| GasCost { wei: wei.into(), value: Some(value.into()) };
    assert_eq!(shares, [cost(33, 3), cost(33, 3), cost(34, 4)]);
    assert_eq!(books.gas_today(CHAIN, NOW).await, Ok(cost(100, 10)));
}

async fn gathers_alerts_and_mends_in_bulk(books: Books) {
    for payer in 1..=10 {
        books.fail(books.sell(payer, ROOMY).await.0).await;
    }
    let owed_to_buyer = credit(&books, 11).await;
    let alerts = books.take_alerts(u64::MAX, NOW + 60_000).await.unwrap();
    let failures = alerts.iter().filter(|alert| alert.kind == AlertKind::SettlementFailed);
    assert_eq!(failures.map(|alert| alert.count).collect::<Vec<_>>(), [1, 1, 1, 7]);

    let mended = books.mend_all(&Filter::default(), Mend::WriteOff, NOW).await;
    assert_eq!(mended, Ok(Mended { changed: 10, skipped: 1 }));
    assert_eq!(
        (books.exposure().await, books.get(owed_to_buyer).await.debt),
        (0, Some(Debt::Open))
    );
}

async fn sets_an_unknown_payment_aside(books: Books) {
    let ((id, _), later) = (books.sell(1, ROOMY).await, NOW + 2 * STALL_MS);
    assert!(books.outlook(CHAIN, TOKEN, later).await.unwrap().is_stalled);
    let unknown = (id, "unknown".into(), Next::Unknown { at_ms: later });
    books.refuse_jobs(vec![unknown], NOW).await.unwrap();
    assert!(!books.outlook(CHAIN, TOKEN, later).await.unwrap().is_stalled);
    assert_eq!(books.get(id).await.debt, None);
    assert_eq!(books.mend(id, Mend::WriteOff, later).await.unwrap().debt, Some(Debt::WrittenOff));
    assert_eq!(books.exposure().await, 0);
}
