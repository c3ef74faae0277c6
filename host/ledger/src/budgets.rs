//! A spender's running totals in one token: of all its purchases, and of one payee's or origin's.

use alloy_primitives::Address;
use farthing_core::{
    Amount,
    payer::{Scope, Spent},
};

use crate::{Purchase, Result, store::Connection};

const DAY_MS: u64 = 24 * 3600 * 1000;
const COLUMNS: &str = "total, day_total, day_start_ms";

/// `day` sums what was created after `day_start_ms`.
#[derive(Default)]
struct Row {
    total: Amount,
    day: Amount,
    day_start_ms: u64,
}

from_row!(Row { total, day, day_start_ms });

struct Counted {
    cost: Amount,
    payee: Address,
    resource: String,
}

from_row!(Counted { cost, payee, resource });

/// The row of all of a spender's purchases is the lock on them, and on its other rows.
pub(crate) struct Totals {
    id: String,
    row: Row,
}

/// The cost of the purchases that were created in a span of time, and are `wanted`.
fn sum(
    db: &mut dyn Connection,
    (spender, symbol): (&str, &str),
    (after_ms, until_ms): (u64, u64),
    wanted: impl Fn(&Counted) -> bool,
) -> Result<Amount> {
    let found = db.all::<Counted>(
        "SELECT cost, payee, resource FROM purchases WHERE spender = ?1 AND created_at_ms > ?2 \
         AND created_at_ms <= ?3 AND symbol = ?4 AND state <> 'released'",
        params![spender.to_owned(), after_ms, until_ms, symbol.to_owned()],
    )?;
    Ok(found
        .iter()
        .filter(|it| wanted(it))
        .map(|it| it.cost)
        .fold(Amount::ZERO, Amount::saturating_add))
}

impl Totals {
    /// Locks those of all purchases, and moves the day's start up to 24 hours ago.
    pub fn lock(db: &mut dyn Connection, spender: &str, symbol: &str, now_ms: u64) -> Result<Self> {
        let id = format!("{symbol} {spender}");
        let mut row: Row = db.lock_or_create("budgets", COLUMNS, ("id", id.clone()))?;
        let start_ms = row.day_start_ms.max(now_ms.saturating_sub(DAY_MS));
        let aged = sum(db, (spender, symbol), (row.day_start_ms, start_ms), |_| true)?;
        (row.day, row.day_start_ms) = (row.day.saturating_sub(aged), start_ms);
        Ok(Self { id, row })
    }

    /// Those of a purchase's payee or origin, over the same day. They are added up when a limit first
    /// needs them, and from then on every process keeps them, whatever its own limits are.
    pub fn part(
        &self,
        db: &mut dyn Connection,
        purchase: &Purchase,
        scope: Scope,
        is_needed: bool,
    ) -> Result<Option<Self>> {
        let key = scope.key(purchase.payee, &purchase.resource);
        let (id, whose) = (format!("{}\n{key}", self.id), (&*purchase.spender, &*purchase.symbol));
        let is_part = |it: &Counted| scope.key(it.payee, &it.resource) == key;
        let select = format!("SELECT {COLUMNS} FROM budgets WHERE id = ?1");
        let mut row = match db.first::<Row>(&select, params![id])? {
            Some(row) => row,
            None if is_needed => {
                let total = sum(db, whose, (0, i64::MAX as u64), is_part)?;
                db.execute(
                    "INSERT INTO budgets (id, total, day_total) VALUES (?1, ?2, ?2)",
                    params![id, total],
                )?;
                Row { total, day: total, day_start_ms: 0 }
            }
            None => return Ok(None),
        };
        let start_ms = self.row.day_start_ms;
        let aged = sum(db, whose, (row.day_start_ms, start_ms), is_part)?;
        (row.day, row.day_start_ms) =
            (row.day.saturating_sub(aged), start_ms.max(row.day_start_ms));
        Ok(Some(Self { id, row }))
    }

    pub fn spent(&self) -> Spent {
        Spent { run: Amount::ZERO, day: self.row.day, total: self.row.total }
    }

    pub fn day_start_ms(&self) -> u64 {
        self.row.day_start_ms
    }

    /// Counts a purchase that is created within the day.
    pub fn add(mut self, db: &mut dyn Connection, cost: Amount) -> Result<()> {
        (self.row.total, self.row.day) =
            (self.row.total.saturating_add(cost), self.row.day.saturating_add(cost));
        self.save(db)
    }

    /// Takes off part of a purchase's cost.
    pub fn take_off(
        mut self,
        db: &mut dyn Connection,
        part: Amount,
        created_at_ms: u64,
    ) -> Result<()> {
        self.row.total = self.row.total.saturating_sub(part);
        if created_at_ms > self.row.day_start_ms {
            self.row.day = self.row.day.saturating_sub(part);
        }
        self.save(db)
    }

    fn save(self, db: &mut dyn Connection) -> Result<()> {
        let update =
            "UPDATE budgets SET total = ?2, day_total = ?3, day_start_ms = ?4 WHERE id = ?1";
        let Row { total, day, day_start_ms } = self.row;
        db.execute(update, params![self.id, total, day, day_start_ms]).map(drop)
    }
}
