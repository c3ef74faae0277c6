//! The state machines of an invoice and of its settlement job.

use crate::{MoneyMoved, named_enum};

named_enum! {
    /// Where a payment stands, as its payer sees it.
    pub enum InvoiceState {
        /// The amount is reserved while the provider runs.
        Pending = "pending",
        /// The call was not served, and the payment will never be collected.
        Released = "released",
        /// The provider answered, and a job will collect the payment.
        Validated = "validated",
        /// Collection has begun, and is not final yet.
        Settling = "settling",
        /// The seller has the money.
        Settled = "settled",
        /// The call was served and the chain refused the payment.
        Failed = "failed",
    }
}

impl InvoiceState {
    /// Whether an invoice may move from this state to `next`.
    pub fn may_become(self, next: Self) -> bool {
        use InvoiceState::*;
        matches!(
            (self, next),
            (Pending, Released | Validated)
                // Someone else may submit a payment, or it may fail, before we send anything.
                // An answer that waits for inclusion is released when none comes.
                | (Validated, Settling | Failed | Released)
                | (Settling, Settled | Failed | Released)
                // A retry, or a reorganisation deeper than the confirmations.
                | (Failed | Settled, Settling)
        )
    }

    /// What the state means for the payer's money.
    pub fn money_moved(self) -> MoneyMoved {
        match self {
            Self::Released => MoneyMoved::No,
            Self::Pending | Self::Failed => MoneyMoved::Maybe,
            Self::Validated | Self::Settling | Self::Settled => MoneyMoved::Yes,
        }
    }
}

named_enum! {
    /// Where the collection of a served payment stands.
    pub enum JobState {
        /// Waiting for a transaction.
        Queued = "queued",
        /// In a signed transaction that is not in a block.
        Submitted = "submitted",
        /// Paid in a block that a reorganisation could still undo.
        Included = "included",
        /// Paid for good.
        Confirmed = "confirmed",
        /// Given up.
        Failed = "failed",
        /// Withdrawn, since the call was not served.
        Cancelled = "cancelled",
    }
}

impl JobState {
    /// Whether a job may move from this state to `next`.
    pub fn may_become(self, next: Self) -> bool {
        use JobState::*;
        matches!(
            (self, next),
            (Queued, Submitted | Included | Failed | Cancelled)
                | (Submitted, Queued | Included)
                | (Included, Queued | Submitted | Confirmed)
                | (Failed | Confirmed, Queued)
        )
    }

    /// The state of an invoice that was in `current` when its job entered this one.
    pub fn invoice_state(self, current: InvoiceState) -> InvoiceState {
        match self {
            Self::Queued if current == InvoiceState::Validated => current,
            Self::Queued | Self::Submitted | Self::Included => InvoiceState::Settling,
            Self::Cancelled => InvoiceState::Released,
            Self::Confirmed => InvoiceState::Settled,
            Self::Failed => InvoiceState::Failed,
        }
    }
}
