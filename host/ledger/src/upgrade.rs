//! Moves the `invoices` and the audit log of formats 1 to 8 into the tables of format 9.
//!
//! It runs in the migration's transaction, so a database is either untouched or whole. It writes
//! with the ledger's own code: a later format that changes these tables must keep that working here.

use std::collections::BTreeMap;

use alloy_primitives::{Address, B128, B256, Bytes};
use farthing_core::{
    Amount, Family, Id, InvoiceState, JobState, PaymentId, Signature,
    attestation::Evidence,
    channel::{ChannelConfig, Voucher},
};
use serde::Deserialize;

use crate::{
    AccountId, Attested, Charge, Cut, Debt, Delivery, Error, GasCost, Payment, Presenter, Proof,
    Result,
    audit::{Entries, Transition},
    payment::{self, Receipt, References},
    revenue, revenue_changes,
    store::{Binary, Connection, FromRow, Row, keys},
};

/// The first format that has `payments`.
pub(crate) const COMPACT_FORMAT: u64 = 9;
const PAGE: u32 = 2048;
/// The most transitions that share a row.
const PER_ROW: u64 = 256;
const MAX_REFERENCES: usize = 200_000;

const INVOICES: &str = "SELECT i.id, rail, i.chain_id, token, account, payer, payee, amount, \
    provider, operation, proof, expires_at_secs, i.seen_block, effort_ms, i.created_at_ms, i.state, \
    delivery, job, debt, identifier, lease_until_ms, queued_at_ms, i.next_try_ms, attempts, misses, \
    batch, i.tx_hash, i.block, reason, updated_at_ms, place, i.gas_wei, i.gas_cost, stream_until_ms, \
    cut, credit_used, payout, unknown_since_ms, authorized, attestation, c.config, c.peer, c.voucher \
    FROM old_invoices i LEFT JOIN channels c ON c.id = SUBSTR(account, 9) \
    WHERE (i.created_at_ms, i.id) > (?1, ?2) ORDER BY i.created_at_ms, i.id LIMIT ?3";

const DROP: &str = "DROP TABLE old_answers; DROP TABLE old_invoices; DROP TABLE old_audit; \
    DROP TABLE old_accounts; DROP TABLE old_attesters";

pub(crate) fn rewrite(db: &mut dyn Connection, version: u64) -> Result<()> {
    if version == COMPACT_FORMAT {
        move_payments(db)?;
        move_audit(db)?;
        db.script(DROP)?;
    }
    Ok(())
}

struct Invoice(Payment);

fn named<T>(row: &mut Row, read: fn(&str) -> Option<T>) -> Result<Option<T>> {
    let unknown = |name: &str| Error::Inconsistent(format!("a payment is {name:?}"));
    row.take::<Option<String>>()?.map(|name| read(&name).ok_or_else(|| unknown(&name))).transpose()
}

fn read_charge(row: &mut Row) -> Result<Charge> {
    let (id, rail, chain_id, token) =
        (row.take()?, row.take()?, row.take()?, row.take::<Address>()?);
    let account: AccountId = row.take()?;
    let (payer, payee): (Address, Address) = (row.take()?, row.take()?);
    let (amount, purpose, operation) = (row.take()?, row.take()?, row.take()?);
    // On Algorand, the place of the proof held the payer and the payee in full.
    let proof: String = row.take()?;
    let names = proof.split_once(' ').filter(|_| Family::of(chain_id) == Family::Algorand);
    Ok(Charge {
        id,
        rail,
        chain: chain_id.into(),
        token: token.into(),
        payer: Id::with_key(payer, names.unzip().0),
        payee: Id::with_key(payee, names.unzip().1),
        amount,
        purpose,
        operation,
        proof: if names.is_some() { Proof::None } else { Proof::read(proof, &account) },
        account,
        expires_at_secs: row.take()?,
        seen_block: row.take()?,
        effort_ms: row.take()?,
    })
}

impl FromRow for Invoice {
    fn from_row(row: &mut Row) -> Result<Self> {
        let pending = Payment::pending(read_charge(row)?, row.take()?);
        let mut payment = Payment {
            state: named(row, InvoiceState::from_name)?.unwrap_or(pending.state),
            delivery: named(row, Delivery::from_name)?,
            job: named(row, JobState::from_name)?,
            debt: named(row, Debt::from_name)?,
            identifier: row.take::<Option<B256>>()?.map(|hash| B128::from_slice(&hash[..16])),
            lease_until_ms: row.take()?,
            queued_at_ms: row.take()?,
            next_try_ms: row.take()?,
            attempts: row.take()?,
            misses: row.take()?,
            batch: row.take()?,
            transaction: row.take::<Option<B256>>()?.map(Into::into),
            block: row.take()?,
            reason: row.take()?,
            updated_at_ms: row.take()?,
            place: row.take()?,
            gas: GasCost::from_row(row)?,
            stream_until_ms: row.take()?,
            cut: named(row, Cut::from_name)?,
            credit_used: row.take::<Option<Amount>>()?.unwrap_or_default(),
            payout: row.take()?,
            unknown_since_ms: row.take()?,
            authorized: row.take()?,
            ..pending
        };
        let (json, terms): (Option<String>, Option<ChannelConfig>) = (row.take()?, row.take()?);
        payment.receipt = json.map(|json| take_apart(json, &payment, terms));
        // Its own voucher was not kept, and was no higher than its channel's is now.
        if row.take::<Option<Presenter>>()? == Some(Presenter::Holder) {
            payment.ceiling = row.take::<Option<Voucher>>()?.map(|voucher| voucher.amount);
        }
        Ok(Self(payment))
    }
}

/// A receipt's parts, if they give the same text back, and otherwise that text.
fn take_apart(json: String, payment: &Payment, terms: Option<ChannelConfig>) -> Receipt {
    #[derive(Deserialize)]
    struct Signed {
        attestation: Statement,
        signature: Bytes,
        evidence: Option<Evidence>,
    }
    #[derive(Deserialize)]
    struct Statement {
        facilitator: Address,
        nonce: B256,
    }
    let parts = serde_json::from_str(&json).ok().and_then(|signed: Signed| {
        let Signed { attestation: Statement { facilitator, nonce }, signature, evidence } = signed;
        // Terms are read back from the channel's row.
        if matches!(&evidence, Some(Evidence::Channel(shown)) if Some(**shown) != terms) {
            return None;
        }
        let signature = Signature::from_bytes(&signature).ok()?;
        Some(Receipt::Parts(Box::new(Attested { signer: facilitator, nonce, signature, evidence })))
    });
    parts.filter(|parts| parts.json(payment) == json).unwrap_or(Receipt::Text(json))
}

/// Tells each payment the places of its changes of state in the old log.
fn find_entries(db: &mut dyn Connection, page: &mut [Payment]) -> Result<()> {
    let select = "SELECT i.id, a.seq, a.event FROM old_invoices i CROSS JOIN old_audit a \
        WHERE i.id IN (?*) AND a.filed_at_ms IN (0, i.created_at_ms) AND a.subject = i.id";
    let mut places = BTreeMap::<PaymentId, Vec<u64>>::new();
    for (id, (seq, event)) in
        db.all_in::<(_, (_, String))>(select, &keys(page.iter().map(|it| &it.charge.id)))?
    {
        if InvoiceState::from_name(&event).is_some() {
            places.entry(id).or_default().push(seq);
        }
    }
    for payment in page {
        let mut places = places.remove(&payment.charge.id).unwrap_or_default();
        places.sort_unstable();
        payment.stored.number = match places.is_empty() {
            false => places.remove(0),
            true => begin_history(db, payment)?,
        };
        payment.stored.history = places;
    }
    Ok(())
}

/// Every payment has an entry, unless someone has been at the log. It needs one for its number.
fn begin_history(db: &mut dyn Connection, payment: &Payment) -> Result<u64> {
    let insert = "INSERT INTO old_audit (at_ms, subject, event) VALUES (?1, ?2, ?3) RETURNING seq";
    let entry = params![payment.updated_at_ms, payment.charge.id, payment.state.to_string()];
    db.first(insert, entry)?.ok_or_else(|| payment::missing(payment.charge.id))
}

fn move_payments(db: &mut dyn Connection) -> Result<()> {
    let (mut references, mut after) = (References::default(), (-1i64, String::new()));
    loop {
        let page = db.all::<Invoice>(INVOICES, params![after.0, after.1, PAGE])?;
        let mut page: Vec<Payment> = page.into_iter().map(|invoice| invoice.0).collect();
        let Some(last) = page.last() else { return Ok(()) };
        after = (last.created_at_ms as i64, last.charge.id.to_string());
        find_entries(db, &mut page)?;
        page.sort_by_key(|payment| payment.stored.number);
        if references.len() > MAX_REFERENCES {
            references = References::default();
        }
        let new = page.iter_mut().map(|payment| (None, payment)).collect();
        payment::write(db, &mut references, new, |payment| payment.updated_at_ms)?;
        revenue_changes::append(db, page.iter().map(|payment| (None, payment)))?;
        revenue::roll_up(db)?;
    }
}

struct OldEntry {
    seq: u64,
    at_ms: u64,
    subject: String,
    event: String,
    detail: Option<String>,
}

from_row!(OldEntry { seq, at_ms, subject, event, detail });

/// Every entry keeps its place.
fn move_audit(db: &mut dyn Connection) -> Result<()> {
    let select = "SELECT seq, at_ms, subject, event, detail FROM old_audit WHERE seq > ?1 ORDER BY seq LIMIT ?2";
    let mut after = 0;
    while let page = db.all::<OldEntry>(select, params![after, PAGE])?
        && let Some(last) = page.last()
    {
        after = last.seq;
        let ids: Vec<Binary<PaymentId>> =
            page.iter().filter_map(|entry| entry.subject.parse().ok().map(Binary)).collect();
        let numbered = "SELECT id, number FROM payments WHERE id IN (?*) AND LENGTH(amount) > 0";
        let numbers: BTreeMap<Binary<PaymentId>, u64> =
            db.all_in(numbered, &keys(&ids))?.into_iter().collect();
        let mut entries = Entries::at(0);
        for OldEntry { seq, at_ms, subject, event, detail } in page {
            if seq != entries.next_seq() || seq - entries.row_start() == PER_ROW {
                entries.skip_to(seq)?;
            }
            let payment = subject.parse().ok().and_then(|id| numbers.get(&Binary(id)).copied());
            match payment.zip(InvoiceState::from_name(&event)) {
                Some((payment, state)) => {
                    entries.push_transition(Transition { payment, state, at_ms, detail });
                }
                None => entries.push(at_ms, subject, event, detail)?,
            }
        }
        entries.write(db)?;
    }
    match db.dialect() {
        crate::store::Dialect::Sqlite => Ok(()),
        crate::store::Dialect::Postgres => {
            db.script("SELECT setval('audit_places', MAX(seq)) FROM audit")
        }
    }
}
