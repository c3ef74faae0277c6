//! Reserving a payment, before its provider runs.

use alloy_primitives::B256;
use farthing_core::Amount;

use crate::{Charge, Invoice, Ledger, RateLimit, Result, books::Books, rates, store::Connection};

/// What the chain showed of an account.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Funds {
    /// The balance.
    pub balance: Amount,
    /// The block that it was read at.
    pub block: u64,
    /// When the reading began. The latest reading wins, even of an earlier block.
    pub observed_at_ms: u64,
}

/// A verified payment that asks for its amount to be held.
#[derive(Clone, Debug)]
pub struct Reservation {
    /// The payment.
    pub charge: Charge,
    /// Its account's funds.
    pub funds: Funds,
    /// The hash of its payer and `payment-identifier`.
    pub identifier: Option<B256>,
    /// The rates that it counts against.
    pub limits: Vec<RateLimit>,
    /// When to release it if nobody has committed it.
    pub lease_until_ms: u64,
}

/// What came of a reservation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reserved {
    /// The amount is held. Only the one caller who gets this may run the provider.
    Held,
    /// The ledger already has this payment, or one with its identifier.
    Replay(Box<Invoice>),
    /// The account cannot cover it.
    Short {
        /// The balance less what is held.
        available: Amount,
        /// Whether the balance may already show a collection that is still counted as held, so
        /// that asking again once the worker has caught up could succeed.
        is_uncertain: bool,
    },
    /// A rate is exceeded.
    Limited {
        /// Which.
        limit: RateLimit,
        /// How long until it admits another.
        retry_after_ms: u64,
    },
}

impl Ledger {
    /// Holds a payment's amount, unless it is a replay or its account cannot cover it.
    pub async fn reserve(&self, reservation: Reservation, now_ms: u64) -> Result<Reserved> {
        self.write(move |db| Books::keep(db, now_ms, |books| reserve(books, &reservation))).await
    }
}

fn reserve(books: &mut Books<'_>, reservation: &Reservation) -> Result<Reserved> {
    let Reservation { charge, funds, identifier, limits, lease_until_ms } = reservation;
    // Empty wallets are free to make, so one must not create a row.
    let is_empty = funds.balance < charge.amount;
    if !is_empty {
        books.account(&charge.account)?;
    }
    if let Some(earlier) = find_earlier(books.db, reservation)? {
        return Ok(Reserved::Replay(Box::new(earlier)));
    }
    if is_empty {
        return Ok(Reserved::Short { available: funds.balance, is_uncertain: false });
    }

    observe(books, &charge.account, *funds)?;
    let account = books.account(&charge.account)?;
    let (available, block) = (account.balance.saturating_sub(account.held), account.balance_block);
    if available < charge.amount {
        return Ok(Reserved::Short {
            available,
            is_uncertain: is_unchecked(books.db, charge, block)?,
        });
    }
    if let Some((limit, retry_after_ms)) = rates::admit(books.db, limits, books.now_ms)? {
        return Ok(Reserved::Limited { limit, retry_after_ms });
    }
    books.insert(&Invoice {
        identifier: *identifier,
        lease_until_ms: Some(*lease_until_ms),
        ..Invoice::pending(charge.clone(), books.now_ms)
    })?;
    Ok(Reserved::Held)
}

fn find_earlier(db: &mut dyn Connection, reservation: &Reservation) -> Result<Option<Invoice>> {
    match (Invoice::find(db, reservation.charge.id)?, reservation.identifier) {
        (None, Some(identifier)) => {
            Ok(Invoice::select(db, "identifier = ?1", params![identifier])?.pop())
        }
        (found, _) => Ok(found),
    }
}

/// Takes a newer reading of the balance, less what we collected in blocks that it does not show.
fn observe(books: &mut Books<'_>, id: &str, funds: Funds) -> Result<()> {
    let account = books.account(id)?;
    let known = (account.observed_at_ms, account.balance_block);
    if (funds.observed_at_ms, funds.block) <= known {
        return Ok(());
    }
    let later = "SELECT amount FROM invoices WHERE account = ?1 AND block > ?2";
    let collected = books.db.all::<Amount>(later, params![id.to_owned(), funds.block])?;
    let account = books.account(id)?;
    account.balance = collected.into_iter().fold(funds.balance, Amount::saturating_sub);
    (account.balance_block, account.observed_at_ms) = (funds.block, funds.observed_at_ms);
    Ok(())
}

/// Whether the account has a transaction out that the worker has not yet looked for in `block`.
fn is_unchecked(db: &mut dyn Connection, charge: &Charge, block: u64) -> Result<bool> {
    let found = db.first::<String>(
        "SELECT id FROM invoices WHERE batch IS NOT NULL AND job = 'submitted' AND account = ?1 \
         AND NOT EXISTS (SELECT 1 FROM relayers WHERE chain_id = ?2 AND checked_block >= ?3) LIMIT 1",
        params![charge.account, charge.chain_id, block],
    );
    Ok(found?.is_some())
}
