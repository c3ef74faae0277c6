//! Meters: what an answer costs. A provider's [`Meter`] judges every answer's head, and a metered
//! route's [`UsageMeter`] then counts what the call has used.

use std::sync::Arc;

use farthing_core::{Amount, Result};
use http::{HeaderMap, StatusCode};
use serde_json::Value;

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

/// How a route is charged by what each call uses. Its price is then the most that a call costs.
#[derive(Clone)]
pub struct Metering {
    /// What counts.
    pub meter: Arc<dyn UsageMeter>,
    /// The schemes that cannot be charged less than they sign for, and are offered all the same, at
    /// [`Plan::estimate`].
    pub estimated: Vec<&'static str>,
}

impl std::fmt::Debug for Metering {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Metering").field("estimated", &self.estimated).finish_non_exhaustive()
    }
}

/// Looks at a request before it is paid for, and makes the gauge for its answer.
pub trait UsageMeter: Send + Sync {
    /// Whether it is shown the request's body.
    fn reads_request(&self) -> bool;

    /// Fails if the request cannot be metered, or kept within its maximum.
    fn plan(&self, request: MeteredRequest<'_>) -> Result<Plan>;
}

/// A request for a metered route.
#[derive(Clone, Copy, Debug)]
pub struct MeteredRequest<'a> {
    /// Its path, as its provider sees that.
    pub path: &'a str,
    /// Its body, if the meter reads that.
    pub body: &'a [u8],
    /// The most that it may cost.
    pub max: Amount,
    /// Whether its answer will go through the gauge.
    pub is_gauged: bool,
}

/// What a meter makes of a request.
pub struct Plan {
    /// The body that its provider gets, if that is another.
    pub body: Option<Vec<u8>>,
    /// The most that it is likely to cost, above zero and up to its maximum.
    pub estimate: Amount,
    /// The prices that apply to it, for its buyer to see.
    pub rates: Option<Value>,
    /// What reads its answer.
    pub gauge: Box<dyn Gauge>,
}

/// Reads one answer as it passes. It must keep no more than a few kilobytes of it.
pub trait Gauge: Send + Sync {
    /// The usage, if the answer's head states it. Then nothing more is asked.
    fn read_head(&mut self, _: &HeaderMap) -> Option<Usage> {
        None
    }

    /// Whether it must have the body decompressed.
    fn reads_body(&self) -> bool {
        false
    }

    /// Takes more of the body, and appends to `out` what the buyer gets now. Returns whether the
    /// answer is complete.
    fn feed(&mut self, chunk: &[u8], out: &mut Vec<u8>) -> bool {
        out.extend_from_slice(chunk);
        false
    }

    /// Takes the end, and gives the usage if that is known. What it appends to `out` follows the charge.
    fn finish(&mut self, trailers: &HeaderMap, out: &mut Vec<u8>) -> Option<Usage>;
}

/// What a call has used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Usage {
    /// What that costs. No more than the maximum is charged.
    pub amount: Amount,
    /// What was counted, for the receipt: a small object, or null.
    pub counts: Value,
}
