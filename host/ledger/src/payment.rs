//! One payment's row: what was agreed, and where it stands.

use alloy_primitives::{Address, B256};
use farthing_core::{Amount, InvoiceState, JobState, PaymentId, named_enum};

use crate::{
    Charge, Error, GasCost, Result,
    store::{Changes, Connection, FromRow, Row, Value},
};

named_enum! {
    /// How the answer relates to the money.
    pub enum Delivery {
        /// The answer went out before the payment was in a block.
        Optimistic = "optimistic",
        /// The answer has not gone out, and waits for the payment.
        Withheld = "withheld",
        /// The answer went out after the payment was in a block.
        AfterInclusion = "after_inclusion",
        /// The answer went out against a voucher, which a channel's deposit backs.
        Secured = "secured",
        /// The answer went out against its payer's credit, and this payment is never collected.
        Credited = "credited",
        /// The answer broke off, through no fault of its buyer's.
        Broken = "broken",
        /// There is no answer: the job collects a channel's payments, or is an errand.
        Collection = "collection",
        /// There is no answer: the reserve wallet is paying a debt.
        Payout = "payout",
    }
}

named_enum! {
    /// What the operator owes: the seller if the payment failed, the buyer if it settled unserved.
    pub enum Debt {
        /// Unpaid.
        Open = "open",
        /// The reserve wallet's payment is on its way.
        Paying = "paying",
        /// The reserve wallet paid it, or its buyer has spent it as credit.
        Paid = "paid",
        /// The operator closed it without paying here.
        WrittenOff = "written_off",
    }
}

text_column! {
    Delivery: "{}", Delivery::from_name;
    Debt: "{}", Debt::from_name;
}

named_enum! {
    /// Who ended an answer before its last byte.
    pub enum Cut {
        /// The provider broke off, fell silent, or did not send in time the length that it promised.
        Provider = "provider",
        /// The gateway stopped.
        Gateway = "gateway",
        /// The buyer left, or read too slowly.
        Buyer = "buyer",
        /// The stream had no set length, and flowed for all the time that a call buys.
        TimeLimit = "time_limit",
    }
}

impl Cut {
    /// Whether the call then counts as not served.
    pub(crate) fn is_sellers_fault(self) -> bool {
        matches!(self, Self::Provider | Self::Gateway)
    }
}

text_column! {
    Cut: "{}", Cut::from_name;
}

/// A payment and its job.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payment {
    /// What was agreed.
    pub charge: Charge,
    /// When it was reserved.
    pub created_at_ms: u64,
    /// Its state.
    pub state: InvoiceState,
    /// How it was delivered, once the provider has answered.
    pub delivery: Option<Delivery>,
    /// Its job's state, from the same moment.
    pub job: Option<JobState>,
    /// What the operator owes for it.
    pub debt: Option<Debt>,
    /// The hash of its payer and `payment-identifier`.
    pub identifier: Option<B256>,
    /// Until when a gateway may still deliver it. After that, the gateway is taken to have died.
    pub lease_until_ms: Option<u64>,
    /// Since when it has waited for a block.
    pub queued_at_ms: Option<u64>,
    /// When a queued job is next tried, or a debt to its buyer refunded.
    pub next_try_ms: u64,
    /// How often a simulation has refused it.
    pub attempts: u32,
    /// How often a mined transaction did not pay it. One that it had to itself counts twice, since
    /// no neighbour can have been the cause.
    pub misses: u32,
    /// The open batch that carries it.
    pub batch: Option<B256>,
    /// The transaction that pays it, or is about to.
    pub tx_hash: Option<B256>,
    /// The block that it is paid in.
    pub block: Option<u64>,
    /// Why it was released, or last refused.
    pub reason: Option<String>,
    /// The signed attestation, as JSON.
    pub attestation: Option<String>,
    /// When its state last changed.
    pub updated_at_ms: u64,
    /// Its place among its channel's charged payments.
    pub place: Option<u64>,
    /// Its share of every transaction that carried it.
    pub gas: GasCost,
    /// Until when a gateway is taken to be streaming its answer.
    pub stream_until_ms: Option<u64>,
    /// Who ended its answer early.
    pub cut: Option<Cut>,
    /// How much of the debt to its buyer has paid for other calls.
    pub credit_used: Amount,
    /// The reserve wallet's payment of its debt.
    pub payout: Option<PaymentId>,
    /// Since when the chain shows it as used, while no node can say whom it paid.
    pub unknown_since_ms: Option<u64>,
    /// What its payer had authorized, if less than that was captured.
    pub authorized: Option<Amount>,
}

const COLUMNS: &str = "id, rail, chain_id, token, account, payer, payee, amount, provider, \
    operation, proof, expires_at_secs, seen_block, effort_ms, created_at_ms, state, delivery, job, \
    debt, identifier, lease_until_ms, queued_at_ms, next_try_ms, attempts, misses, batch, tx_hash, \
    block, reason, attestation, updated_at_ms, place, gas_wei, gas_cost, stream_until_ms, cut, \
    credit_used, payout, unknown_since_ms, authorized";

impl FromRow for Payment {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self {
            charge: Charge::from_row(row)?,
            created_at_ms: row.take()?,
            state: row.take()?,
            delivery: row.take()?,
            job: row.take()?,
            debt: row.take()?,
            identifier: row.take()?,
            lease_until_ms: row.take()?,
            queued_at_ms: row.take()?,
            next_try_ms: row.take()?,
            attempts: row.take()?,
            misses: row.take()?,
            batch: row.take()?,
            tx_hash: row.take()?,
            block: row.take()?,
            reason: row.take()?,
            attestation: row.take()?,
            updated_at_ms: row.take()?,
            place: row.take()?,
            gas: GasCost::from_row(row)?,
            stream_until_ms: row.take()?,
            cut: row.take()?,
            credit_used: row.take::<Option<Amount>>()?.unwrap_or_default(),
            payout: row.take()?,
            unknown_since_ms: row.take()?,
            authorized: row.take()?,
        })
    }
}

impl Payment {
    /// Whether the buyer was given the answer for this payment.
    pub fn is_served(&self) -> bool {
        matches!(
            self.delivery,
            Some(Delivery::Optimistic | Delivery::AfterInclusion | Delivery::Secured)
        )
    }

    /// Whether the buyer was given the answer, for this payment or for its credit.
    pub fn is_answered(&self) -> bool {
        self.is_served() || self.delivery == Some(Delivery::Credited)
    }

    /// The size of its debt, if it has one.
    pub fn owed(&self) -> Amount {
        self.charge.amount.saturating_sub(self.credit_used)
    }

    /// Whether someone still waits for the payment before giving or getting the answer.
    pub fn is_awaited(&self) -> bool {
        self.delivery == Some(Delivery::Withheld)
    }

    /// Whom the operator owes, if anyone.
    pub fn creditor(&self) -> Option<Address> {
        self.debt.map(|_| if self.is_served() { self.charge.payee } else { self.charge.payer })
    }

    /// Whether it has a claim on its account that the chain does not show yet.
    pub(crate) fn is_held(&self) -> bool {
        self.state == InvoiceState::Pending || self.is_uncollected()
    }

    /// Whether it counts against the caps: served, and neither paid nor made good.
    pub(crate) fn is_exposed(&self) -> bool {
        let is_owed = matches!(self.debt, Some(Debt::Open | Debt::Paying));
        self.is_served() && (self.is_uncollected() || is_owed)
    }

    /// Whether the relayer has it to send. A channel's payments wait for their collection instead.
    pub(crate) fn is_uncollected(&self) -> bool {
        self.place.is_none() && matches!(self.job, Some(JobState::Queued | JobState::Submitted))
    }

    pub(crate) fn pending(charge: Charge, now_ms: u64) -> Self {
        Self {
            charge,
            created_at_ms: now_ms,
            state: InvoiceState::Pending,
            delivery: None,
            job: None,
            debt: None,
            identifier: None,
            lease_until_ms: None,
            queued_at_ms: None,
            next_try_ms: 0,
            attempts: 0,
            misses: 0,
            batch: None,
            tx_hash: None,
            block: None,
            reason: None,
            attestation: None,
            updated_at_ms: now_ms,
            place: None,
            gas: GasCost::default(),
            stream_until_ms: None,
            cut: None,
            credit_used: Amount::ZERO,
            payout: None,
            unknown_since_ms: None,
            authorized: None,
        }
    }

    /// The payments that match `condition`, which is all that follows `WHERE`.
    pub(crate) fn select(
        db: &mut dyn Connection,
        condition: &str,
        params: &[Value],
    ) -> Result<Vec<Self>> {
        db.all(&format!("SELECT {COLUMNS} FROM invoices WHERE {condition}"), params)
    }

    pub(crate) fn find(db: &mut dyn Connection, id: PaymentId) -> Result<Option<Self>> {
        Ok(Self::select(db, "id = ?1", params![id])?.pop())
    }

    pub(crate) fn get(db: &mut dyn Connection, id: PaymentId) -> Result<Self> {
        Self::find(db, id)?.ok_or_else(|| Error::NotAllowed(format!("no payment has the id {id}")))
    }

    /// Inserts a pending payment.
    pub(crate) fn insert(&self, db: &mut dyn Connection) -> Result<()> {
        let c = &self.charge;
        db.execute(
            "INSERT INTO invoices (id, rail, chain_id, token, account, payer, payee, amount, \
             provider, operation, proof, expires_at_secs, seen_block, created_at_ms, \
             updated_at_ms, identifier, lease_until_ms, effort_ms, state, next_try_ms, attempts, misses) \
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?14, ?15, ?16, \
             ?17, 'pending', 0, 0, 0)",
            params![
                c.id,
                c.rail,
                c.chain_id,
                c.token,
                c.account,
                c.payer,
                c.payee,
                c.amount,
                c.purpose,
                c.operation,
                c.proof.text(),
                c.expires_at_secs,
                c.seen_block,
                self.created_at_ms,
                self.identifier, self.lease_until_ms, c.effort_ms],
        )
        .map(drop)
    }

    /// Writes what has changed since `before`. The attestation has a statement of its own.
    pub(crate) fn update(&self, db: &mut dyn Connection, before: &Self) -> Result<()> {
        let mut changes = Changes::to("invoices");
        compare!(
            changes, before, self;
            state, delivery, job, debt, identifier, lease_until_ms, queued_at_ms, next_try_ms,
            attempts, batch, tx_hash, block, reason, updated_at_ms, misses, place, stream_until_ms,
            cut, credit_used, payout, unknown_since_ms, authorized
        );
        compare!(changes, before.charge, self.charge; amount);
        self.gas.note_change(&before.gas, &mut changes);
        changes.write(db, &self.charge.id)
    }
}
