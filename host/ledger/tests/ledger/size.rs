//! What a payment costs the database, in bytes and in statements.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
    mpsc,
};

use farthing_ledger::{
    Ledger, Result,
    store::{Access, Connection, Dialect, Row, Sqlite, Value},
};

use crate::{
    NOW,
    databases::Database,
    traffic::{Rail, Traffic},
};

/// How much a ledger that has seen every buyer grows with each further payment.
async fn bytes_per_payment(rail: Rail) -> u64 {
    let database = Database::sqlite();
    let mut traffic = Traffic::open(database.open().await.unwrap(), 20, NOW).await;
    let mut sizes = Vec::new();
    for rounds in [50, 200] {
        traffic.sell(rail, rounds).await;
        traffic.settle().await;
        sizes.push((database.bytes().await, traffic.calls()));
    }
    (sizes[1].0 - sizes[0].0) / (sizes[1].1 - sizes[0].1)
}

#[tokio::test]
async fn a_settled_voucher_payment_takes_at_most_300_bytes() {
    let bytes = bytes_per_payment(Rail::Voucher).await;
    assert!(bytes <= 300, "{bytes}");
}

/// The queue's pages are freed and stay in the file, so it is kept short, as a relayer keeps it.
#[tokio::test]
async fn a_settled_exact_payment_takes_at_most_600_bytes() {
    let database = Database::sqlite();
    let mut traffic = Traffic::open(database.open().await.unwrap(), 20, NOW).await;
    let mut sizes = Vec::new();
    for _ in 0..11 {
        traffic.sell(Rail::Exact, 10).await;
        traffic.settle().await;
        sizes.push(database.bytes().await);
    }
    assert!(sizes[10] - sizes[0] <= 600 * 2000, "{sizes:?}");
}

/// Counts statements, and begins a transaction only when the test lets it.
struct Counting {
    sqlite: Sqlite,
    statements: Arc<AtomicU64>,
    gate: mpsc::Receiver<mpsc::Receiver<()>>,
}

impl Counting {
    fn count(&mut self) -> &mut Sqlite {
        self.statements.fetch_add(1, Relaxed);
        &mut self.sqlite
    }
}

impl Connection for Counting {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn begin(&mut self, access: Access) -> Result<()> {
        // Until its sender is dropped, operations gather.
        self.gate.try_iter().for_each(|closed| _ = closed.recv());
        self.count().begin(access)
    }

    fn commit(&mut self) -> Result<()> {
        self.count().commit()
    }

    fn rollback(&mut self) {
        self.count().rollback();
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        self.count().script(sql)
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64> {
        self.count().execute(sql, params)
    }

    fn query(&mut self, sql: &str, params: &[Value]) -> Result<Vec<Row>> {
        self.count().query(sql, params)
    }
}

#[tokio::test]
async fn many_calls_at_once_take_fewer_statements_than_there_are_calls() {
    for rail in [Rail::Voucher, Rail::Exact] {
        let (statements, (close, gate)) = (Arc::new(AtomicU64::new(0)), mpsc::channel());
        let sqlite = Sqlite::in_memory().unwrap();
        let ledger =
            Ledger::open_on(Counting { sqlite, statements: statements.clone(), gate }).unwrap();
        let mut traffic = Traffic::open(ledger.clone(), 128, NOW).await;
        traffic.sell(rail, 1).await;
        let counted = async |steps: Vec<std::pin::Pin<Box<dyn Future<Output = bool>>>>| {
            let ((hold, closed), before) = (mpsc::channel(), statements.load(Relaxed));
            close.send(closed).unwrap();
            let mut all = Box::pin(futures_util::future::join_all(steps));
            // Each step is sent when it is first polled, and a large join polls a few at a time.
            for _ in 0..128 {
                assert!(futures_util::FutureExt::now_or_never(all.as_mut()).is_none());
            }
            drop::<mpsc::Sender<()>>(hold);
            assert!(all.await.into_iter().all(|is_done| is_done));
            statements.load(Relaxed) - before
        };
        let (mut holds, mut captures) = (Vec::new(), Vec::new());
        for reservation in (0..128).map(|buyer| traffic.reservation(rail, buyer, 1)) {
            let (id, [first, second]) = (reservation.charge.id, [ledger.clone(), ledger.clone()]);
            let commit = crate::commit(id, crate::ROOMY);
            holds.push(Box::pin(async move { first.reserve(reservation, NOW).await.is_ok() }) as _);
            captures.push(Box::pin(async move { second.commit(commit, NOW).await.is_ok() }) as _);
        }
        let count = counted(holds).await + counted(captures).await;
        assert!(count < 128, "{rail:?}: {count}");
    }
}
