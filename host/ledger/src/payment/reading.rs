//! Putting a payment together from its rows.
//!
//! Conditions name the tables `p` (payments), `j` (jobs), `d` (debts), `a` (accounts), `r` (routes)
//! and `v` (providers).

use alloy_primitives::{Address, B128, Bytes};
use farthing_core::{Amount, Id, PaymentId};

use super::{Payment, Stored, notes, receipt::Receipt};
use crate::{
    AccountId, Charge, Error, GasCost, Proof, Result,
    packing::{positions, unpack, unpack_text},
    store::{Binary, Column, Connection, Dialect, FromRow, Row, Value},
};

/// A channel's id follows `channel ` in its account's.
const COLUMNS: &str = "p.number, p.account, p.route, p.provider, p.settlement, p.history, \
    p.id, r.rail, v.chain_id, v.chain_name, r.token, r.token_name, a.id, a.payer, a.payer_name, \
    r.payee, r.payee_name, p.amount, v.name, r.operation, \
    p.proof, j.voucher, p.expires_at_secs, p.effort_ms, p.created_at_ms, p.updated_after_ms, \
    p.state, p.delivery, p.job, d.state, p.identifier, j.lease_until_ms, j.queued_at_ms, \
    COALESCE(j.next_try_ms, d.due_ms, 0), j.batch, p.place, j.stream_until_ms, d.credit_used, \
    d.payout, j.unknown_since_ms, p.authorized, s.tx_hash, s.tx_name, s.block, s.amount, s.at_ms, \
    s.gas_wei, s.gas_cost, s.audit_seq, p.notes, CASE WHEN p.attester <> 0 THEN p.receipt END, t.address, \
    CASE WHEN p.attester <> 0 AND p.place IS NOT NULL \
    THEN (SELECT config FROM channels WHERE id = SUBSTR(a.id, 9)) END";

const JOB: &str = "LEFT JOIN jobs j ON j.payment = p.number";
const DEBT: &str = "LEFT JOIN debts d ON d.payment = p.number";
const REFERENCES: &str = "LEFT JOIN accounts a ON a.number = p.account \
    LEFT JOIN routes r ON r.number = p.route LEFT JOIN providers v ON v.number = p.provider \
    LEFT JOIN settlements s ON s.number = p.settlement LEFT JOIN attesters t ON t.number = p.attester";

/// The table whose index a query walks. SQLite keeps the order of a cross join.
#[derive(Clone, Copy)]
pub(crate) enum Among {
    All,
    /// Those that a gateway or the relayer has work to do on.
    Jobs,
    Debts,
}

impl Among {
    fn query(self, condition: &str) -> String {
        let (from, link) = match self {
            Self::All => (format!("payments p {JOB} {DEBT}"), ""),
            Self::Jobs => {
                (format!("jobs j CROSS JOIN payments p {DEBT}"), "p.number = j.payment AND")
            }
            Self::Debts => {
                (format!("debts d CROSS JOIN payments p {JOB}"), "p.number = d.payment AND")
            }
        };
        format!("SELECT {COLUMNS} FROM {from} {REFERENCES} WHERE {link} {condition}")
    }
}

/// The payments that have these values in a unique column.
fn by_keys(db: &mut dyn Connection, column: &str, keys: &[Value]) -> Result<Vec<Payment>> {
    let select = match db.dialect() {
        Dialect::Sqlite => Among::All.query(&format!("p.{column} IN (?*)")),
        // With the joins in view, it would read all of a table that it remembers as small.
        Dialect::Postgres => format!(
            "SELECT {COLUMNS} FROM (SELECT * FROM payments WHERE {column} IN (?*) OFFSET 0) p \
             {JOB} {DEBT} {REFERENCES}"
        ),
    };
    db.all_in(&select, keys)
}

/// What stands for the number of the account whose id is `?1`.
pub(crate) const ACCOUNT: &str = "(SELECT number FROM accounts WHERE id = ?1)";

impl FromRow for Stored {
    fn from_row(row: &mut Row) -> Result<Self> {
        let (number, account, route, provider) =
            (row.take()?, row.take()?, row.take()?, row.take()?);
        let settlement = row.take()?;
        let later = row.take::<Option<Bytes>>()?.map(|bytes| unpack(&bytes)).transpose()?;
        let history = positions(number, later.unwrap_or_default()).collect();
        Ok(Self { number, account, route, provider, settlement, history, has_own_payer: false })
    }
}

/// The id with this key, whose name is in the next column.
fn named<Key: Copy>(key: Key, row: &mut Row) -> Result<Id<Key>> {
    Ok(Id::with_key(key, row.take::<Option<String>>()?.as_deref()))
}

impl FromRow for Charge {
    fn from_row(row: &mut Row) -> Result<Self> {
        let (id, rail, chain) = (row.take_binary()?, row.take()?, named(row.take()?, row)?);
        let (token, account): (_, AccountId) = (named(row.take_binary()?, row)?, row.take()?);
        Ok(Self {
            id,
            rail,
            chain,
            token,
            payer: named(row.take_binary()?, row)?,
            payee: named(row.take_binary()?, row)?,
            amount: row.take_binary()?,
            purpose: row.take()?,
            operation: row.take()?,
            proof: {
                let kept = row.take::<Option<Bytes>>()?.map(|it| unpack_text(&it)).transpose()?;
                let text = row.take::<Option<String>>()?.or(kept);
                Proof::read(text.unwrap_or_default(), &account)
            },
            account,
            expires_at_secs: row.take()?,
            seen_block: 0,
            effort_ms: row.take()?,
        })
    }
}

impl FromRow for Payment {
    fn from_row(row: &mut Row) -> Result<Self> {
        let (stored, charge) = (Stored::from_row(row)?, Charge::from_row(row)?);
        let created_at_ms: u64 = row.take()?;
        let mut payment = Self {
            stored,
            updated_at_ms: created_at_ms.saturating_add_signed(row.take()?),
            state: row.take()?,
            delivery: row.take()?,
            job: row.take()?,
            debt: row.take()?,
            identifier: row.take_any_binary()?,
            lease_until_ms: row.take()?,
            queued_at_ms: row.take()?,
            next_try_ms: row.take()?,
            batch: row.take()?,
            place: row.take()?,
            stream_until_ms: row.take()?,
            credit_used: row.take::<Option<Amount>>()?.unwrap_or_default(),
            payout: row.take()?,
            unknown_since_ms: row.take()?,
            authorized: row.take_any_binary()?,
            transaction: {
                let (key, name) = (row.take_any_binary()?, row.take::<Option<String>>()?);
                key.map(|key| Id::with_key(key, name.as_deref()))
            },
            block: row.take()?,
            ..Self::pending(charge, created_at_ms)
        };
        payment.transaction = payment.transaction.or(payment.batch.map(Into::into));

        let (run_amount, at_ms): (Option<Amount>, Option<u64>) = (row.take()?, row.take()?);
        let (gas, audit_seq) = (GasCost::from_row(row)?, row.take::<Option<u64>>()?);
        if let Some((whole, at_ms)) = run_amount.zip(at_ms) {
            (payment.updated_at_ms, payment.gas) = (at_ms, gas.share(payment.charge.amount, whole));
            payment.stored.history.extend(audit_seq);
        }
        if let Some(packed) = row.take::<Option<Bytes>>()? {
            notes::read(&packed, &mut payment)?;
        }

        let (receipt, signer): (Option<Bytes>, Option<Address>) = (row.take()?, row.take()?);
        let terms = row.take::<Option<String>>()?.unwrap_or_default();
        let channel = payment.charge.channel().map(|id| (id, terms.as_str()));
        payment.receipt = receipt.map(|it| Receipt::read(&it, signer, channel)).transpose()?;
        Ok(payment)
    }
}

impl Payment {
    /// The payments that match `condition`, which is all that follows `WHERE`.
    pub(crate) fn select(
        db: &mut dyn Connection,
        among: Among,
        condition: &str,
        params: &[Value],
    ) -> Result<Vec<Self>> {
        db.all(&among.query(condition), params)
    }

    /// Those of these payments that the ledger has, in no order.
    pub(crate) fn find_all(db: &mut dyn Connection, ids: &[PaymentId]) -> Result<Vec<Self>> {
        let ids: Vec<_> = ids.iter().map(|id| Binary(*id).to_value()).collect();
        by_keys(db, "id", &ids)
    }

    /// The payments that have these identifiers.
    pub(crate) fn identified(db: &mut dyn Connection, identifiers: &[B128]) -> Result<Vec<Self>> {
        let keys: Vec<_> = identifiers.iter().map(|it| Binary(*it).to_value()).collect();
        by_keys(db, "identifier", &keys)
    }

    pub(crate) fn find(db: &mut dyn Connection, id: PaymentId) -> Result<Option<Self>> {
        Ok(Self::find_all(db, &[id])?.pop())
    }
}

pub(crate) fn missing(id: PaymentId) -> Error {
    Error::NotAllowed(format!("no payment has the id {id}"))
}
