//! Looking payments up.

use std::{collections::BTreeSet, fmt, str::FromStr};

use alloy_primitives::{Address, B256};
use farthing_core::{InvoiceState, PaymentId};

use crate::{
    Debt, Delivery, Error, Ledger, Payment, Result,
    payment::{
        Among,
        codes::{COLLECTION, OPEN},
    },
    store::{Binary, Column, Connection, Value},
};

/// How many walks of an index one statement makes.
const WALKS_PER_QUERY: usize = 12;
/// With fewer payments than this in the wanted states, those are walked, and not a payer's.
const FEW: u64 = 10_000;

/// Which payments to list. Every field that is set must match.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// The state.
    pub state: Option<InvoiceState>,
    /// The state of its debt.
    pub debt: Option<Debt>,
    /// The chain.
    pub chain_id: Option<u64>,
    /// The payer.
    pub payer: Option<Address>,
    /// The provider's name.
    pub provider: Option<String>,
    /// The earliest creation.
    pub since_ms: Option<u64>,
    /// The first moment of creation that is too late.
    pub until_ms: Option<u64>,
    /// Only those with an open debt or an unknown outcome.
    pub needs_mending: bool,
}

/// A place in a list, after which the next page begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cursor(u64, PaymentId);

impl From<&Payment> for Cursor {
    fn from(payment: &Payment) -> Self {
        Self(payment.created_at_ms, payment.charge.id)
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.0, self.1)
    }
}

impl FromStr for Cursor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = |(at, id): (&str, &str)| Some(Self(at.parse().ok()?, id.parse().ok()?));
        let invalid =
            || Error::NotAllowed("the cursor is not the `next` of an earlier page".into());
        text.split_once('.').and_then(parse).ok_or_else(invalid)
    }
}

/// An index that has payments in order of time under each of some keys.
struct Index {
    from: &'static str,
    /// What picks one key, whose values are `?a` and `?b`.
    key: &'static str,
    time: &'static str,
    keys: Vec<Vec<Value>>,
}

/// The numbers of the providers that match, given a statement's parameters.
fn providers(filter: &Filter, params: &mut Vec<Value>) -> String {
    let mut select = String::from("SELECT number FROM providers WHERE 1 = 1");
    for (column, value) in
        [("name", filter.provider.to_value()), ("chain_id", filter.chain_id.to_value())]
    {
        if value != Value::Null {
            params.push(value);
            select += &format!(" AND {column} = ?{}", params.len());
        }
    }
    select
}

impl Index {
    fn by_state(db: &mut dyn Connection, filter: &Filter) -> Result<Self> {
        let mut params = Vec::new();
        let providers: Vec<u64> = db.all(&providers(filter, &mut params), &params)?;
        let states = filter.state.as_ref().map_or(InvoiceState::ALL, std::slice::from_ref);
        let keys = |provider| states.iter().map(move |state| params![*state, provider].to_vec());
        let (key, keys) =
            ("p.state = ?a AND p.provider = ?b", providers.into_iter().flat_map(keys));
        Ok(Self { from: "payments p", key, time: "p.created_at_ms", keys: keys.collect() })
    }

    fn by_payer(db: &mut dyn Connection, payer: Address) -> Result<Self> {
        let select = "SELECT number FROM accounts WHERE payer = ?1";
        let keys = db.all::<Value>(select, params![Binary(payer)])?.into_iter().map(|it| vec![it]);
        Ok(Self {
            from: "payments p",
            key: "p.account = ?a",
            time: "p.created_at_ms",
            keys: keys.collect(),
        })
    }

    fn by_debt(debt: Value) -> Self {
        let (from, key) =
            ("debts d CROSS JOIN payments p", "d.state = ?a AND p.number = d.payment");
        Self { from, key, time: "d.created_at_ms", keys: vec![vec![debt]] }
    }

    /// There are few of these, and they are sorted afterwards.
    fn of_unknown() -> Self {
        let from = "jobs j CROSS JOIN payments p";
        let key = "j.unknown_since_ms >= ?a AND p.number = j.payment";
        Self { from, key, time: "p.created_at_ms + 0", keys: vec![params![0u64].to_vec()] }
    }

    /// Those that together have every payment that can match, with few others.
    fn choose(db: &mut dyn Connection, filter: &Filter) -> Result<Vec<Self>> {
        if filter.debt.is_some() {
            return Ok(vec![Self::by_debt(filter.debt.to_value())]);
        }
        if filter.needs_mending {
            return Ok(vec![Self::by_debt(OPEN.to_value()), Self::of_unknown()]);
        }
        let by_state = Self::by_state(db, filter)?;
        let is_narrowed = filter.state.is_some() || filter.provider.is_some();
        Ok(vec![match filter.payer {
            Some(payer) if !is_narrowed || by_state.has_many(db)? => Self::by_payer(db, payer)?,
            _ => by_state,
        }])
    }

    /// One statement's worth of `SELECT {what}`, each for one key and with `rest` after that.
    fn walks(
        &self,
        keys: &[Vec<Value>],
        (what, rest): (&str, &str),
        params: &mut Vec<Value>,
    ) -> String {
        let walk = |(at, values): (usize, &Vec<Value>)| {
            let number = |offset: usize| format!("?{}", params.len() + offset);
            let key = self.key.replace("?a", &number(1)).replace("?b", &number(2));
            params.extend_from_slice(values);
            format!(
                "SELECT * FROM (SELECT {what} FROM {} WHERE {key} {rest}) AS walk{at}",
                self.from
            )
        };
        keys.iter().enumerate().map(walk).collect::<Vec<_>>().join(" UNION ALL ")
    }

    fn has_many(&self, db: &mut dyn Connection) -> Result<bool> {
        let mut count = 0;
        for keys in self.keys.chunks(WALKS_PER_QUERY) {
            let mut params = params![FEW].to_vec();
            let walks = self.walks(keys, ("1", "LIMIT ?1"), &mut params);
            let select = format!("SELECT COUNT(*) FROM ({walks} LIMIT ?1) AS found");
            count += db.first::<u64>(&select, &params)?.unwrap_or(0);
            if count >= FEW {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// All of a filter, in terms that draw a planner to no index.
fn tests(filter: &Filter, params: &mut Vec<Value>) -> String {
    let mut tests = format!("COALESCE(p.delivery, 0) <> {COLLECTION}");
    if let Some(state) = filter.state {
        params.push(state.to_value());
        tests += &format!(" AND p.state + 0 = ?{}", params.len());
    }
    if let Some(payer) = filter.payer {
        params.push(Binary(payer).to_value());
        let accounts = format!("SELECT number FROM accounts WHERE payer = ?{}", params.len());
        tests += &format!(" AND (p.account + 0 IN ({accounts})) IS TRUE");
    }
    if filter.provider.is_some() || filter.chain_id.is_some() {
        tests += &format!(" AND (p.provider + 0 IN ({})) IS TRUE", providers(filter, params));
    }
    if filter.needs_mending && filter.debt.is_some_and(|debt| debt != Debt::Open) {
        tests +=
            " AND EXISTS (SELECT 1 FROM jobs WHERE payment = p.number AND unknown_since_ms >= 0)";
    }
    tests
}

/// A page of payments, newest first. Each walk gives its first, and the newest of them all win.
pub(crate) fn page(
    db: &mut dyn Connection,
    filter: &Filter,
    after: Option<Cursor>,
    limit: u32,
) -> Result<Vec<Payment>> {
    let until = filter.until_ms.map(|at_ms| Cursor(at_ms, PaymentId::from_bytes([0; 20])));
    let end = Cursor(u64::MAX, PaymentId::from_bytes([0; 20]));
    let before = [after, until].into_iter().flatten().min().unwrap_or(end);
    let (mut since_ms, mut newest) = (filter.since_ms.unwrap_or(0), BTreeSet::new());
    for index in Index::choose(db, filter)? {
        for keys in index.keys.chunks(WALKS_PER_QUERY) {
            let mut params = params![limit, since_ms, before.0, Binary(before.1)].to_vec();
            let (time, tests) = (index.time, tests(filter, &mut params));
            let rest = format!(
                "AND {time} >= ?2 AND {time} <= ?3 AND (p.created_at_ms + 0 < ?3 OR p.id < ?4) \
                 AND {tests} ORDER BY {time} DESC, p.id DESC LIMIT ?1"
            );
            let walks = index.walks(keys, ("p.created_at_ms, p.id", &rest), &mut params);
            for (at_ms, Binary(id)) in db.all(&walks, &params)? {
                newest.insert(Cursor(at_ms, id));
                if newest.len() > limit as usize {
                    since_ms = newest.pop_first().map_or(since_ms, |oldest| oldest.0.max(since_ms));
                }
            }
        }
    }
    let ids: Vec<PaymentId> = newest.iter().map(|cursor| cursor.1).collect();
    let mut payments = Payment::find_all(db, &ids)?;
    payments.sort_by_key(|payment| std::cmp::Reverse(Cursor::from(payment)));
    Ok(payments)
}

impl Ledger {
    /// One payment. If it is missing and there is a [horizon](Ledger::horizon_ms), it may be archived.
    pub async fn payment(&self, id: PaymentId) -> Result<Option<Payment>> {
        self.read(move |db| Payment::find(db, id)).await
    }

    /// Up to `limit` of the payments that a transaction has paid, or is about to. No index leads from a
    /// transaction, so this passes over all payments once.
    pub async fn payments_in(&self, transaction: B256, limit: u32) -> Result<Vec<Payment>> {
        self.read(move |db| {
            let mut found = Payment::select(db, Among::Jobs, "j.batch IS NOT NULL", &[])?;
            let select = "SELECT number FROM settlements WHERE tx_hash = ?1";
            for settlement in db.all::<u64>(select, params![Binary(transaction)])? {
                let paid = "p.settlement = ?1 LIMIT ?2";
                found.extend(Payment::select(db, Among::All, paid, params![settlement, limit])?);
            }
            found.retain(|it| {
                it.tx_hash() == Some(transaction) && it.delivery != Some(Delivery::Collection)
            });
            found.sort_by_key(|payment| std::cmp::Reverse(Cursor::from(payment)));
            found.dedup_by_key(|payment| payment.charge.id);
            found.truncate(limit as usize);
            Ok(found)
        })
        .await
    }

    /// A page of payments, newest first.
    pub async fn payments(
        &self,
        filter: &Filter,
        after: Option<Cursor>,
        limit: u32,
    ) -> Result<Vec<Payment>> {
        let filter = filter.clone();
        self.read(move |db| page(db, &filter, after, limit)).await
    }
}
