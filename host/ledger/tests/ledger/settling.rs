//! A channel's payments settle by watermark, and each still has its own history, gas and receipt.

use farthing_core::{Amount, InvoiceState};
use farthing_ledger::{Filter, Payment};

use crate::{
    CHAIN, Fixture, NOW,
    storage::history,
    traffic::{self, PRICE, Rail, Traffic, attested, attester},
};

on_both!(
    settles_what_was_booked_and_no_more,
    shares_out_all_of_a_collections_gas,
    settles_again_one_that_a_reorganisation_undid,
    keeps_the_first_receipt_and_drops_one_that_is_out_of_date,
);

async fn oldest_first(fixture: &Fixture) -> Vec<Payment> {
    fixture.payments(&Filter::default(), None, 2000).await.unwrap().into_iter().rev().collect()
}

async fn settles_what_was_booked_and_no_more(fixture: Fixture) {
    let mut traffic = Traffic::open(fixture.ledger.clone(), 1, NOW).await;
    traffic.sell(Rail::Voucher, 9).await;
    let (id, paid_in) =
        (traffic::channel(&traffic.network, 0).id(), (traffic::hash("booking", 1), 7));
    fixture.note_booked(id, (6 * PRICE + 1).into(), paid_in, NOW).await.unwrap();
    let (seq, settled_ms) = (fixture.last_audit_seq().await.unwrap(), NOW + 5000);
    assert_eq!(fixture.settle_collected(id, settled_ms).await.unwrap().settled, (6 * PRICE).into());

    let payments = oldest_first(&fixture).await;
    for payment in &payments[..6] {
        assert_eq!((payment.state, payment.updated_at_ms), (InvoiceState::Settled, settled_ms));
        assert_eq!(payment.tx_hash().zip(payment.block), Some(paid_in));
        let events = history(&fixture, payment.charge.id, 0).await;
        assert_eq!(events, ["pending", "validated", "settling", "settled"]);
    }
    assert!(payments[6..].iter().all(|payment| payment.state == InvoiceState::Validated));
    // The log can be read from the middle of a run.
    let log = fixture.audit(None, seq, 99).await.unwrap();
    assert!(log.iter().map(|entry| entry.seq).eq(seq + 1..=seq + 12));
    assert!(
        log.iter().all(|it| (it.at_ms, &it.detail) == (settled_ms, &Some(paid_in.0.to_string())))
    );
    assert_eq!(fixture.audit(None, seq + 5, 3).await.unwrap(), log[5..8]);
    assert_eq!(fixture.unattested(CHAIN, 99).await.unwrap().len(), 6);
}

async fn shares_out_all_of_a_collections_gas(fixture: Fixture) {
    let mut traffic = Traffic::open(fixture.ledger.clone(), 1, NOW).await;
    traffic.sell(Rail::Voucher, 7).await;
    traffic.collect().await;
    let payments = oldest_first(&fixture).await;
    let gas = payments.iter().map(|it| it.gas).reduce(|sum, gas| sum.plus(gas)).unwrap();
    assert_eq!(gas, fixture.gas_today(CHAIN, traffic.now_ms).await.unwrap());
    assert_eq!(payments[0].gas.value, Some(Amount::from(90_000 / 7)));
}

async fn settles_again_one_that_a_reorganisation_undid(fixture: Fixture) {
    let mut traffic = Traffic::open(fixture.ledger.clone(), 1, NOW).await;
    traffic.sell(Rail::Voucher, 3).await;
    traffic.settle().await;
    let before = oldest_first(&fixture).await.remove(0);
    let (id, reopened_ms) = (before.charge.id, traffic.now_ms + 60_000);
    fixture.reopen(id, reopened_ms).await.unwrap();
    let reopened = fixture.get(id).await;
    assert_eq!(
        (reopened.updated_at_ms, reopened.gas, reopened.block),
        (reopened_ms, before.gas, None)
    );
    assert_eq!((before.is_attested(), reopened.attestation()), (true, None));

    traffic.settle().await;
    let events = ["pending", "validated", "settling", "settled", "reopened", "settling", "settled"];
    assert_eq!(history(&fixture, id, 0).await, events);
    let after = fixture.get(id).await;
    assert!(after.block > before.block && after.is_attested());
}

async fn keeps_the_first_receipt_and_drops_one_that_is_out_of_date(fixture: Fixture) {
    let mut traffic = Traffic::open(fixture.ledger.clone(), 2, NOW).await;
    let network = traffic.network.clone();
    for rail in [Rail::Exact, Rail::Voucher] {
        traffic.sell(rail, 1).await;
        traffic.collect().await;
        let due = fixture.unattested(CHAIN, 2).await.unwrap();
        let sign = |it: &Payment| (it.clone(), attested(&network, it, attester().address()));
        let [(stale, _), (payment, parts)] = [sign(&due[0]), sign(&due[1])];
        fixture.reopen(stale.charge.id, NOW).await.unwrap();
        traffic.collect().await;
        fixture.attest(due.iter().map(sign).collect()).await.unwrap();
        let other = farthing_ledger::Attested {
            signature: traffic::signature([1; 32].into()),
            ..parts.clone()
        };
        fixture.attest(vec![(payment.clone(), other)]).await.unwrap();

        let signed = payment
            .statement(parts.nonce, parts.signer)
            .with_signature(parts.signature, parts.evidence);
        assert_eq!(
            fixture.get(payment.charge.id).await.attestation(),
            Some(serde_json::json!(signed).to_string())
        );
        assert_eq!(fixture.get(stale.charge.id).await.attestation(), None);
        traffic.attest().await;
    }
}
