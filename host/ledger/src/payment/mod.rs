//! One payment: what was agreed, and where it stands.

pub(crate) mod codes;
mod notes;
mod reading;
mod receipt;
mod references;
mod writing;

use alloy_primitives::{B128, B256};
use farthing_core::{
    AccountAddress, Amount, InvoiceState, JobState, MoneyMoved, PaymentId, TransactionId,
    named_enum,
};
pub(crate) use reading::{ACCOUNT, Among, missing};
pub use receipt::Attested;
pub(crate) use receipt::Receipt;
pub(crate) use references::References;
pub(crate) use writing::{delete, write};

use crate::{Charge, GasCost};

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

/// Where a payment's rows are. It is no part of what the payment is, so any two are equal.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stored {
    /// The place of its first entry in the audit log, or 0 until it has one.
    pub number: u64,
    pub account: u64,
    pub route: u64,
    pub provider: u64,
    pub settlement: Option<u64>,
    /// A place in each later row of the log that has a transition of it.
    pub history: Vec<u64>,
    /// Whether its payer is another than its account's first.
    pub has_own_payer: bool,
}

impl PartialEq for Stored {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Stored {}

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
    pub identifier: Option<B128>,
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
    pub transaction: Option<TransactionId>,
    /// The block that it is paid in. It is 0 where a facilitator has named only the transaction.
    pub block: Option<u64>,
    /// Why it was released, or last refused.
    pub reason: Option<String>,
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
    /// What its meter counted, as a JSON object.
    pub usage: Option<String>,
    /// Whether another's facilitator has been asked to settle it.
    pub is_delegated: bool,
    /// The voucher that a channel's holder sent with it. A copy of its request has the same.
    pub(crate) ceiling: Option<Amount>,
    pub(crate) receipt: Option<Receipt>,
    pub(crate) stored: Stored,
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
    pub fn creditor(&self) -> Option<&AccountAddress> {
        self.debt.map(|_| if self.is_served() { &self.charge.payee } else { &self.charge.payer })
    }

    /// Its transaction's key, which on an EVM chain is the hash.
    pub fn tx_hash(&self) -> Option<B256> {
        self.transaction.as_ref().map(TransactionId::key)
    }

    /// Whether it has a claim on its account that the chain does not show yet.
    pub(crate) fn is_held(&self) -> bool {
        self.state == InvoiceState::Pending || self.is_uncollected()
    }

    /// Whether its answer is streaming to its buyer, and is to be charged at its end.
    pub(crate) fn is_metering(&self) -> bool {
        self.state == InvoiceState::Pending && self.stream_until_ms.is_some()
    }

    /// Whether an answer that waits for it may go: it is in a block, or a facilitator may have settled
    /// it and cannot say.
    pub fn frees_answer(&self) -> bool {
        self.block.is_some() || self.is_in_doubt()
    }

    /// What it means for the payer's money.
    pub fn money_moved(&self) -> MoneyMoved {
        if self.is_in_doubt() { MoneyMoved::Maybe } else { self.state.money_moved() }
    }

    /// Whether a facilitator may have settled it, and cannot say.
    fn is_in_doubt(&self) -> bool {
        self.is_delegated && self.block.is_none() && self.unknown_since_ms.is_some()
    }

    /// Whether it counts against the caps: served, and neither paid nor made good.
    pub(crate) fn is_exposed(&self) -> bool {
        let is_owed = matches!(self.debt, Some(Debt::Open | Debt::Paying));
        (self.is_served() && (self.is_uncollected() || is_owed))
            || (self.is_metering() && self.charge.channel().is_none())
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
            transaction: None,
            block: None,
            reason: None,
            updated_at_ms: now_ms,
            place: None,
            gas: GasCost::default(),
            stream_until_ms: None,
            cut: None,
            credit_used: Amount::ZERO,
            payout: None,
            unknown_since_ms: None,
            authorized: None,
            usage: None,
            is_delegated: false,
            ceiling: None,
            receipt: None,
            stored: Stored::default(),
        }
    }
}
