//! Looking payments up.

use std::{fmt, str::FromStr};

use alloy_primitives::Address;
use farthing_core::{InvoiceState, PaymentId};

use crate::{
    Debt, Error, Ledger, Payment, Result,
    store::{Column, Value},
};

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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

impl Ledger {
    /// One payment.
    pub async fn payment(&self, id: PaymentId) -> Result<Option<Payment>> {
        self.read(move |db| Payment::find(db, id)).await
    }

    /// A page of payments, newest first.
    pub async fn payments(
        &self,
        filter: &Filter,
        after: Option<Cursor>,
        limit: u32,
    ) -> Result<Vec<Payment>> {
        let tests = [
            ("state =", filter.state.to_value()),
            ("debt =", filter.debt.to_value()),
            ("chain_id =", filter.chain_id.to_value()),
            ("payer =", filter.payer.to_value()),
            ("provider =", filter.provider.to_value()),
            ("created_at_ms >=", filter.since_ms.to_value()),
            ("created_at_ms <", filter.until_ms.to_value()),
        ];
        let (before_ms, before_id) =
            after.map_or((u64::MAX, String::new()), |at| (at.0, at.1.to_string()));
        let mut params = params![limit, before_ms, before_id].to_vec();
        let mut condition = String::from(
            "(created_at_ms, id) < (?2, ?3) AND COALESCE(delivery, '') <> 'collection'",
        );
        for (test, value) in tests.into_iter().filter(|(_, value)| *value != Value::Null) {
            params.push(value);
            condition += &format!(" AND {test} ?{}", params.len());
        }
        if filter.needs_mending {
            condition += " AND (debt = 'open' OR unknown_since_ms IS NOT NULL)";
        }
        condition += " ORDER BY created_at_ms DESC, id DESC LIMIT ?1";
        self.read(move |db| Payment::select(db, &condition, &params)).await
    }
}
