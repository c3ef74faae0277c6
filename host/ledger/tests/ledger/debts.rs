//! Failed settlements, and what the operator does about them.

use farthing_core::{InvoiceState, PaymentId};
use farthing_ledger::{AlertKind, Charge, Committed, Debt, Error, Mend, Risk, WaitReason};

use crate::{Books, NOW, ROOMY, SELLER, payment};

on_both!(
    books_a_debt_and_an_alert_with_the_failure,
    owes_nothing_for_an_answer_that_never_left,
    clears_the_debt_and_the_record_when_a_retry_settles,
    repays_a_debt_once_even_after_a_failed_attempt,
);

async fn failed(books: &Books) -> PaymentId {
    let (id, _) = books.sell(1, ROOMY).await;
    books.fail(id).await;
    id
}

async fn books_a_debt_and_an_alert_with_the_failure(books: Books) {
    let id = failed(&books).await;
    let invoice = books.get(id).await;
    assert_eq!(
        (invoice.state, invoice.debt, invoice.creditor()),
        (InvoiceState::Failed, Some(Debt::Open), Some(SELLER))
    );
    assert_eq!(books.exposure().await, 10);
    assert_eq!(books.sell(1, ROOMY).await.1, Committed::Wait(WaitReason::PayerHistory));

    let alerts = books.take_alerts(NOW + 5, NOW).await.unwrap();
    assert_eq!(
        alerts.iter().map(|alert| (alert.kind, alert.subject.clone())).collect::<Vec<_>>(),
        [(AlertKind::SettlementFailed, id.to_string())]
    );
    assert_eq!(books.take_alerts(NOW + 9, NOW + 4).await.unwrap(), []);
    assert_eq!(books.take_alerts(NOW + 9, NOW + 5).await.unwrap()[0].attempts, 1);
    books.reschedule_alert(alerts[0].seq, None).await.unwrap();
    assert_eq!(books.take_alerts(u64::MAX, u64::MAX).await.unwrap(), []);

    books.mend(id, Mend::WriteOff, NOW).await.unwrap();
    assert_eq!(books.exposure().await, 0);
    books.forgive(vec![invoice.charge.account], NOW).await.unwrap();
    assert_eq!(books.sell(1, ROOMY).await.1, Committed::Serve);
}

async fn owes_nothing_for_an_answer_that_never_left(books: Books) {
    let (id, _) = books.sell(1, Risk::None).await;
    books.fail(id).await;
    let invoice = books.get(id).await;
    assert_eq!(
        (invoice.state, invoice.debt, books.exposure().await),
        (InvoiceState::Released, None, 0)
    );
    assert!(matches!(books.mend(id, Mend::Retry, NOW).await, Err(Error::NotAllowed(_))));
}

async fn clears_the_debt_and_the_record_when_a_retry_settles(books: Books) {
    let id = failed(&books).await;
    books.mend(id, Mend::Retry, NOW).await.unwrap();
    assert!(matches!(books.mend(id, Mend::WriteOff, NOW).await, Err(Error::NotAllowed(_))));
    books.fail(id).await;
    books.mend(id, Mend::Retry, NOW).await.unwrap();
    books.settle(id).await;
    assert_eq!((books.get(id).await.debt, books.exposure().await), (None, 0));
    assert_eq!(books.sell(1, ROOMY).await.1, Committed::Serve);
}

async fn repays_a_debt_once_even_after_a_failed_attempt(books: Books) {
    let id = failed(&books).await;
    let payout = Charge { operation: id.to_string(), ..payment(9, 0).charge };
    let repay =
        |proof: &str| books.repay(id, Charge { proof: proof.into(), ..payout.clone() }, None, NOW);
    assert_eq!(repay("first").await.unwrap().debt, Some(Debt::Paying));
    assert!(matches!(repay("again").await, Err(Error::NotAllowed(_))));
    assert!(matches!(books.mend(id, Mend::Retry, NOW).await, Err(Error::NotAllowed(_))));

    books.fail(payout.id).await;
    assert_eq!(repay("second").await.unwrap().debt, Some(Debt::Paying));
    assert_eq!(books.get(payout.id).await.charge.proof, "second");
    books.settle(payout.id).await;
    assert_eq!((books.get(id).await.debt, books.exposure().await), (Some(Debt::Paid), 0));
    assert!(matches!(repay("third").await, Err(Error::NotAllowed(_))));
}
