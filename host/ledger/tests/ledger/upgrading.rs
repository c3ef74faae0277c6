//! What earlier formats stored opens whole.

use farthing_core::{InvoiceState, Network};
use farthing_ledger::{
    AuditEntry, Error, Filter, Ledger, Payment, Result,
    store::{Access, Connection, Dialect, Row, Sqlite, Value},
};

use crate::{
    CHAIN, Fixture, NOW,
    databases::Database,
    new_payment,
    old_format::{self, START_MS},
    storage::history,
    traffic::PRICE,
};

on_both!(
    std::future::ready => upgrades_a_database_from_before_channels,
    keeps_every_receipt_and_audit_entry,
    keeps_a_payment_that_the_log_has_lost,
);

async fn upgrades_a_database_from_before_channels(database: Database) {
    let current = Fixture::on(Database::sqlite()).await;
    let (id, _) = current.sell(1, crate::ROOMY).await;
    let (before, c) = (current.get(id).await, new_payment(1, 0).charge);
    old_format::create(&database, 2).await;
    let rows = format!(
        "INSERT INTO invoices VALUES ('{id}', 'exact', {CHAIN}, '{:#x}', '{account}', '{:#x}', '{:#x}', \
         '10', 'weather', 'GET /forecast', '{{}}', {}, 100, 250, {NOW}, 'validated', 'optimistic', 'queued', \
         NULL, NULL, NULL, {NOW}, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, {NOW}); \
         INSERT INTO accounts (id, held, exposure) VALUES ('{account}', '10', '10'); \
         INSERT INTO exposures VALUES ('{CHAIN}/{:#x}', '10', 250); \
         INSERT INTO audit (at_ms, subject, event) VALUES ({NOW}, '{id}', 'pending'), ({NOW}, '{id}', 'validated');",
        c.token.key(),
        c.payer.key(),
        c.payee.key(),
        c.expires_at_secs,
        c.token.key(),
        account = c.account
    );
    database.tamper(rows).await.unwrap();
    let upgraded = Fixture::on(database).await;
    assert_eq!(upgraded.due_jobs(CHAIN, 9, NOW).await, Ok(vec![before]));
    assert_eq!((upgraded.channels(9).await, upgraded.exposure().await), (Ok(Vec::new()), 10));

    // Its history is whole, though part of it was written in each format.
    upgraded.settle(id).await;
    assert_eq!(history(&upgraded, id, 0).await, ["pending", "validated", "settling", "settled"]);
    let second = upgraded.audit(Some(id.to_string()), 0, 2).await.unwrap()[1].seq;
    assert_eq!(history(&upgraded, id, second).await, ["settling", "settled"]);
    assert_eq!(upgraded.exposure().await, 0);
}

fn network() -> Network {
    Network::preset("base-sepolia").unwrap()
}

async fn everything(ledger: &Ledger) -> (Vec<Payment>, Vec<AuditEntry>) {
    let payments = ledger.payments(&Filter::default(), None, 10_000).await.unwrap();
    (payments, ledger.audit(None, 0, 100_000).await.unwrap())
}

async fn keeps_every_receipt_and_audit_entry(database: Database) {
    old_format::create(&database, 7).await;
    old_format::add_channels(&database, &network()).await;
    let mut old = old_format::add_payments(&database, &network(), 0..200).await;
    let alert =
        "INSERT INTO audit (at_ms, subject, event, detail) VALUES (5, 'chain 1', 'stalled', 'é')";
    database.tamper(alert).await.unwrap();
    old.extend(old_format::add_payments(&database, &network(), 200..2100).await);
    // Neither of these can be made again from its row.
    for (at, from, to) in [(3, "{\"attestation\"", "{ \"attestation\""), (9, "GET /", "PUT /")] {
        old[at].receipt = old[at].receipt.replace(from, to);
        let (receipt, id) = (&old[at].receipt, &old[at].history[0].subject);
        let update = format!("UPDATE invoices SET attestation = '{receipt}' WHERE id = '{id}'");
        database.tamper(update).await.unwrap();
    }

    let ledger = database.open().await.unwrap();
    let (payments, log) = everything(&ledger).await;
    assert_eq!(payments.len(), old.len());
    assert!(log.iter().map(|entry| entry.seq).eq(1..=4 * 2100 + 1));
    assert_eq!((log[800].event.as_str(), log[800].detail.as_deref()), ("stalled", Some("é")));
    let unplaced = |entry: &AuditEntry| AuditEntry { seq: 0, ..entry.clone() };
    for (at, wanted) in old.iter().enumerate() {
        let id = &wanted.history[0].subject;
        let payment = payments.iter().find(|it| it.charge.id == id.parse().unwrap()).unwrap();
        assert_eq!(payment.attestation().as_ref(), Some(&wanted.receipt));
        if at % 97 == 0 {
            let history = ledger.audit(Some(id.clone()), 0, 9).await.unwrap();
            assert_eq!(history.iter().map(unplaced).collect::<Vec<_>>(), wanted.history);
            assert!(history.iter().all(|entry| *entry == log[entry.seq as usize - 1]));
        }
    }
    let earned = ledger.revenue((CHAIN, network().token.address), START_MS / 1000, (1, 60)).await;
    assert_eq!(earned, Ok(vec![(2100, (2100 * PRICE).into())]));
    assert_eq!(ledger.unattested(CHAIN, 9).await, Ok(Vec::new()));
    ledger.add_attester(Default::default(), NOW).await.unwrap();
    assert_eq!(ledger.last_audit_seq().await, Ok(4 * 2100 + 2));
}

async fn keeps_a_payment_that_the_log_has_lost(database: Database) {
    old_format::create(&database, 7).await;
    old_format::add_channels(&database, &network()).await;
    old_format::add_payments(&database, &network(), 0..2).await;
    let unlogged = "UPDATE invoices SET id = 'inv_0000000000000000000000000000000000000001' WHERE provider = 'news'";
    database.tamper(unlogged).await.unwrap();
    let (payments, log) = everything(&database.open().await.unwrap()).await;
    assert!(payments.iter().map(|it| it.state).eq([InvoiceState::Settled; 2]));
    assert_eq!((log.len(), log[8].event.as_str()), (9, "settled"));
}

/// A process that dies after some statements, and so neither commits nor rolls back.
struct Dying(Sqlite, usize);

impl Dying {
    fn step(&mut self) -> Result<&mut Sqlite> {
        self.1 = self.1.checked_sub(1).ok_or(Error::Database("dead".into()))?;
        Ok(&mut self.0)
    }
}

impl Connection for Dying {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn begin(&mut self, access: Access) -> Result<()> {
        self.step()?.begin(access)
    }

    fn commit(&mut self) -> Result<()> {
        self.step()?.commit()
    }

    fn rollback(&mut self) {}

    fn script(&mut self, sql: &str) -> Result<()> {
        self.step()?.script(sql)
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64> {
        self.step()?.execute(sql, params)
    }

    fn query(&mut self, sql: &str, params: &[Value]) -> Result<Vec<Row>> {
        self.step()?.query(sql, params)
    }
}

#[tokio::test]
async fn loses_nothing_at_whichever_statement_it_dies() {
    let databases = [Database::sqlite(), Database::sqlite()];
    for database in &databases {
        old_format::create(database, 7).await;
        old_format::add_channels(database, &network()).await;
        old_format::add_payments(database, &network(), 7..11).await;
    }
    let Database::Sqlite(folder) = &databases[0] else { unreachable!() };
    let open = |steps| {
        Ledger::open_on(Dying(Sqlite::open(&folder.path().join("ledger.db")).unwrap(), steps))
    };
    let deaths = (0..1000).take_while(|steps| open(*steps).is_err()).count();
    assert!((30..1000).contains(&deaths), "{deaths}");
    let whole = everything(&databases[1].open().await.unwrap()).await;
    assert_eq!((whole.0.len(), whole.1.len()), (4, 16));
    assert_eq!(everything(&databases[0].open().await.unwrap()).await, whole);
}
