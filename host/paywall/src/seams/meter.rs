//! A meter: what an answer costs.

use farthing_core::Amount;
use http::{HeaderMap, StatusCode};

/// Turns a provider's answer into an amount, or into a void.
pub trait Meter: Send + Sync {
    /// Judges an answer, for a payment that authorizes `authorized`.
    fn read(&self, answer: AnswerHead<'_>, authorized: Amount) -> Reading;
}

/// An answer that has begun.
#[derive(Clone, Copy, Debug)]
pub struct AnswerHead<'a> {
    /// Its status.
    pub status: StatusCode,
    /// Its headers.
    pub headers: &'a HeaderMap,
    /// Its body, if that has ended already.
    pub body: Option<&'a [u8]>,
}

/// What a meter makes of an answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reading {
    /// Capture this much. Nothing above the authorized amount is charged, and zero is a void. A
    /// payment that can only move all of its amount is charged all of it.
    Capture(Amount),
    /// Charge nothing, for this reason. The buyer still gets the answer.
    Void(String),
}
