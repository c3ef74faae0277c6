//! The payer's side: every payment is counted against its spender's budget before it is signed.

use alloy_primitives::{Address, B256};
use farthing_core::{
    Amount, MoneyMoved, PaymentId, Price,
    evm::Call,
    named_enum,
    payer::{Budget, Overrun, Spent},
};

use crate::{Error, Ledger, Result, store::Connection};

const DAY_MS: u64 = 24 * 3600 * 1000;

named_enum! {
    /// Whether a purchase counts against its budget.
    pub enum PurchaseState {
        /// It counts, since it could still settle, whatever its seller said.
        Reserved = "reserved",
        /// It counts for good.
        Spent = "spent",
        /// It can no longer settle, and never did.
        Released = "released",
    }
}

text_column! {
    PurchaseState: "{}", PurchaseState::from_name;
}

/// A payment that we made, or were about to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Purchase {
    /// The payment's id.
    pub id: PaymentId,
    /// Whose budget it is in, such as `agent research`.
    pub spender: String,
    /// The token's symbol.
    pub symbol: String,
    /// The price, as [`Price::scaled`] counts it.
    pub cost: Amount,
    /// The chain.
    pub chain_id: u64,
    /// The token.
    pub token: Address,
    /// Our wallet.
    pub payer: Address,
    /// The seller.
    pub payee: Address,
    /// The price in the token's units.
    pub amount: Amount,
    /// What names it on the chain, or its channel.
    pub nonce: B256,
    /// The method and the URL, without its query.
    pub resource: String,
    /// The first second at which the chain refuses it.
    pub expires_at_secs: u64,
    /// When it was reserved.
    pub created_at_ms: u64,
    /// Whether it counts.
    pub state: PurchaseState,
    /// What the seller said, until the chain has spoken.
    pub money_moved: MoneyMoved,
    /// The transaction that the seller named.
    pub tx_hash: Option<String>,
    /// Its rail, if it is a payment.
    pub rail: Option<String>,
    /// The call that says whether the chain has used it, if that is not the token's own for `nonce`.
    pub lookup: Option<Call>,
}

from_row!(Purchase {
    id,
    spender,
    symbol,
    cost,
    chain_id,
    token,
    payer,
    payee,
    amount,
    nonce,
    resource,
    expires_at_secs,
    created_at_ms,
    state,
    money_moved,
    tx_hash,
    rail,
    lookup,
});

const COLUMNS: &str = "id, spender, symbol, cost, chain_id, token, payer, payee, amount, nonce, \
    resource, expires_at_secs, created_at_ms, state, money_moved, tx_hash, rail, lookup";

/// One spender's totals in one token. Its row is the lock on that spender's purchases.
struct Totals {
    total: Amount,
    day: Amount,
    day_start_ms: u64,
}

from_row!(Totals { total, day, day_start_ms });

impl Totals {
    /// Locks them, and moves the day's start up to 24 hours ago.
    fn lock(db: &mut dyn Connection, spender: &str, symbol: &str, now_ms: u64) -> Result<Self> {
        let key = ("id", format!("{symbol} {spender}"));
        let mut totals: Self =
            db.lock_or_create("budgets", "total, day_total, day_start_ms", key)?;
        let start_ms = totals.day_start_ms.max(now_ms.saturating_sub(DAY_MS));
        let aged = db.all::<Amount>(
            "SELECT cost FROM purchases WHERE spender = ?1 AND created_at_ms > ?2 \
             AND created_at_ms <= ?3 AND symbol = ?4 AND state <> 'released'",
            params![spender.to_owned(), totals.day_start_ms, start_ms, symbol.to_owned()],
        )?;
        (totals.day, totals.day_start_ms) =
            (aged.into_iter().fold(totals.day, Amount::saturating_sub), start_ms);
        Ok(totals)
    }

    fn save(&self, db: &mut dyn Connection, spender: &str, symbol: &str) -> Result<()> {
        let update =
            "UPDATE budgets SET total = ?2, day_total = ?3, day_start_ms = ?4 WHERE id = ?1";
        db.execute(
            update,
            params![format!("{symbol} {spender}"), self.total, self.day, self.day_start_ms],
        )
        .map(drop)
    }
}

fn find(db: &mut dyn Connection, id: PaymentId) -> Result<Option<Purchase>> {
    db.first(&format!("SELECT {COLUMNS} FROM purchases WHERE id = ?1"), params![id])
}

impl Ledger {
    /// Those of `ids` that were reserved. It waits behind the writes in hand.
    pub async fn find_purchases(&self, ids: Vec<PaymentId>) -> Result<Vec<Purchase>> {
        self.write(move |db| ids.iter().filter_map(|id| find(db, *id).transpose()).collect()).await
    }

    /// Records a purchase that is about to be signed, unless `price` would pass a ceiling of
    /// `budget`. `run` is what the same run has signed for already.
    pub async fn reserve_purchase(
        &self,
        purchase: Purchase,
        price: Price,
        budget: Budget,
        run: Amount,
    ) -> Result<std::result::Result<(), Box<Overrun>>> {
        self.write(move |db| {
            let p = &purchase;
            let totals = Totals::lock(db, &p.spender, &p.symbol, p.created_at_ms)?;
            let Spent { day, total, .. } = match budget.admit(&price, Spent { run, day: totals.day, total: totals.total }) {
                Ok(spent) => spent,
                Err(overrun) => return Ok(Err(overrun)),
            };
            Totals { day, total, ..totals }.save(db, &p.spender, &p.symbol)?;
            // A clock that has gone back must not date it before the day that counts it.
            let created_at_ms = p.created_at_ms.max(totals.day_start_ms + 1);
            db.execute(
                &format!("INSERT INTO purchases ({COLUMNS}) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, 'reserved', 'maybe', NULL, ?14, ?15)"),
                params![p.id, p.spender, p.symbol, price.scaled(), p.chain_id, p.token, p.payer, p.payee, p.amount, p.nonce, p.resource, p.expires_at_secs, created_at_ms, p.rail, p.lookup],
            )?;
            Ok(Ok(()))
        })
        .await
    }

    /// Records what the seller said. Its yes spends a purchase; its no releases nothing.
    pub async fn note_purchase(
        &self,
        id: PaymentId,
        money_moved: MoneyMoved,
        tx_hash: Option<String>,
    ) -> Result<()> {
        let state = if money_moved == MoneyMoved::Yes {
            PurchaseState::Spent
        } else {
            PurchaseState::Reserved
        };
        let update = "UPDATE purchases SET state = ?2, money_moved = ?3, tx_hash = ?4 WHERE id = ?1 AND state = 'reserved'";
        self.write(move |db| db.execute(update, params![id, state, money_moved, tx_hash]).map(drop))
            .await
    }

    /// Gives a reserved purchase back to its budget. The caller must know that it can never settle.
    pub async fn release_purchase(&self, id: PaymentId, now_ms: u64) -> Result<()> {
        self.write(move |db| {
            let p = find(db, id)?.ok_or_else(|| Error::NotAllowed(format!("no purchase has the id {id}")))?;
            let mut totals = Totals::lock(db, &p.spender, &p.symbol, now_ms)?;
            let release = "UPDATE purchases SET state = 'released', money_moved = 'no' WHERE id = ?1 AND state = 'reserved'";
            if db.execute(release, params![id])? == 0 {
                return Ok(());
            }
            totals.total = totals.total.saturating_sub(p.cost);
            if p.created_at_ms > totals.day_start_ms {
                totals.day = totals.day.saturating_sub(p.cost);
            }
            totals.save(db, &p.spender, &p.symbol)
        })
        .await
    }

    /// A spender's purchases on a channel that were not charged and still count, oldest first.
    pub async fn uncharged_purchases(
        &self,
        spender: String,
        channel: B256,
    ) -> Result<Vec<Purchase>> {
        let select = format!(
            "SELECT {COLUMNS} FROM purchases WHERE state = 'reserved' AND spender = ?1 \
             AND nonce = ?2 AND money_moved = 'no' ORDER BY created_at_ms"
        );
        self.read(move |db| db.all(&select, params![spender, channel])).await
    }

    /// A spender's reserved purchases on one chain that expired by `time_secs`, oldest first.
    pub async fn expired_purchases(
        &self,
        spender: String,
        chain_id: u64,
        time_secs: u64,
        limit: u32,
    ) -> Result<Vec<Purchase>> {
        let select = format!(
            "SELECT {COLUMNS} FROM purchases WHERE state = 'reserved' AND spender = ?1 \
             AND expires_at_secs <= ?2 AND chain_id = ?4 ORDER BY expires_at_secs LIMIT ?3"
        );
        self.read(move |db| db.all(&select, params![spender, time_secs, limit, chain_id])).await
    }

    /// A spender's latest purchases, newest first.
    pub async fn purchases(&self, spender: String, limit: u32) -> Result<Vec<Purchase>> {
        let select = format!(
            "SELECT {COLUMNS} FROM purchases WHERE spender = ?1 ORDER BY created_at_ms DESC LIMIT ?2"
        );
        self.read(move |db| db.all(&select, params![spender, limit])).await
    }

    /// What counts against a spender's budget in one token.
    pub async fn spent(&self, spender: String, symbol: String, now_ms: u64) -> Result<Spent> {
        self.write(move |db| {
            let Totals { total, day, .. } = Totals::lock(db, &spender, &symbol, now_ms)?;
            Ok(Spent { run: Amount::ZERO, day, total })
        })
        .await
    }
}
