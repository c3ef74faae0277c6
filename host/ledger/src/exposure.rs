//! What stands open in each token, over all payers.
//!
//! A token's row is shared by every writer. So one that takes payments adds a little more to it than
//! it needs, and keeps the rest as a lease in a row of its own. While that lasts, it does not touch
//! the shared row, which counts leases as used and so never shows less than the truth.

use std::collections::{BTreeMap, btree_map::Entry};

use alloy_primitives::{Address, U256};
use farthing_core::Amount;

use crate::{
    Charge, Error, Result,
    store::{Connection, FromRow, Row, Tracked},
};

/// A lease covers at most this many more payments like the one that takes it.
const LEASED_PAYMENTS: u64 = 256;
/// And at most this part of what is left, so that near a cap there are none.
const PART_OF_ROOM: u64 = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Exposure {
    /// The sum of the payments that were served and not paid.
    pub amount: Amount,
    /// The effort of the jobs that wait for a block.
    pub backlog_ms: u64,
}

impl FromRow for Exposure {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self { amount: row.take()?, backlog_ms: row.take()? })
    }
}

impl Exposure {
    fn plus(self, other: Self) -> Result<Self> {
        let amount = self.amount.checked_add(other.amount).ok_or_else(|| self.stuck(other))?;
        Ok(Self { amount, backlog_ms: self.backlog_ms.saturating_add(other.backlog_ms) })
    }

    fn minus(self, other: Self) -> Result<Self> {
        let amount = self.amount.checked_sub(other.amount).ok_or_else(|| self.stuck(other))?;
        Ok(Self { amount, backlog_ms: self.backlog_ms.saturating_sub(other.backlog_ms) })
    }

    fn stuck(self, step: Self) -> Error {
        Error::Inconsistent(format!("a total of {} cannot move by {}", self.amount, step.amount))
    }

    fn is_within(self, most: Self) -> bool {
        self.amount <= most.amount && self.backlog_ms <= most.backlog_ms
    }

    /// What `most` leaves after this, if this is within it.
    fn room_below(self, most: Self) -> Option<Self> {
        most.minus(self).ok().filter(|_| self.is_within(most))
    }

    /// Every token's, without what is only leased.
    pub fn read_all(db: &mut dyn Connection) -> Result<BTreeMap<String, Self>> {
        let shared =
            db.all::<(String, Self)>("SELECT id, amount, backlog_ms FROM exposures", &[])?;
        let mut all: BTreeMap<_, _> = shared.into_iter().collect();
        for (id, lease) in db.all("SELECT id, amount, backlog_ms FROM exposure_leases", &[])? {
            let total: &mut Self = all.entry(id).or_default();
            *total = total.minus(lease).unwrap_or_default();
        }
        Ok(all)
    }

    pub fn read(db: &mut dyn Connection, chain_id: u64, token: Address) -> Result<Self> {
        Ok(Self::read_all(db)?.remove(&key(chain_id, token)).unwrap_or_default())
    }
}

pub(crate) fn key(chain_id: u64, token: Address) -> String {
    format!("{chain_id}/{token:#x}")
}

/// One token's rows, as a transaction has them.
struct Token {
    id: String,
    /// Until it is locked, it may be out of date, or not read at all.
    shared: Tracked<Exposure>,
    is_locked: bool,
    lease: Tracked<Exposure>,
}

impl Token {
    fn read(db: &mut dyn Connection, id: String, holder: Option<u64>) -> Result<Self> {
        let select = "SELECT l.amount, l.backlog_ms, e.amount, e.backlog_ms FROM exposure_leases l \
                      JOIN exposures e ON e.id = l.id WHERE l.id = ?1 AND l.holder = ?2 FOR UPDATE OF l";
        let (mut lease, mut shared) = Default::default();
        if holder.is_some()
            && let Some(row) = db.query(select, params![id, holder])?.first_mut()
        {
            (lease, shared) = (Exposure::from_row(row)?, Exposure::from_row(row)?);
        }
        Ok(Self { id, shared: Tracked::new(shared), is_locked: false, lease: Tracked::new(lease) })
    }

    fn lock(&mut self, db: &mut dyn Connection) -> Result<&mut Exposure> {
        if !self.is_locked {
            let row =
                db.lock_or_create("exposures", "amount, backlog_ms", ("id", self.id.clone()))?;
            (self.shared, self.is_locked) = (Tracked::new(row), true);
        }
        Ok(&mut self.shared.now)
    }

    /// Ends the other writers' leases, except those that are being used at this moment.
    fn reclaim(&mut self, db: &mut dyn Connection, holder: Option<u64>) -> Result<()> {
        let select = "SELECT holder, amount, backlog_ms FROM exposure_leases \
                      WHERE id = ?1 AND holder <> ?2 FOR UPDATE SKIP LOCKED";
        let delete = "DELETE FROM exposure_leases WHERE id = ?1 AND holder = ?2";
        self.lock(db)?;
        for (other, lease) in db.all::<(u64, _)>(select, params![self.id, holder.unwrap_or(0)])? {
            self.shared.now = self.shared.now.minus(lease)?;
            db.execute(delete, params![self.id, other])?;
        }
        Ok(())
    }
}

/// The tokens that a transaction has dealt with.
pub(crate) struct Exposures {
    /// Whose leases it uses. Without one it takes none.
    holder: Option<u64>,
    tokens: BTreeMap<String, Token>,
}

impl Exposures {
    pub fn held_by(holder: Option<u64>) -> Self {
        Self { holder, tokens: BTreeMap::new() }
    }

    fn token(&mut self, db: &mut dyn Connection, id: String) -> Result<&mut Token> {
        Ok(match self.tokens.entry(id) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let token = Token::read(db, new.key().clone(), self.holder)?;
                new.insert(token)
            }
        })
    }

    /// Makes room for a charge if the totals then stay within `most`. If not, it returns the totals
    /// as they stand.
    pub fn make_room(
        &mut self,
        db: &mut dyn Connection,
        charge: &Charge,
        most: Exposure,
    ) -> Result<Option<Exposure>> {
        let (holder, need) =
            (self.holder, Exposure { amount: charge.amount, backlog_ms: charge.effort_ms });
        let token = self.token(db, key(charge.chain.key(), charge.token.key()))?;
        if need.is_within(token.lease.now)
            && token.lease.now != Exposure::default()
            && token.shared.now.is_within(most)
        {
            return Ok(None);
        }
        token.shared.now = token.lock(db)?.minus(std::mem::take(&mut token.lease.now))?;
        let room = |token: &Token| token.shared.now.plus(need).ok()?.room_below(most);
        if room(token).is_none() {
            token.reclaim(db, holder)?;
        }
        let Some(room) = room(token) else { return Ok(Some(token.shared.now)) };
        let fitting = [
            room.amount.units().checked_div(need.amount.units()).map(|it| it.saturating_to()),
            room.backlog_ms.checked_div(need.backlog_ms),
        ];
        let more = fitting.into_iter().flatten().min().unwrap_or(0) / PART_OF_ROOM;
        if holder.is_some() && more > 0 {
            let count = 1 + more.min(LEASED_PAYMENTS);
            let amount = Amount::new(need.amount.units() * U256::from(count));
            token.lease.now = Exposure { amount, backlog_ms: need.backlog_ms * count };
            token.shared.now = token.shared.now.plus(token.lease.now)?;
        }
        Ok(None)
    }

    /// Records that a charge's part of the totals has changed.
    pub fn shift(
        &mut self,
        db: &mut dyn Connection,
        charge: &Charge,
        (before, after): (Exposure, Exposure),
    ) -> Result<()> {
        let token = self.token(db, key(charge.chain.key(), charge.token.key()))?;
        match after.room_below(token.lease.now).filter(|_| before == Exposure::default()) {
            Some(rest) => token.lease.now = rest,
            None => token.shared.now = token.lock(db)?.plus(after)?.minus(before)?,
        }
        Ok(())
    }

    /// Ends every lease that is not in use. A writer that still runs takes a new one.
    pub fn reclaim_all(&mut self, db: &mut dyn Connection) -> Result<()> {
        for id in db.all("SELECT DISTINCT id FROM exposure_leases ORDER BY id", &[])? {
            self.token(db, id)?.reclaim(db, None)?;
        }
        Ok(())
    }

    pub fn write(&self, db: &mut dyn Connection) -> Result<()> {
        for Token { id, shared, lease, .. } in self.tokens.values() {
            if let Some(shared) = shared.changed() {
                let update = "UPDATE exposures SET amount = ?2, backlog_ms = ?3 WHERE id = ?1";
                db.execute(update, params![*id, shared.amount, shared.backlog_ms])?;
            }
            if let Some(lease) = lease.changed() {
                db.execute(
                    "INSERT INTO exposure_leases (id, holder, amount, backlog_ms) VALUES (?1, ?2, ?3, ?4) \
                     ON CONFLICT (id, holder) DO UPDATE SET amount = ?3, backlog_ms = ?4",
                    params![*id, self.holder, lease.amount, lease.backlog_ms],
                )?;
            }
        }
        Ok(())
    }
}
