//! What an agreement binds its seller to, and the record of how it has kept that.

use alloc::format;

use serde::{Deserialize, Serialize};

use super::{MILLION, reduced};
use crate::{
    Amount, Code, Error, Result, Seal, error,
    invoice::ServiceLevel,
    wire::{Agreement, ServiceTerms},
};

/// Fewer calls than this say nothing of availability.
const SAMPLE: u64 = 10;

impl From<ServiceLevel> for ServiceTerms {
    fn from(ServiceLevel { max_latency_ms, availability, penalty_rate }: ServiceLevel) -> Self {
        Self {
            max_latency_ms,
            availability_ppm: availability.ppm() / 100,
            penalty_ppm: penalty_rate.ppm(),
        }
    }
}

impl Agreement {
    /// Marks it as the seller's own.
    #[must_use]
    pub fn sealed(self, seal: &Seal) -> Self {
        let bare = Self { mark: Default::default(), ..self };
        Self { mark: seal.mark(&[b"agreement", &bare.encode()]).into(), ..bare }
    }

    /// Checks that it is the seller's own, and has not expired.
    pub fn check(&self, seal: &Seal, now_secs: u64) -> Result<()> {
        if self.clone().sealed(seal).mark != self.mark {
            return Err(error!(NoAgreement, "this seller made no such agreement"));
        }
        let expired = || error!(NoAgreement, "the agreement has expired; negotiate again");
        (now_secs <= self.expires_at).then_some(()).ok_or_else(expired)
    }

    /// What a call costs that makes up for a slow one.
    pub fn penalty_price(&self) -> Amount {
        reduced(self.price, self.service.map_or(0, |terms| terms.penalty_ppm))
    }
}

/// How a paid call went, where that was its seller's doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It was answered and charged, in so many milliseconds.
    Served(u64),
    /// It was not.
    Failed,
}

impl Outcome {
    /// That of an answer. A status below 500 that is no success is the buyer's doing.
    pub fn of_answer(status: u16, latency_ms: u64) -> Option<Self> {
        match status {
            200..300 => Some(Self::Served(latency_ms)),
            500.. => Some(Self::Failed),
            _ => None,
        }
    }

    /// That of an error.
    pub fn of_error(error: &Error) -> Option<Self> {
        use Code::*;
        matches!(
            error.code,
            ProviderFailed | ProviderTimeout | ProviderBusy | AnswerLost | RequestFailed
        )
        .then_some(Self::Failed)
    }
}

/// The calls under one agreement, as one side has measured them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ServiceRecord {
    /// All of them.
    pub calls: u64,
    /// Those that were answered too late.
    pub slow: u64,
    /// Those that were not answered.
    pub failed: u64,
    /// Those that were sold at the penalty price.
    pub penalties: u64,
}

impl ServiceRecord {
    /// Adds a call. Returns whether it violates the terms.
    pub fn note(&mut self, terms: Option<ServiceTerms>, outcome: Outcome) -> bool {
        let before = self.violations(terms);
        self.calls += 1;
        match (outcome, terms) {
            (Outcome::Failed, _) => self.failed += 1,
            (Outcome::Served(ms), Some(terms)) if ms > terms.max_latency_ms.into() => {
                self.slow += 1
            }
            _ => {}
        }
        self.violations(terms) > before
    }

    /// How many calls were slow or failed, if better was promised.
    pub fn violations(&self, terms: Option<ServiceTerms>) -> u64 {
        terms.map_or(0, |_| self.slow + self.failed)
    }

    /// How many calls at the penalty price are still due: one for each that was slow. One that
    /// failed cost nothing, and a buyer can often cause that.
    pub fn owed(&self, terms: Option<ServiceTerms>) -> u64 {
        let penalised = terms.filter(|terms| terms.penalty_ppm > 0);
        penalised.map_or(0, |_| self.slow.saturating_sub(self.penalties))
    }

    /// Whether fewer calls were answered than was promised.
    pub fn is_unavailable(&self, terms: Option<ServiceTerms>) -> bool {
        let promised = terms.map_or(0, |terms| u64::from(terms.availability_ppm));
        self.calls >= SAMPLE && (self.calls - self.failed) * MILLION < promised * self.calls
    }
}
