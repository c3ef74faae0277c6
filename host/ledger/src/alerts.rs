//! Alerts, stored with the change that causes them so that a crash cannot lose one.

use std::fmt::Display;

use farthing_core::named_enum;
use serde::Serialize;

use crate::{Ledger, Result, audit, store::Connection};

named_enum! {
    /// What an alert is about.
    pub enum AlertKind {
        /// A served call was not paid, and the seller is owed.
        SettlementFailed = "settlement_failed",
        /// A paid call was not served, and the buyer is owed.
        RefundOwed = "refund_owed",
        /// Nothing can settle on a chain.
        Unhealthy = "unhealthy",
        /// Something else has used the relayer's key.
        NonceDrift = "nonce_drift",
        /// The ledger and the chain disagree, or could not be compared.
        Discrepancy = "discrepancy",
        /// A listing's agent has another owner, so its buyers get nothing signed.
        OwnerChanged = "owner_changed",
        /// The chain shows a payment as used, and no node can say whom it paid.
        OutcomeUnknown = "outcome_unknown",
        /// A chain's queue has not moved for a minute.
        Stalled = "stalled",
        /// No worker settles a chain.
        NoWorker = "no_worker",
        /// The relayer will soon have no gas.
        LowGas = "low_gas",
        /// The day's budget for gas is spent, or nearly.
        GasBudget = "gas_budget",
        /// A route's gas costs more than it earns, or more than its margin allows.
        LosingMoney = "losing_money",
        /// A provider takes no connections.
        ProviderDown = "provider_down",
        /// The database cannot take new payments.
        Database = "database",
        /// A pooler in front of PostgreSQL does not keep sessions.
        TransactionPooling = "transaction_pooling",
        /// The process may open fewer files than its connection limits allow.
        FileLimit = "file_limit",
        /// Old payments cannot be archived, so the ledger grows.
        ArchiveStuck = "archive_stuck",
        /// A metered call was served for less than it used, or its usage is unknown.
        Undercharged = "undercharged",
        /// A provider cannot follow its listing, so the listed route is off sale.
        ListingMismatch = "listing_mismatch",
        /// A wallet that is to be paid on Solana has no account for the token.
        NoTokenAccount = "no_token_account",
        /// An earlier problem is over.
        Recovered = "recovered",
    }
}

impl AlertKind {
    /// The kinds that last for a while, and end with [`AlertKind::Recovered`].
    pub const PROBLEMS: [Self; 11] = [
        Self::Unhealthy,
        Self::Stalled,
        Self::NoWorker,
        Self::LowGas,
        Self::GasBudget,
        Self::LosingMoney,
        Self::ProviderDown,
        Self::Database,
        Self::TransactionPooling,
        Self::FileLimit,
        Self::NoTokenAccount,
    ];
}

text_column! {
    AlertKind: "{}", AlertKind::from_name;
}

/// Something that the operator should look at.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Alert {
    /// Its number. A receiver may see one number twice.
    pub seq: u64,
    /// When it was raised.
    pub at_ms: u64,
    /// What it is about.
    pub kind: AlertKind,
    /// The payment or the chain.
    pub subject: String,
    /// What happened.
    pub message: String,
    /// How often it was sent before.
    pub attempts: u32,
    /// How many payments it is about, if it stands for several.
    pub count: u64,
}

from_row!(Alert { seq, at_ms, kind, subject, message, attempts, count });

/// From this many alerts of one kind about payments in a minute, the rest are sent together.
const ALERTS_A_MINUTE: u64 = 3;
const GATHERING_MS: u64 = 10_000;
const SEVERAL: &str = "several payments";

/// Adds an alert about a payment to one that stands for many, if they come thick and fast.
fn gather(db: &mut dyn Connection, now_ms: u64, kind: AlertKind, message: &str) -> Result<bool> {
    let advice = match kind {
        AlertKind::SettlementFailed => {
            "`farthing payments retry --all`, `repay --all` and `write-off --all` deal with them"
        }
        AlertKind::RefundOwed => "`farthing payments list --debt open` lists them",
        AlertKind::Undercharged => "`farthing payments list` shows them",
        AlertKind::OutcomeUnknown => "`farthing payments write-off --all` gives them up",
        _ => return Ok(false),
    };
    let recent = "SELECT COUNT(*) FROM (SELECT kind, at_ms FROM alerts ORDER BY seq DESC LIMIT 50) \
                  AS latest WHERE kind = ?1 AND at_ms > ?2";
    let recent = db.first(recent, params![kind, now_ms.saturating_sub(60_000)])?.unwrap_or(0u64);
    if recent < ALERTS_A_MINUTE {
        return Ok(false);
    }
    let open = "SELECT seq, count FROM alerts WHERE next_try_ms > ?1 AND attempts = 0 AND kind = ?2 \
                AND subject = ?3 FOR UPDATE";
    let open = db.first::<(u64, u64)>(open, params![now_ms, kind, SEVERAL.to_owned()])?;
    let count = open.map_or(1, |(_, count)| count + 1);
    let message = format!("{count} more like this; {advice}. The last: {message}");
    match open {
        Some((seq, _)) => db.execute(
            "UPDATE alerts SET count = ?2, message = ?3 WHERE seq = ?1",
            params![seq, count, message],
        ),
        None => db.execute(
            INSERT,
            params![now_ms, kind, SEVERAL.to_owned(), message, now_ms + GATHERING_MS],
        ),
    }
    .map(|_| true)
}

const INSERT: &str =
    "INSERT INTO alerts (at_ms, kind, subject, message, next_try_ms) VALUES (?1, ?2, ?3, ?4, ?5)";

pub(crate) fn raise(
    db: &mut dyn Connection,
    now_ms: u64,
    kind: AlertKind,
    subject: impl Display,
    message: String,
) -> Result<()> {
    if !gather(db, now_ms, kind, &message)? {
        db.execute(INSERT, params![now_ms, kind, subject.to_string(), message, 0u64])?;
    }
    audit::record(db, now_ms, subject, kind.as_str(), Some(message))
}

impl Ledger {
    /// Raises an alert that comes with no other change.
    pub async fn alert(
        &self,
        kind: AlertKind,
        subject: String,
        message: String,
        now_ms: u64,
    ) -> Result<()> {
        self.write(move |db| raise(db, now_ms, kind, &subject, message.clone())).await
    }

    /// Takes a few alerts that are due. Each comes due again at `retry_at_ms` unless it is
    /// marked as sent.
    pub async fn take_alerts(&self, retry_at_ms: u64, now_ms: u64) -> Result<Vec<Alert>> {
        self.write(move |db| {
            let due: Vec<Alert> = db.all(
                "SELECT seq, at_ms, kind, subject, message, attempts, count FROM alerts \
                 WHERE next_try_ms <= ?1 ORDER BY next_try_ms, seq LIMIT 32 FOR UPDATE",
                params![now_ms],
            )?;
            for alert in &due {
                let update =
                    "UPDATE alerts SET next_try_ms = ?2, attempts = attempts + 1 WHERE seq = ?1";
                db.execute(update, params![alert.seq, retry_at_ms])?;
            }
            Ok(due)
        })
        .await
    }

    /// Sets when an alert is sent again, or with `None` that it never is.
    pub async fn reschedule_alert(&self, seq: u64, next_try_ms: Option<u64>) -> Result<()> {
        let update = "UPDATE alerts SET next_try_ms = ?2 WHERE seq = ?1";
        self.write(move |db| db.execute(update, params![seq, next_try_ms]).map(drop)).await
    }
}
