//! The running totals: reading them, and checking them against the payments that they sum.

use std::collections::BTreeMap;

use alloy_primitives::Address;
use farthing_core::Amount;
use serde::Serialize;

use crate::{
    AccountId, AlertKind, Error, Ledger, Payment, Result,
    exposure::{self, Exposure},
    payment::{
        ACCOUNT, Among,
        codes::{OPEN, PAYING, SUBMITTED},
    },
    store::Connection,
};

/// The work and the risk that stand in one token.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Totals {
    /// Served and neither paid nor made good.
    pub exposure: Amount,
    /// Jobs that wait for a block.
    pub waiting_jobs: u64,
    /// Since when the oldest of them has.
    pub waiting_since_ms: Option<u64>,
    /// Debts that nobody has paid or written off.
    pub open_debts: u64,
}

/// One account's record.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct PayerHistory {
    /// Payments that settled.
    pub settled: u64,
    /// Settlements that failed and were not made good. While there are any, its answers wait.
    pub failures: u64,
    /// Served and neither paid nor made good.
    pub exposure: Amount,
}

from_row!(PayerHistory { settled, failures, exposure });

impl Ledger {
    /// The totals of one token.
    pub async fn totals(&self, chain_id: u64, token: Address) -> Result<Totals> {
        self.read(move |db| {
            let waiting = "SELECT COUNT(*), MIN(queued_at_ms) FROM jobs \
                           WHERE chain_id = ?1 AND queued_at_ms IS NOT NULL";
            let debts = format!(
                "SELECT COUNT(*) FROM debts WHERE state IN ({OPEN}, {PAYING}) AND chain_id = ?1"
            );
            let (waiting_jobs, waiting_since_ms) =
                db.first(waiting, params![chain_id])?.unwrap_or_default();
            Ok(Totals {
                exposure: Exposure::read(db, chain_id, token)?.amount,
                waiting_jobs,
                waiting_since_ms,
                open_debts: db.first(&debts, params![chain_id])?.unwrap_or_default(),
            })
        })
        .await
    }

    /// The record of one payer's accounts together.
    pub async fn payer_history(&self, accounts: Vec<AccountId>) -> Result<PayerHistory> {
        let select = "SELECT settled, failures, exposure FROM accounts WHERE id = ?1";
        self.read(move |db| {
            accounts.iter().try_fold(PayerHistory::default(), |sum, account| {
                let PayerHistory { settled, failures, exposure } =
                    db.first(select, params![*account])?.unwrap_or_default();
                let exposure = sum.exposure.saturating_add(exposure);
                Ok(PayerHistory {
                    settled: sum.settled + settled,
                    failures: sum.failures + failures,
                    exposure,
                })
            })
        })
        .await
    }

    /// The sum of an account's payments that no block has yet.
    pub async fn held(&self, account: AccountId) -> Result<Amount> {
        let select = "SELECT held FROM accounts WHERE id = ?1";
        self.read(move |db| Ok(db.first(select, params![account])?.unwrap_or_default())).await
    }

    /// Some of an account's payments that are in a transaction, and not known to be in a block.
    pub async fn in_flight(&self, account: AccountId) -> Result<Vec<Payment>> {
        let sent = format!(
            "j.batch IS NOT NULL AND j.job = {SUBMITTED} AND j.account = {ACCOUNT} LIMIT 100"
        );
        self.read(move |db| Payment::select(db, Among::Jobs, &sent, params![account])).await
    }

    /// How many alerts of each kind there have been.
    pub async fn alert_counts(&self) -> Result<Vec<(AlertKind, u64)>> {
        self.read(|db| db.all("SELECT kind, COUNT(*) FROM alerts GROUP BY kind", &[])).await
    }

    /// Sums the open payments afresh, and describes each running total that differs.
    pub async fn check_totals(&self) -> Result<Vec<String>> {
        self.read(check_totals).await
    }
}

fn check_totals(db: &mut dyn Connection) -> Result<Vec<String>> {
    // For each total's name: what is stored, and what the payments add up to.
    let mut totals = BTreeMap::<String, (Amount, Amount)>::new();
    for (name, select) in [
        ("held by", "SELECT id, held FROM accounts WHERE held <> '0'"),
        ("held by channel", "SELECT id, held FROM channels WHERE held <> '0'"),
        ("exposure of", "SELECT id, exposure FROM accounts WHERE exposure <> '0'"),
    ] {
        for (id, stored) in db.all::<(String, Amount)>(select, &[])? {
            totals.entry(format!("{name} {id}")).or_default().0 = stored;
        }
    }
    for (id, stored) in Exposure::read_all(db)? {
        totals.entry(format!("exposure in {id}")).or_default().0 = stored.amount;
    }
    let mut open = BTreeMap::new();
    let owed = format!("d.state IN ({OPEN}, {PAYING})");
    for (among, condition) in [(Among::Jobs, "1 = 1 ORDER BY j.payment"), (Among::Debts, &owed)] {
        let payments = Payment::select(db, among, condition, &[])?;
        open.extend(payments.into_iter().map(|payment| (payment.charge.id, payment)));
    }
    for payment in open.values() {
        let charge = &payment.charge;
        for (name, counts) in [
            (format!("held by {}", charge.account), payment.is_held()),
            (format!("exposure of {}", charge.account), payment.is_exposed()),
            (
                format!("exposure in {}", exposure::key(charge.chain.key(), charge.token.key())),
                payment.is_exposed(),
            ),
        ] {
            let sum = &mut totals.entry(name).or_default().1;
            let share = if counts { charge.amount } else { Amount::ZERO };
            *sum = sum.checked_add(share).ok_or(Error::Inconsistent("a sum overflows".into()))?;
        }
    }
    let differing = totals.into_iter().filter(|(_, (stored, sum))| stored != sum);
    Ok(differing
        .map(|(name, (stored, sum))| format!("{name} is {stored}, but its payments sum to {sum}"))
        .collect())
}
