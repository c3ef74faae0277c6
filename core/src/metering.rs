//! What a seller says a metered call came to. Its payer signed a maximum.

use alloc::string::String;

use serde_json::Value;

use crate::{
    Amount, InvoiceState,
    x402::header::{self, X_PAYMENT_AMOUNT, X_PAYMENT_USAGE},
};

/// The value of [`X_PAYMENT_AMOUNT`] on an answer whose charge is known only at its end.
pub const PENDING: &str = "pending";

/// A metered call's charge. It is the seller's word, and frees no budget.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metered {
    /// What is charged, unless the answer is still streaming.
    pub amount: Option<Amount>,
    /// What the call used, or null.
    pub usage: Value,
}

impl Metered {
    /// A charge of `amount`, for a call whose maximum was `max`.
    pub fn new(amount: Option<Amount>, max: Amount, usage: Value) -> Self {
        Self { amount: amount.map(|amount| amount.min(max)), usage }
    }

    /// Reads an answer's headers or trailers, unless its call was not metered.
    pub fn in_headers(find: &dyn Fn(&str) -> Option<String>, max: Amount) -> Option<Self> {
        let usage = find(X_PAYMENT_USAGE).and_then(|json| header::parse(json.as_bytes()).ok());
        Some(Self::new(find(X_PAYMENT_AMOUNT)?.parse().ok(), max, usage.unwrap_or_default()))
    }

    /// Reads a gateway's `/payments/{id}`, unless that is unreadable or has no charge yet.
    pub fn in_status(json: &[u8], max: Amount) -> Option<Self> {
        let status = header::parse(json).ok()?;
        let amount = match InvoiceState::from_name(status["status"].as_str()?)? {
            InvoiceState::Pending => return None,
            InvoiceState::Released => Amount::ZERO,
            _ => status["amount"].as_str()?.parse().ok()?,
        };
        Some(Self::new(Some(amount), max, status["usage"].clone()))
    }
}
