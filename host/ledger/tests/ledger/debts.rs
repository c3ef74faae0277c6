//! Failed settlements, and what the operator does about them.

use farthing_core::{InvoiceState, PaymentId};
use farthing_ledger::{AlertKind, Charge, Committed, Debt, Error, Mend, Proof, Risk, WaitReason};

use crate::{Fixture, NOW, ROOMY, SELLER, new_payment};

on_both!(
    books_a_debt_and_an_alert_with_the_failure,
    owes_nothing_for_an_answer_that_never_left,
    clears_the_debt_and_the_record_when_a_retry_settles,
    repays_a_debt_once_even_after_a_failed_attempt,
);

async fn failed(fixture: &Fixture) -> PaymentId {
    let (id, _) = fixture.sell(1, ROOMY).await;
    fixture.fail(id).await;
    id
}

async fn books_a_debt_and_an_alert_with_the_failure(fixture: Fixture) {
    let id = failed(&fixture).await;
    let payment = fixture.get(id).await;
    assert_eq!(
        (payment.state, payment.debt, payment.creditor()),
        (InvoiceState::Failed, Some(Debt::Open), Some(&SELLER.into()))
    );
    assert_eq!(fixture.exposure().await, 10);
    assert_eq!(fixture.sell(1, ROOMY).await.1, Committed::Wait(WaitReason::PayerHistory));

    let alerts = fixture.take_alerts(NOW + 5, NOW).await.unwrap();
    assert_eq!(
        alerts.iter().map(|alert| (alert.kind, alert.subject.clone())).collect::<Vec<_>>(),
        [(AlertKind::SettlementFailed, id.to_string())]
    );
    assert_eq!(fixture.take_alerts(NOW + 9, NOW + 4).await.unwrap(), []);
    assert_eq!(fixture.take_alerts(NOW + 9, NOW + 5).await.unwrap()[0].attempts, 1);
    fixture.reschedule_alert(alerts[0].seq, None).await.unwrap();
    assert_eq!(fixture.take_alerts(u64::MAX, u64::MAX).await.unwrap(), []);

    fixture.mend(id, Mend::WriteOff, NOW).await.unwrap();
    assert_eq!(fixture.exposure().await, 0);
    fixture.forgive(vec![payment.charge.account], NOW).await.unwrap();
    assert_eq!(fixture.sell(1, ROOMY).await.1, Committed::Serve);
}

async fn owes_nothing_for_an_answer_that_never_left(fixture: Fixture) {
    let (id, _) = fixture.sell(1, Risk::None).await;
    fixture.fail(id).await;
    let payment = fixture.get(id).await;
    assert_eq!(
        (payment.state, payment.debt, fixture.exposure().await),
        (InvoiceState::Released, None, 0)
    );
    assert!(matches!(fixture.mend(id, Mend::Retry, NOW).await, Err(Error::NotAllowed(_))));
}

async fn clears_the_debt_and_the_record_when_a_retry_settles(fixture: Fixture) {
    let id = failed(&fixture).await;
    fixture.mend(id, Mend::Retry, NOW).await.unwrap();
    assert!(matches!(fixture.mend(id, Mend::WriteOff, NOW).await, Err(Error::NotAllowed(_))));
    fixture.fail(id).await;
    fixture.mend(id, Mend::Retry, NOW).await.unwrap();
    fixture.settle(id).await;
    assert_eq!((fixture.get(id).await.debt, fixture.exposure().await), (None, 0));
    assert_eq!(fixture.sell(1, ROOMY).await.1, Committed::Serve);
}

async fn repays_a_debt_once_even_after_a_failed_attempt(fixture: Fixture) {
    let id = failed(&fixture).await;
    let payout = Charge { operation: id.to_string(), ..new_payment(9, 0).charge };
    let repay = |proof: &str| {
        fixture.repay(
            id,
            Charge { proof: Proof::Settlement(proof.into()), ..payout.clone() },
            None,
            NOW,
        )
    };
    assert_eq!(repay("first").await.unwrap().debt, Some(Debt::Paying));
    assert!(matches!(repay("again").await, Err(Error::NotAllowed(_))));
    assert!(matches!(fixture.mend(id, Mend::Retry, NOW).await, Err(Error::NotAllowed(_))));

    fixture.fail(payout.id).await;
    assert_eq!(repay("second").await.unwrap().debt, Some(Debt::Paying));
    assert_eq!(fixture.get(payout.id).await.charge.proof, Proof::Settlement("second".into()));
    fixture.settle(payout.id).await;
    assert_eq!((fixture.get(id).await.debt, fixture.exposure().await), (Some(Debt::Paid), 0));
    assert!(matches!(repay("third").await, Err(Error::NotAllowed(_))));
}
