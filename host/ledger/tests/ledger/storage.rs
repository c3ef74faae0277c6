//! What the database itself keeps, and refuses.

use alloy_primitives::{B256, U256};
use farthing_core::{AccountAddress, Amount, ChainId, InvoiceState, PaymentId, TransactionId};
use farthing_ledger::{
    Backing, Commit, Cursor, Error, Filter, Fingerprint, Funds, Ledger, Mend, StoredAnswer,
};
use futures_util::future::join_all;

use crate::{Fixture, NOW, ROOMY, databases::Database, new_payment, unique};

on_both!(
    keeps_extreme_values_and_hostile_text,
    keeps_the_ids_of_any_chain,
    keeps_an_answer_until_it_expires,
    pages_through_payments_of_one_instant,
    fails_one_operation_without_its_neighbours,
    refuses_to_rewrite_history,
    notices_a_total_that_has_drifted,
    refuses_a_newer_format,
);

pub async fn history(ledger: &Ledger, id: PaymentId, after_seq: u64) -> Vec<String> {
    let entries = ledger.audit(Some(id.to_string()), after_seq, 99).await.unwrap();
    entries.into_iter().map(|entry| entry.event).collect()
}

async fn keeps_extreme_values_and_hostile_text(fixture: Fixture) {
    let mut huge = new_payment(1, 0);
    huge.charge.amount = Amount::new(U256::MAX);
    huge.backing =
        Backing::Wallet(Funds { balance: huge.charge.amount, block: 100, observed_at_ms: NOW });
    huge.charge.operation = "'; DROP TABLE invoices; -- ?1 $1 é".into();
    let id = fixture.hold(huge.clone()).await;
    fixture.release(id, "a\0b".into(), NOW).await.unwrap();

    let reopened = fixture.database.open().await.unwrap().payment(id).await.unwrap().unwrap();
    assert_eq!((reopened.charge, reopened.reason.as_deref()), (huge.charge, Some("a\u{fffd}b")));
}

async fn keeps_the_ids_of_any_chain(fixture: Fixture) {
    let chain = ChainId::named("solana:5eykt4UsFv8P8NJdTREpY1vzqKqZKvdp");
    let transaction = TransactionId::named(&"5".repeat(88));
    // The second is not the first payer of its account.
    let first_payer = AccountAddress::named(&"9".repeat(44)).key();
    for payer in ["9".repeat(44), "8".repeat(44)] {
        let mut reservation = new_payment(1, 100);
        let charge = &mut reservation.charge;
        [charge.token, charge.payer, charge.payee] =
            ["mint", &payer, "till"].map(AccountAddress::named);
        charge.chain = chain.clone();
        let id = fixture.hold(reservation.clone()).await;
        fixture.charge(id, ROOMY).await;
        fixture.include_foreign(id, transaction.clone(), 101, NOW).await.unwrap();
        fixture.conclude_foreign(id, true, NOW).await.unwrap();

        let reopened = fixture.database.open().await.unwrap().payment(id).await.unwrap().unwrap();
        assert_eq!(reopened.charge, reservation.charge);
        assert_eq!(
            (reopened.state, &reopened.transaction),
            (InvoiceState::Settled, &Some(transaction.clone()))
        );
        let filter =
            Filter { chain_id: Some(chain.key()), payer: Some(first_payer), ..Filter::default() };
        assert!(fixture.payments(&filter, None, 9).await.unwrap().contains(&reopened));
    }
}

async fn keeps_an_answer_until_it_expires(fixture: Fixture) {
    let id = fixture.hold(new_payment(1, 10)).await;
    let request = Fingerprint { head: B256::repeat_byte(1), body: None };
    let answer = StoredAnswer {
        request,
        head: "{}".into(),
        body: (0..=255).collect::<Vec<u8>>().into(),
        expires_at_ms: NOW + 10,
    };
    fixture
        .commit(
            Commit {
                usage: None,
                amount: None,
                id,
                risk: ROOMY,
                wait_until_ms: NOW,
                answer: Some(answer.clone()),
                is_streaming: false,
            },
            NOW,
        )
        .await
        .unwrap();
    assert_eq!(
        (fixture.prune(NOW + 9).await, fixture.answer(id, NOW + 9).await),
        (Ok(0), Ok(Some(answer)))
    );
    assert_eq!(
        (fixture.answer(id, NOW + 10).await, fixture.prune(NOW + 10).await),
        (Ok(None), Ok(1))
    );
}

async fn pages_through_payments_of_one_instant(fixture: Fixture) {
    let mut ids = join_all((0..7).map(|_| fixture.hold(new_payment(1, 1000)))).await;
    fixture.sell(1, ROOMY).await;
    fixture.hold(new_payment(2, 1000)).await;
    let filter = Filter {
        state: Some(InvoiceState::Pending),
        payer: Some(new_payment(1, 0).charge.payer.key()),
        since_ms: Some(NOW),
        ..Filter::default()
    };
    let (mut seen, mut after) = (Vec::new(), None);
    for _ in 0..3 {
        let page = fixture.payments(&filter, after, 3).await.unwrap();
        after = page.last().map(|last| Cursor::from(last).to_string().parse().unwrap());
        seen.extend(page.iter().map(|payment| payment.charge.id));
    }
    ids.sort_by(|a, b| b.cmp(a));
    assert_eq!(seen, ids);
}

async fn fails_one_operation_without_its_neighbours(fixture: Fixture) {
    let unknown = PaymentId::derive(&[b"unknown"]);
    let pairs = (0..20).map(|_| async {
        tokio::join!(fixture.hold(new_payment(1, 1000)), fixture.mend(unknown, Mend::Retry, NOW))
    });
    for (held, refused) in join_all(pairs).await {
        assert!(matches!(refused, Err(Error::NotAllowed(_))));
        assert_eq!(fixture.get(held).await.state, InvoiceState::Pending);
    }
    assert_eq!(fixture.exposure().await, 0);
}

async fn refuses_to_rewrite_history(fixture: Fixture) {
    let (id, _) = fixture.sell(1, ROOMY).await;
    fixture.settle(id).await;
    for sql in ["DELETE FROM audit", "UPDATE audit SET event = 'nothing'"] {
        assert!(fixture.database.tamper(sql).await.unwrap_err().contains("append-only"), "{sql}");
    }
    assert!(
        fixture
            .database
            .tamper("UPDATE payments SET state = 4")
            .await
            .unwrap_err()
            .contains("state_matches_job")
    );
    assert_eq!(history(&fixture, id, 0).await, ["pending", "validated", "settling", "settled"]);
}

async fn notices_a_total_that_has_drifted(fixture: Fixture) {
    fixture.sell(1, ROOMY).await;
    fixture.database.tamper("UPDATE accounts SET held = '0'").await.unwrap();
    assert_eq!(
        fixture.check_totals().await.unwrap(),
        [format!("held by {} is 0, but its payments sum to 10", new_payment(1, 0).charge.account)]
    );
}

async fn refuses_a_newer_format(fixture: Fixture) {
    fixture.database.tamper("INSERT INTO migrations (version) VALUES (999)").await.unwrap();
    assert!(matches!(fixture.database.open().await.err(), Some(Error::TooNew { found: 999, .. })));
}

#[tokio::test]
async fn copies_sqlites_log_before_a_commit_has_to() {
    let fixture = Fixture::on(Database::sqlite()).await;
    let Database::Sqlite(folder) = &fixture.database else { unreachable!() };
    let pages = |name| std::fs::metadata(folder.path().join(name)).unwrap().len() / 4096;
    let before = pages("ledger.db");
    while pages("ledger.db") == before {
        fixture.sell(unique() as u8, ROOMY).await;
        assert!(pages("ledger.db-wal") < 7900, "the log is left to the writer");
    }
}
