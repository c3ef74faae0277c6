//! The ledger at a million payments: its size, its queries, retention, and the upgrade from 0.1.0.
//!
//! Arguments name the parts to run, `postgres` chooses that database, and a number replaces the million.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::float_arithmetic,
    reason = "it is a benchmark"
)]

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/ledger/databases.rs"]
mod databases;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/ledger/old_format.rs"]
mod old_format;
#[path = "../tests/ledger/traffic.rs"]
mod traffic;

use std::time::Instant;

use databases::Database;
use farthing_core::{InvoiceState, Network, PaymentId};
use farthing_ledger::{DAY_MS, Debt, Filter};
use traffic::{Rail, Traffic};

const PARTS: [&str; 4] = ["vouchers", "exact", "retention", "upgrade"];
const START_MS: u64 = 1_800_000_000_000;
const BUYERS: u64 = 100;

fn unique() -> u64 {
    fastrand::u64(..)
}

struct Run {
    is_postgres: bool,
    payments: u64,
}

/// Prints the slowest of three runs.
async fn time<T, E: std::fmt::Debug>(what: &str, query: impl AsyncFn() -> Result<T, E>) {
    let mut slowest = 0f64;
    for _ in 0..3 {
        let started = Instant::now();
        query().await.unwrap();
        slowest = slowest.max(started.elapsed().as_secs_f64());
    }
    println!("  {:7.1} ms  {what}", slowest * 1e3);
}

async fn query(traffic: &Traffic) {
    let (ledger, all, network) = (&traffic.ledger, Filter::default, &traffic.network);
    let (state, provider) =
        (|state| Filter { state: Some(state), ..all() }, |name: &str| Some(name.into()));
    let payer = Some(traffic::payer(7));
    for (what, filter) in [
        ("the newest", all()),
        ("settled", state(InvoiceState::Settled)),
        ("validated", state(InvoiceState::Validated)),
        ("failed", state(InvoiceState::Failed)),
        ("open debts", Filter { debt: Some(Debt::Open), ..all() }),
        ("to mend", Filter { needs_mending: true, ..all() }),
        ("a small provider's", Filter { provider: provider("news"), ..all() }),
        ("an unknown provider's", Filter { provider: provider("none"), ..all() }),
        ("a payer's", Filter { payer, ..all() }),
        ("an unknown payer's", Filter { payer: Some(traffic::payer(BUYERS)), ..all() }),
        ("a payer's failed", Filter { payer, ..state(InvoiceState::Failed) }),
        (
            "a payer's at a provider that it never used",
            Filter { payer, provider: provider("news"), ..all() },
        ),
        ("the first second's", Filter { until_ms: Some(START_MS + 1000), ..all() }),
    ] {
        time(&format!("1,000 payments: {what}"), async || {
            ledger.payments(&filter, None, 1000).await
        })
        .await;
    }
    let (paid_in, now_ms) = ((network.chain_id, network.token.address), traffic.now_ms);
    for period in [1, 59, 3600, 86_399] {
        let since = (now_ms / 1000 / period - 29) * period;
        time(&format!("revenue by {period} s"), async || {
            ledger.revenue(paid_in, since, (30, period)).await
        })
        .await;
    }
    let id = PaymentId::from(traffic::hash("call", 5));
    time("a payment", async || ledger.payment(id).await).await;
    time("its history", async || ledger.audit(Some(id.to_string()), 0, 1000).await).await;
    time("1,000 audit entries", async || ledger.audit(None, traffic.calls(), 1000).await).await;
    time("a token's totals", async || ledger.totals(paid_in.0, paid_in.1).await).await;
    time("the outlook", async || ledger.outlook(paid_in.0, paid_in.1, now_ms).await).await;
    time("routes' earnings", async || ledger.earnings(paid_in.0, START_MS).await).await;
    time("the check of totals", async || ledger.check_totals().await).await;
    time("1,000 channels", async || ledger.channels(1000).await).await;
}

impl Run {
    async fn database(&self) -> Database {
        if self.is_postgres { Database::postgres().await } else { Database::sqlite() }
    }

    /// Vouchers are collected ten times, and `exact` payments every 2,000.
    async fn fill(&self, rail: Rail, payments: u64, is_identified: bool) -> (Database, Traffic) {
        let database = self.database().await;
        let mut traffic = Traffic::open(database.open().await.unwrap(), BUYERS, START_MS).await;
        traffic.is_identified = is_identified;
        let (rounds, mut secs) =
            (if rail == Rail::Exact { 20 } else { payments / 10 / BUYERS }, [0.0; 2]);
        while traffic.calls() < payments {
            let started = Instant::now();
            traffic.sell(rail, rounds).await;
            let sold = Instant::now();
            traffic.settle().await;
            secs =
                [secs[0] + (sold - started).as_secs_f64(), secs[1] + sold.elapsed().as_secs_f64()];
        }
        let (calls, named) = (traffic.calls(), if is_identified { "with" } else { "without" });
        let [selling, settling] = secs.map(|secs| secs * 1e6 / calls as f64);
        println!(
            "{calls} {rail:?} payments {named} identifiers: {} bytes each; {selling:.0} µs to hold and \
             capture, {settling:.0} µs to settle",
            database.bytes().await / calls
        );
        let parts =
            database.parts().await.into_iter().map(|(name, bytes)| (name, bytes as u64 / calls));
        println!("  {:?}", parts.filter(|(_, bytes)| *bytes > 0).collect::<Vec<_>>());
        (database, traffic)
    }

    async fn vouchers(&self) {
        self.fill(Rail::Voucher, self.payments / 5, true).await;
        let (_database, mut traffic) = self.fill(Rail::Voucher, self.payments, false).await;
        traffic.sell(Rail::Voucher, self.payments / 10 / BUYERS).await;
        query(&traffic).await;
    }

    async fn exact(&self) {
        for is_identified in [false, true] {
            self.fill(Rail::Exact, self.payments / 10, is_identified).await;
        }
    }

    async fn retention(&self) {
        let database = self.database().await;
        let mut traffic = Traffic::open(database.open().await.unwrap(), BUYERS, START_MS).await;
        let (mut archived, mut secs) = (0, 0.0);
        for day in 0..50 {
            traffic.now_ms = START_MS + day * DAY_MS;
            for (rail, share) in [(Rail::Voucher, 56), (Rail::Exact, 500)] {
                traffic.sell(rail, self.payments / share / BUYERS).await;
                traffic.settle().await;
            }
            let (now_ms, started) = (traffic.now_ms, Instant::now());
            archived += traffic::archive(&traffic.ledger, now_ms - 7 * DAY_MS, now_ms).await.len();
            secs += started.elapsed().as_secs_f64();
            if day % 10 == 9 {
                let (calls, megabytes) = (traffic.calls(), database.bytes().await as f64 / 1e6);
                println!("day {}, keeping 7: {calls} payments so far, {megabytes:.1} MB", day + 1);
            }
        }
        println!("{:.0} µs to take each of {archived} out", secs * 1e6 / archived as f64);
    }

    async fn upgrade(&self) {
        let (database, network) = (self.database().await, Network::preset("base-sepolia").unwrap());
        old_format::create(&database, 7).await;
        old_format::add_channels(&database, &network).await;
        let mut samples = Vec::new();
        for first in (0..self.payments).step_by(10_000) {
            samples.extend(
                old_format::add_payments(&database, &network, first..first + 10_000).await.pop(),
            );
        }
        let (before, started) = (database.bytes().await, Instant::now());
        let ledger = database.open().await.unwrap();
        let (secs, after) = (started.elapsed().as_secs_f64(), database.bytes().await);
        for sample in samples {
            let payment = ledger.payment(sample.history[0].subject.parse().unwrap()).await.unwrap();
            assert_eq!(payment.unwrap().attestation(), Some(sample.receipt));
        }
        let (count, [before, after]) =
            (self.payments, [before, after].map(|it| it / self.payments));
        println!("{count} payments upgraded in {secs:.0} s, from {before} bytes each to {after}");
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let has = |word: &str| arguments.iter().any(|argument| argument == word);
    let payments = arguments.iter().find_map(|argument| argument.parse().ok()).unwrap_or(1_000_000);
    let run = Run { is_postgres: has("postgres"), payments };
    for part in PARTS.into_iter().filter(|part| has(part) || !PARTS.into_iter().any(has)) {
        match part {
            "vouchers" => run.vouchers().await,
            "exact" => run.exact().await,
            "retention" => run.retention().await,
            _ => run.upgrade().await,
        }
    }
}
