//! The payer's side: every payment is counted against its spender's budget before it is signed.

use alloy_primitives::{Address, B256};
use farthing_core::{
    Amount, MoneyMoved, PaymentId, Price,
    evm::Call,
    named_enum,
    payer::{Budget, Overrun, Scope, ScopedLimit, Spent},
    solana::Trace,
};

use crate::{Error, Ledger, Result, budgets::Totals, store::Connection};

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

/// Why a purchase was not reserved.
#[derive(Debug)]
pub enum Excess {
    /// It would pass its budget.
    Budget(Box<Overrun>),
    /// It would pass a limit on its payee or its origin.
    Scoped(farthing_core::Error),
    /// Its id is an earlier purchase's. Under MPP, a seller chooses that.
    Repeated,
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
    /// What it came to, if it is metered. Until it is spent, `amount` and `cost` are its maximum.
    pub charged: Option<Amount>,
}

impl Purchase {
    /// What finds it on the chain, if that is Solana.
    pub fn trace(&self) -> Option<Trace> {
        Trace::from_lookup(self.lookup.as_ref()?)
    }

    /// Its token, its payer and its payee, as their chain writes them.
    pub fn written(&self) -> [String; 3] {
        match self.trace() {
            Some(Trace { mint, payer, pay_to, .. }) => {
                [mint, payer, pay_to].map(|it| it.to_string())
            }
            None => [self.token, self.payer, self.payee].map(|it| it.to_string()),
        }
    }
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
    charged,
});

const COLUMNS: &str = "id, spender, symbol, cost, chain_id, token, payer, payee, amount, nonce, \
    resource, expires_at_secs, created_at_ms, state, money_moved, tx_hash, rail, lookup, charged";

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
        match self.reserve_within(purchase, price, (budget, Vec::new()), run).await? {
            Ok(()) => Ok(Ok(())),
            Err(Excess::Budget(overrun)) => Ok(Err(overrun)),
            Err(Excess::Scoped(why)) => Err(Error::NotAllowed(why.message)),
            Err(Excess::Repeated) => {
                Err(Error::NotAllowed("a purchase has this id already".into()))
            }
        }
    }

    /// The same, unless it would pass one of `limits`.
    pub async fn reserve_within(
        &self,
        purchase: Purchase,
        price: Price,
        (budget, limits): (Budget, Vec<ScopedLimit>),
        run: Amount,
    ) -> Result<std::result::Result<(), Excess>> {
        self.write(move |db| {
            let p = &purchase;
            let totals = Totals::lock(db, &p.spender, &p.symbol, p.created_at_ms)?;
            if find(db, p.id)?.is_some() {
                return Ok(Err(Excess::Repeated));
            }
            if let Err(overrun) = budget.admit(&price, Spent { run, ..totals.spent() }) {
                return Ok(Err(Excess::Budget(overrun)));
            }
            let mut all = Vec::new();
            for &scope in Scope::ALL {
                let key = scope.key(p.payee, &p.resource);
                let mut holding = limits.iter().filter(|it| it.scope() == scope && it.covers(&key)).peekable();
                let Some(part) = totals.part(db, p, scope, holding.peek().is_some())? else { continue };
                if let Err(why) = holding.try_for_each(|it| it.admit((&key, &p.written()[2]), &price, part.spent())) {
                    return Ok(Err(Excess::Scoped(why)));
                }
                all.push(part);
            }
            // A clock that has gone back must not date it before the day that counts it.
            let created_at_ms = p.created_at_ms.max(totals.day_start_ms() + 1);
            all.into_iter().chain([totals]).try_for_each(|it| it.add(db, price.scaled()))?;
            db.execute(
                &format!("INSERT INTO purchases ({COLUMNS}) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, 'reserved', 'maybe', NULL, ?14, ?15, NULL)"),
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

    /// Counts a purchase for good, though nobody knows whether it was charged.
    pub async fn spend_purchase(&self, id: PaymentId) -> Result<()> {
        let update = "UPDATE purchases SET state = ?2 WHERE id = ?1 AND state = 'reserved'";
        self.write(move |db| db.execute(update, params![id, PurchaseState::Spent]).map(drop)).await
    }

    /// Records what the seller said of a metered purchase. Its maximum still counts.
    pub async fn note_metered_purchase(
        &self,
        id: PaymentId,
        (money_moved, charged): (MoneyMoved, Option<Amount>),
        tx_hash: Option<String>,
    ) -> Result<()> {
        let update = "UPDATE purchases SET money_moved = ?2, charged = ?3, tx_hash = ?4 WHERE id = ?1 AND state = 'reserved'";
        self.write(move |db| {
            db.execute(update, params![id, money_moved, charged, tx_hash]).map(drop)
        })
        .await
    }

    /// Gives a reserved purchase back to its budget. The caller must know that it can never settle.
    pub async fn release_purchase(&self, id: PaymentId, now_ms: u64) -> Result<()> {
        self.lower_purchase(id, Amount::ZERO, now_ms).await
    }

    /// Spends `charged` of a reserved purchase, and gives the rest back to its budget. The caller must
    /// know that no more of it can settle.
    pub async fn lower_purchase(&self, id: PaymentId, charged: Amount, now_ms: u64) -> Result<()> {
        self.cut_purchase(id, (charged, true), now_ms).await
    }

    /// Has a purchase that stays reserved count for only `amount`.
    pub async fn trim_purchase(&self, id: PaymentId, amount: Amount, now_ms: u64) -> Result<()> {
        self.cut_purchase(id, (amount, false), now_ms).await
    }

    async fn cut_purchase(
        &self,
        id: PaymentId,
        (amount, is_spent): (Amount, bool),
        now_ms: u64,
    ) -> Result<()> {
        let update =
            |set| format!("UPDATE purchases SET {set} WHERE id = ?1 AND state = 'reserved'");
        let release = update("state = 'released', money_moved = 'no'");
        let lower = update(match is_spent {
            true => "state = 'spent', money_moved = 'yes', amount = ?2, charged = ?2, cost = ?3",
            false => "amount = ?2, cost = ?3",
        });
        self.write(move |db| {
            let p = find(db, id)?
                .ok_or_else(|| Error::NotAllowed(format!("no purchase has the id {id}")))?;
            let totals = Totals::lock(db, &p.spender, &p.symbol, now_ms)?;
            // What has left the day is taken off at the cost that it was counted at.
            let mut all = Vec::new();
            for &scope in Scope::ALL {
                all.extend(totals.part(db, &p, scope, false)?);
            }
            // Another process may have cut it before we had the lock.
            let p = find(db, id)?.unwrap_or(p);
            let (amount, scale) =
                (amount.min(p.amount), p.cost.units().checked_div(p.amount.units()));
            let cost = Amount::new(amount.units().saturating_mul(scale.unwrap_or_default()));
            let changed = match amount {
                Amount::ZERO => db.execute(&release, params![id])?,
                _ => db.execute(&lower, params![id, amount, cost])?,
            };
            if changed == 0 {
                return Ok(());
            }
            let rest = p.cost.saturating_sub(cost);
            all.into_iter()
                .chain([totals])
                .try_for_each(|it| it.take_off(db, rest, p.created_at_ms))
        })
        .await
    }

    /// A spender's purchases on a channel that still count for more than they were charged, oldest first.
    pub async fn uncharged_purchases(
        &self,
        spender: String,
        channel: B256,
    ) -> Result<Vec<Purchase>> {
        let select = format!(
            "SELECT {COLUMNS} FROM purchases WHERE state = 'reserved' AND spender = ?1 \
             AND nonce = ?2 AND (money_moved = 'no' OR charged IS NOT NULL) ORDER BY created_at_ms"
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

    /// A spender's reserved purchases on one chain and `rail`. Those that are said to be charged come first.
    pub async fn reserved_purchases(
        &self,
        spender: String,
        (chain_id, rail): (u64, &'static str),
        limit: u32,
    ) -> Result<Vec<Purchase>> {
        let select = format!(
            "SELECT {COLUMNS} FROM purchases WHERE state = 'reserved' AND spender = ?1 \
             AND chain_id = ?2 AND rail = ?3 ORDER BY (money_moved = 'no'), expires_at_secs LIMIT ?4"
        );
        self.read(move |db| db.all(&select, params![spender, chain_id, rail.to_owned(), limit]))
            .await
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
        self.write(move |db| Ok(Totals::lock(db, &spender, &symbol, now_ms)?.spent())).await
    }
}
