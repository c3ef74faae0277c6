//! The numbers that states are stored as. SQLite keeps 0 and 1 in no bytes, so the commonest have them.

use farthing_core::{InvoiceState, JobState};

use super::{Debt, Delivery};
use crate::store::{Column, Value};

/// Names each variant's number, for statements, and stores the type as it.
macro_rules! codes {
    ($($kind:ident { $($variant:ident => $name:ident = $code:literal,)+ })+) => {$(
        $(pub const $name: i64 = $code;)+

        impl Column for $kind {
            fn to_value(&self) -> Value {
                Value::Integer(match self { $(Self::$variant => $name,)+ })
            }

            fn from_value(value: Value) -> Option<Self> {
                match i64::from_value(value)? {
                    $($name => Some(Self::$variant),)+
                    _ => None,
                }
            }
        }
    )+};
}

codes! {
    InvoiceState {
        Settled => SETTLED = 0,
        Validated => VALIDATED = 1,
        Pending => PENDING = 2,
        Settling => SETTLING = 3,
        Released => RELEASED = 4,
        Failed => FAILED = 5,
    }
    JobState {
        Confirmed => CONFIRMED = 0,
        Queued => QUEUED = 1,
        Submitted => SUBMITTED = 2,
        Included => INCLUDED = 3,
        Failed => GIVEN_UP = 4,
        Cancelled => CANCELLED = 5,
    }
    Delivery {
        Secured => SECURED = 0,
        Optimistic => OPTIMISTIC = 1,
        AfterInclusion => AFTER_INCLUSION = 2,
        Withheld => WITHHELD = 3,
        Credited => CREDITED = 4,
        Broken => BROKEN = 5,
        Collection => COLLECTION = 6,
        Payout => PAYOUT = 7,
    }
    Debt {
        Open => OPEN = 0,
        Paying => PAYING = 1,
        Paid => PAID = 2,
        WrittenOff => WRITTEN_OFF = 3,
    }
}

/// The `attester` of a payment that waits for its receipt.
pub const UNATTESTED: u64 = 0;
/// That of a receipt which is kept as text, and so names its own.
pub const UNLISTED: i64 = -1;
