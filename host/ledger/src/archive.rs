//! Taking old payments out of the ledger, once they are in an archive.
//!
//! A payment's row is what stops it from being served twice, so it stays for as long as it could be
//! presented again. The horizon moves before any row goes: a payment that is missing, and could be
//! from before it, is unknown rather than unpaid.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use alloy_primitives::{Address, B256};
use farthing_core::{Amount, InvoiceState, PaymentId};

use crate::{
    AuditEntry, Channel, Cursor, DAY_MS, Debt, Error, Filter, Ledger, Payment, Proceeds, Purpose,
    Result,
    audit::{self, Line},
    payment::codes::SETTLED,
    queries,
    revenue::ROUTES,
    store::{Binary, Connection, FromRow, Row, keys},
    transaction::Transaction,
};

/// How far the first scheduled reconciliation of a day looks behind the last.
pub const LOOK_BACK_MS: u64 = 26 * HOUR_MS;
/// How long every payment stays.
pub const MIN_RETENTION_MS: u64 = 2 * DAY_MS;
const HOUR_MS: u64 = 3_600_000;
/// What else is about a payment stays this much longer, since clocks differ.
const SLACK_MS: u64 = HOUR_MS;
const PAGE: u32 = 2000;

/// Payments that can leave the ledger.
#[derive(Clone, Debug, Default)]
pub struct Expired {
    /// Each with every audit entry about it.
    pub payments: Vec<(Payment, Vec<AuditEntry>)>,
    /// How many others of their time must stay.
    pub kept: u64,
    /// Where to look for more.
    pub next: Option<Cursor>,
}

/// Audit entries that can leave the ledger.
#[derive(Clone, Debug, Default)]
pub struct ExpiredEntries {
    /// Those that went with no payment's changes of state.
    pub entries: Vec<AuditEntry>,
    /// Where to look for more.
    pub next: Option<u64>,
    rows: Vec<u64>,
}

/// What the archived payments of some hours came to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Archived {
    /// How many there were.
    pub payments: u64,
    /// The sum of those that settled.
    pub settled: Amount,
}

/// What one route's archived payments of one hour came to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ArchivedHour {
    /// When the hour began.
    pub start_ms: u64,
    /// The keys of the chain and the token.
    pub paid_in: (u64, Address),
    /// What they were for.
    pub purpose: Purpose,
    /// The route.
    pub operation: String,
    /// Their figures.
    pub proceeds: Proceeds,
}

impl FromRow for ArchivedHour {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self {
            start_ms: row.take::<u64>()? * 1000,
            paid_in: (row.take()?, row.take_binary()?),
            purpose: row.take()?,
            operation: row.take()?,
            proceeds: Proceeds::from_row(row)?,
        })
    }
}

#[derive(Clone, Copy, Default)]
struct Total {
    payments: u64,
    amount: Amount,
    proceeds: Proceeds,
}

impl FromRow for Total {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self { payments: row.take()?, amount: row.take()?, proceeds: Proceeds::from_row(row)? })
    }
}

impl Total {
    fn add(&mut self, other: Self) {
        self.payments += other.payments;
        self.amount = self.amount.saturating_add(other.amount);
        self.proceeds.add(other.proceeds);
    }
}

pub(crate) fn horizon_ms(db: &mut dyn Connection) -> Result<u64> {
    Ok(db.first("SELECT at_ms FROM horizon", &[])?.unwrap_or(0))
}

/// Whether a payment that is missing, and expires then, may have been archived. Its row's expiry can
/// be a little earlier than its own, and no new payment is within a day of the horizon.
pub(crate) fn may_have_left(horizon_ms: u64, expires_at_secs: u64) -> bool {
    horizon_ms > 0 && expires_at_secs < (horizon_ms + DAY_MS) / 1000
}

/// Whether nothing more can happen to a payment, and no copy of it could be served.
fn can_leave(
    payment: &Payment,
    history: &[AuditEntry],
    channel: Option<&Channel>,
    horizon_ms: u64,
) -> bool {
    let has_ended = match payment.state {
        InvoiceState::Settled => payment.is_attested() || !payment.earns_receipt(),
        InvoiceState::Released | InvoiceState::Failed => true,
        _ => false,
    };
    let is_quiet = history.iter().all(|entry| entry.at_ms < horizon_ms)
        && !matches!(payment.debt, Some(Debt::Open | Debt::Paying))
        && payment.lease_until_ms.or(payment.stream_until_ms).is_none();
    let expires_at_secs = payment.charge.expires_at_secs;
    let is_spent = match channel {
        None => expires_at_secs < horizon_ms / 1000,
        Some(channel) => {
            // With no expiry, it was its voucher's own, and no voucher is taken twice.
            (expires_at_secs < horizon_ms / 1000 || expires_at_secs >= i64::MAX as u64)
                && payment.ceiling.is_none_or(|ceiling| channel.is_past(ceiling))
                && channel.inflow.stakes.all.iter().all(|it| it.payment != payment.charge.id)
        }
    };
    has_ended && is_quiet && is_spent
}

fn channels(db: &mut dyn Connection, payments: &[Payment]) -> Result<BTreeMap<B256, Channel>> {
    let ids: BTreeSet<B256> = payments.iter().filter_map(|it| it.charge.channel()).collect();
    Ok(Channel::find_all(db, &keys(&ids))?
        .into_iter()
        .map(|channel| (channel.id, channel))
        .collect())
}

fn expired(db: &mut dyn Connection, after: Option<Cursor>) -> Result<Expired> {
    let horizon_ms = horizon_ms(db)?;
    let filter = Filter { until_ms: Some(horizon_ms), ..Filter::default() };
    let page = queries::page(db, &filter, after, PAGE)?;
    let (histories, channels) = (audit::histories(db, &page)?, channels(db, &page)?);
    let (next, count) = (page.last().map(Cursor::from), page.len());
    // A retry under the same identifier finds its answer through the payment.
    let ids = keys(page.iter().map(|payment| &payment.charge.id));
    let answered = db.all_in("SELECT payment FROM answers WHERE payment IN (?*)", &ids)?;
    let answered: BTreeSet<PaymentId> = answered.into_iter().collect();
    let mut payments: Vec<_> = page.into_iter().zip(histories).collect();
    payments.retain(|(payment, history)| {
        let channel = payment.charge.channel().and_then(|id| channels.get(&id));
        !answered.contains(&payment.charge.id) && can_leave(payment, history, channel, horizon_ms)
    });
    Ok(Expired { kept: (count - payments.len()) as u64, payments, next })
}

fn roll_up(db: &mut dyn Connection, payments: &[Payment]) -> Result<()> {
    let mut totals = BTreeMap::<(u64, u64, InvoiceState), Total>::new();
    for payment @ Payment { charge, stored, state, created_at_ms, .. } in payments {
        let total =
            totals.entry((created_at_ms / HOUR_MS * 3600, stored.route, *state)).or_default();
        total.add(Total { payments: 1, amount: charge.amount, proceeds: payment.proceeds() });
    }
    let hours: BTreeSet<u64> = totals.keys().map(|(hour, ..)| *hour).collect();
    let sums = [&["payments", "amount"][..], &Proceeds::COLUMNS].concat();
    let columns = format!("start_secs, route, state, {}", sums.join(", "));
    let select = format!("SELECT {columns} FROM archived WHERE start_secs IN (?*)");
    for (hour, (route, (state, earlier))) in db.all_in(&select, &keys(&hours))? {
        totals.entry((hour, route, state)).and_modify(|total| total.add(earlier));
    }
    let row = |((hour, route, state), it): ((u64, u64, InvoiceState), Total)| {
        [params![hour, route, state, it.payments, it.amount].to_vec(), it.proceeds.values()]
            .concat()
    };
    let updates = Vec::from_iter(sums.iter().map(|name| format!("{name} = excluded.{name}")));
    db.insert_all(
        &format!("archived ({columns})"),
        totals.into_iter().map(row).collect(),
        &format!("ON CONFLICT (start_secs, route, state) DO UPDATE SET {}", updates.join(", ")),
    )
}

/// Removes those that are still as they were archived.
fn remove(txn: &mut Transaction<'_>, archived: &[(Payment, Vec<AuditEntry>)]) -> Result<u64> {
    let archived: BTreeMap<_, _> = archived.iter().map(|(it, _)| (it.charge.id, it)).collect();
    let ids: Vec<PaymentId> = archived.keys().copied().collect();
    let mut payments = txn.lock_all(|db| Payment::find_all(db, &ids))?;
    payments.retain(|payment| archived.get(&payment.charge.id) == Some(&payment));
    for payment in &payments {
        if let Some((id, ceiling)) = payment.charge.channel().zip(payment.ceiling) {
            let channel = txn.channel(id)?;
            channel.archived_ceiling = channel.archived_ceiling.max(ceiling);
        }
    }
    txn.db.delete(&payments)?;
    // Workers take turns at the totals.
    txn.db.query("SELECT at_ms FROM horizon FOR UPDATE", &[])?;
    roll_up(&mut txn.db, &payments).map(|()| payments.len() as u64)
}

fn expired_entries(db: &mut dyn Connection, after_seq: u64) -> Result<ExpiredEntries> {
    let before_ms = horizon_ms(db)?.saturating_sub(SLACK_MS);
    let mut lines = audit::lines(db, after_seq, PAGE / 4)?;
    // SQLite numbers an entry after the last, so the last must stay.
    let last = db.first::<Option<u64>>("SELECT MAX(seq) FROM audit", &[])?.flatten();
    lines.retain(|line| line.at_ms < before_ms && Some(line.seq) != last);
    let next = lines.last().map(|line| line.seq);

    let subject = |line: &Line| line.entry.as_ref()?.subject.parse::<PaymentId>().ok();
    let subjects: Vec<_> = lines.iter().filter_map(subject).collect();
    let staying: BTreeSet<_> =
        Payment::find_all(db, &subjects)?.iter().map(|payment| payment.charge.id).collect();
    let numbers = audit::ids(db, lines.iter().flat_map(|line| &line.transitions))?;
    lines.retain(|line| {
        subject(line).is_none_or(|id| !staying.contains(&id))
            && line.transitions.iter().all(|(_, it)| !numbers.contains_key(&it.payment))
    });
    let rows = lines.iter().map(|line| line.seq).collect();
    Ok(ExpiredEntries {
        entries: lines.into_iter().filter_map(|it| it.entry).collect(),
        next,
        rows,
    })
}

/// The old settlements that no payment refers to. Any that did would be from before the horizon.
fn unused_settlements(db: &mut dyn Connection, after: u64) -> Result<(Vec<u64>, Option<u64>)> {
    let horizon_ms = horizon_ms(db)?;
    let first = "SELECT number, at_ms FROM settlements WHERE number > ?1 ORDER BY number LIMIT ?2";
    let mut old: Vec<(u64, u64)> = db.all(first, params![after, 10 * PAGE])?;
    old.retain(|(_, at_ms)| at_ms + SLACK_MS < horizon_ms);
    let used = format!(
        "SELECT DISTINCT settlement FROM payments WHERE state IN ({SETTLED}, {settling}) \
         AND provider IN (SELECT number FROM providers) AND created_at_ms < ?1 AND settlement IS NOT NULL",
        settling = crate::payment::codes::SETTLING
    );
    let used: BTreeSet<u64> = db.all(&used, params![horizon_ms])?.into_iter().collect();
    let next = old.last().map(|(number, _)| *number);
    Ok((old.into_iter().map(|(number, _)| number).filter(|it| !used.contains(it)).collect(), next))
}

impl Ledger {
    /// The time before which a payment may have been archived, if any has been.
    pub async fn horizon_ms(&self) -> Result<Option<u64>> {
        Ok(Some(self.read(horizon_ms).await?).filter(|at_ms| *at_ms > 0))
    }

    /// Whether a payment that is missing, and expires then, may have been archived.
    pub async fn may_have_archived(&self, expires_at_secs: u64) -> Result<bool> {
        Ok(may_have_left(self.read(horizon_ms).await?, expires_at_secs))
    }

    /// The time before which the scheduled reconciliation of these chains will not look again.
    pub async fn reconciled_ms(&self, chain_ids: Vec<u64>) -> Result<u64> {
        let select = "SELECT reconciled_until_ms FROM relayers WHERE chain_id = ?1";
        self.read(move |db| {
            chain_ids.iter().try_fold(u64::MAX, |earliest, chain_id| {
                let until_ms: u64 = db.first(select, params![*chain_id])?.unwrap_or(0);
                Ok(earliest.min(until_ms.saturating_sub(LOOK_BACK_MS)))
            })
        })
        .await
    }

    /// Moves the horizon up to the start of the hour of `before_ms`, and returns where it then is.
    pub async fn advance_horizon(&self, before_ms: u64, now_ms: u64) -> Result<u64> {
        if before_ms.saturating_add(MIN_RETENTION_MS) > now_ms {
            return Err(Error::NotAllowed(
                "payments stay for at least 2 days; name an earlier time".into(),
            ));
        }
        let at_ms = before_ms / HOUR_MS * HOUR_MS;
        self.write(move |db| {
            if db.execute("UPDATE horizon SET at_ms = ?1 WHERE at_ms < ?1", params![at_ms])? > 0 {
                audit::record(db, now_ms, "operator", "horizon", Some(at_ms.to_string()))?;
            }
            horizon_ms(db)
        })
        .await
    }

    /// Some of the payments from before the horizon, newest first.
    pub async fn expired(&self, after: Option<Cursor>) -> Result<Expired> {
        self.read(move |db| expired(db, after)).await
    }

    /// Removes payments whose copies are safe on a disk, and adds them to the totals. One that has
    /// changed since it was read stays. Returns how many went.
    pub async fn remove_archived(&self, expired: Expired, now_ms: u64) -> Result<u64> {
        let mut removed = 0;
        // Calls wait for each of these.
        for part in expired.payments.chunks(256).map(<[_]>::to_vec) {
            removed += self
                .write(move |db| Transaction::run(db, now_ms, |txn| remove(txn, &part)))
                .await?;
        }
        Ok(removed)
    }

    /// Some of the old audit entries after `after_seq` that are about no payment in the ledger.
    pub async fn expired_entries(&self, after_seq: u64) -> Result<ExpiredEntries> {
        self.read(move |db| expired_entries(db, after_seq)).await
    }

    /// Removes entries whose copies are safe on a disk.
    pub async fn remove_entries(&self, expired: ExpiredEntries) -> Result<()> {
        let rows = keys(&expired.rows);
        self.write(move |db| db.execute_in("DELETE FROM audit WHERE seq IN (?*)", &rows).map(drop))
            .await
    }

    /// Removes the settlements whose payments have all been archived.
    pub async fn remove_settlements(&self) -> Result<()> {
        let mut next = Some(0);
        while let Some(after) = next {
            let unused;
            (unused, next) = self.read(move |db| unused_settlements(db, after)).await?;
            let delete = "DELETE FROM settlements WHERE number IN (?*)";
            self.write(move |db| db.execute_in(delete, &keys(&unused))).await?;
        }
        Ok(())
    }

    /// The figures of the archived payments, in each hour that begins within `span_ms`.
    pub async fn archived_hours(&self, span_ms: Range<u64>) -> Result<Vec<ArchivedHour>> {
        let select = format!(
            "SELECT a.start_secs, v.chain_id, r.token, v.name, r.operation, a.{} FROM archived a \
             JOIN routes r ON r.number = a.route JOIN providers v ON v.number = r.provider \
             WHERE a.start_secs >= ?1 AND a.start_secs < ?2 ORDER BY a.start_secs, a.route, a.state",
            Proceeds::COLUMNS.join(", a.")
        );
        let params = params![span_ms.start.div_ceil(1000), span_ms.end.div_ceil(1000)].to_vec();
        self.read(move |db| db.all(&select, &params)).await
    }

    /// What was archived of the payments in a token, from the hours that `span_ms` reaches into.
    pub async fn archived(
        &self,
        (chain_id, token): (u64, Address),
        span_ms: Range<u64>,
    ) -> Result<Archived> {
        let select = format!(
            "SELECT state, payments, amount FROM archived \
             WHERE start_secs >= ?3 AND start_secs < ?4 AND route + 0 IN {ROUTES}"
        );
        let (since_secs, until_secs) = (span_ms.start / HOUR_MS * 3600, span_ms.end.div_ceil(1000));
        let params = params![chain_id, Binary(token), since_secs, until_secs].to_vec();
        let rows: Vec<(i64, (u64, Amount))> = self.read(move |db| db.all(&select, &params)).await?;
        Ok(rows.into_iter().fold(Archived::default(), |sum, (state, (payments, amount))| {
            Archived {
                payments: sum.payments + payments,
                settled: sum.settled.saturating_add(if state == SETTLED {
                    amount
                } else {
                    Amount::ZERO
                }),
            }
        }))
    }
}
