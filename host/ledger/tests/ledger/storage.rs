//! What the database itself keeps, and refuses.

use alloy_primitives::{B256, U256};
use farthing_core::{Amount, InvoiceState, PaymentId};
use farthing_ledger::{
    Backing, Commit, Cursor, Error, Filter, Fingerprint, Funds, Ledger, Mend, StoredAnswer,
};
use futures_util::future::join_all;

use crate::{CHAIN, Fixture, NOW, ROOMY, databases::Database, new_payment, unique};

on_both!(
    keeps_extreme_values_and_hostile_text,
    keeps_an_answer_until_it_expires,
    pages_through_payments_of_one_instant,
    fails_one_operation_without_its_neighbours,
    refuses_to_rewrite_history,
    notices_a_total_that_has_drifted,
    upgrades_a_database_from_before_channels,
    refuses_a_newer_format,
);

async fn history(ledger: &Ledger, id: PaymentId, after_seq: u64) -> Vec<String> {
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
        payer: Some(new_payment(1, 0).charge.payer),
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
            .tamper("UPDATE invoices SET state = 'released'")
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

async fn upgrades_a_database_from_before_channels(fixture: Fixture) {
    let (id, _) = fixture.sell(1, ROOMY).await;
    let undo = "DROP INDEX invoices_queued; DROP INDEX invoices_secured; \
        ALTER TABLE invoices DROP COLUMN place; \
        CREATE INDEX invoices_queued ON invoices (chain_id) WHERE job = 'queued'; \
        DROP TABLE channels; DROP TABLE channel_receipts; DROP TABLE watchtowers; DROP TABLE tabs; \
        DROP TABLE peers; DROP TABLE market_indexes; DROP TABLE market_agents; \
        DROP TABLE market_listings; DROP TABLE market_purchases; DROP TABLE market_grants; \
        DROP TABLE market_credits; DROP TABLE market_sales; DROP TABLE records; \
        DROP TABLE peer_histories; DROP TABLE buyer_histories; DROP TABLE agreements; \
        DROP TABLE disputes; \
        DROP INDEX invoices_errands; ALTER TABLE purchases DROP COLUMN rail; \
        DROP INDEX audit_by_subject; ALTER TABLE audit DROP COLUMN filed_at_ms; \
        CREATE INDEX audit_by_subject ON audit (subject); \
        ALTER TABLE purchases DROP COLUMN lookup; DELETE FROM migrations WHERE version > 2";
    let columns = [
        (
            "invoices",
            "gas_wei gas_cost stream_until_ms cut credit_used payout unknown_since_ms authorized",
        ),
        ("batches", "is_costed"),
        ("relayers", "seen_at_ms quote"),
        ("alerts", "count"),
    ];
    let mut undo = format!(
        "{undo}; DROP TABLE spending; DROP TABLE problems; DROP INDEX invoices_streaming; \
         DROP INDEX invoices_owed;"
    );
    for (table, names) in columns {
        undo.extend(
            names.split(' ').map(|name| format!("ALTER TABLE {table} DROP COLUMN {name};")),
        );
    }
    let before = fixture.get(id).await;
    fixture.database.tamper(undo.leak()).await.unwrap();
    let upgraded = fixture.database.open().await.unwrap();
    assert_eq!(upgraded.due_jobs(CHAIN, 9, NOW).await, Ok(vec![before]));
    assert_eq!(upgraded.channels(9).await, Ok(Vec::new()));

    // Its history is whole, though part of it was written in each format.
    fixture.settle(id).await;
    assert_eq!(history(&upgraded, id, 0).await, ["pending", "validated", "settling", "settled"]);
    let second = upgraded.audit(Some(id.to_string()), 0, 2).await.unwrap()[1].seq;
    assert_eq!(history(&upgraded, id, second).await, ["settling", "settled"]);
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
