//! A settler: what carries one network's captured payments to the chain.

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use farthing_core::Amount;
use farthing_ledger::{AlertKind, Problem, Result};

use crate::{Provider, Refusal, Scheme};

/// The paywall's view of settlement on one network.
///
/// A capture queues a job in the ledger, and that is all that the paywall does to settle it. The
/// settler's worker, in this process or another, takes the job with `Ledger::due_jobs`, submits it,
/// and records its block and then its finality.
#[async_trait]
pub trait Settler: Send + Sync {
    /// Counts one more payment, unless it could not settle now. Returns how long the queue before
    /// it is. It is asked before the provider runs.
    async fn admit(
        &self,
        scheme: &dyn Scheme,
        price: Amount,
    ) -> std::result::Result<Duration, Refusal>;

    /// Whether a sale at `price` leaves the seller's margin. A scheme is offered only if it does.
    fn is_worthwhile(&self, _: &dyn Scheme, _price: Amount) -> bool {
        true
    }

    /// The time in which the chain is sure to take one block's worth of payments.
    fn block_time(&self) -> Duration;

    /// The usual time from a capture until it is final.
    fn time_to_finality(&self) -> Duration;

    /// Why its worker cannot settle, as the worker last said.
    async fn reported_problem(&self) -> Result<Option<String>> {
        Ok(None)
    }

    /// What else keeps the seller from being paid, or soon will. It is asked twice a second.
    async fn examine(&self, _: Examination<'_>) -> Result<Vec<Problem>> {
        Ok(Vec::new())
    }
}

/// What a settler is told when it is asked for problems.
#[derive(Clone, Copy)]
pub struct Examination<'a> {
    /// The providers that it settles for.
    pub providers: &'a [Arc<Provider>],
    /// The problems that an alert is open for.
    pub known: &'a [Problem],
    /// When the paywall started.
    pub started_at_ms: u64,
    /// The time.
    pub now_ms: u64,
}

impl Examination<'_> {
    /// Whether an alert is open for this.
    pub fn is_known(&self, kind: AlertKind, subject: &str) -> bool {
        self.known.iter().any(|it| it.kind == kind && it.subject == subject)
    }
}
