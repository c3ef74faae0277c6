//! Rate limits: by address in this process, and by wallet and provider in the ledger.

use std::{
    convert::Infallible,
    net::IpAddr,
    sync::{Arc, Mutex, PoisonError},
};

use alloy_primitives::Address;
use farthing_core::{Rate, SlidingWindow, subscriber};
use farthing_ledger::{RateLimit, now_ms};
use quick_cache::sync::Cache;

use crate::refusal::Refusal;

const ADDRESSES_REMEMBERED: usize = 100_000;
const PROVIDER: &str = "provider";

/// The rates that callers are held to. The default has none.
#[derive(Clone, Debug, Default)]
pub struct Limits {
    /// Requests of any kind from one address.
    pub per_ip: Option<Rate>,
    /// Payments from one address that are refused or released. Each can cost RPC calls, a run of a
    /// provider and a row in the ledger, and earns nothing.
    pub per_ip_uncharged: Option<Rate>,
    /// Payments by one wallet.
    pub per_wallet: Vec<Rate>,
    /// Refunds and deposits of one wallet's that cost the relayer gas, and that no calls have earned.
    pub per_wallet_gasless: Option<Rate>,
    /// Payments for one provider.
    pub per_provider: Vec<Rate>,
}

impl Limits {
    /// What a verified payment counts against. An unverified one could spend another's allowance.
    pub(crate) fn on_payment(&self, payer: Address, provider: &str) -> Vec<RateLimit> {
        let subject = format!("{PROVIDER} {provider}");
        let limit = |&rate| RateLimit { subject: subject.clone(), rate };
        self.on_wallet(payer).into_iter().chain(self.per_provider.iter().map(limit)).collect()
    }

    /// The part of that which is the payer's.
    pub(crate) fn on_wallet(&self, payer: Address) -> Vec<RateLimit> {
        let limit = |&rate| RateLimit { subject: format!("wallet {payer:#x}"), rate };
        self.per_wallet.iter().map(limit).collect()
    }

    /// What a transaction counts against that earns the seller nothing.
    pub(crate) fn on_gasless(&self, payer: Address) -> Vec<RateLimit> {
        let limit =
            |rate| RateLimit { subject: format!("deposits and refunds: wallet {payer:#x}"), rate };
        self.per_wallet_gasless.map(limit).into_iter().collect()
    }
}

/// A provider's limit is no fault of the caller's, so it is a 503 and not a 429.
pub(crate) fn refusal(limit: &RateLimit, retry_after_ms: u64) -> Refusal {
    let (subject, mut error) = (&limit.subject, limit.error(retry_after_ms));
    tracing::debug!(subject, "rate limited");
    if subject.starts_with(PROVIDER) {
        error.code = farthing_core::Code::ProviderBusy;
    }
    Refusal::retry_after(error, retry_after_ms)
}

/// One rate, kept for each address seen lately.
pub(crate) struct AddressLimit {
    name: &'static str,
    rate: Option<Rate>,
    windows: Cache<IpAddr, Arc<Mutex<SlidingWindow>>>,
}

impl AddressLimit {
    pub fn new(name: &'static str, rate: Option<Rate>) -> Self {
        Self { name, rate, windows: Cache::new(ADDRESSES_REMEMBERED) }
    }

    /// Counts an event, unless the address is over its limit.
    pub fn admit(&self, address: IpAddr) -> Result<(), Refusal> {
        self.judge(address, true)
    }

    /// Whether one more event would be admitted.
    pub fn check(&self, address: IpAddr) -> Result<(), Refusal> {
        self.judge(address, false)
    }

    fn judge(&self, address: IpAddr, counts: bool) -> Result<(), Refusal> {
        let (Some(rate), address) = (self.rate, subscriber(address)) else { return Ok(()) };
        let Ok(window) =
            self.windows.get_or_insert_with::<_, Infallible>(&address, || Ok(Arc::default()));
        let mut window = window.lock().unwrap_or_else(PoisonError::into_inner);
        let verdict =
            if counts { window.admit(rate, now_ms()) } else { { *window }.admit(rate, now_ms()) };
        verdict.map_err(|wait_ms| {
            refusal(&RateLimit { subject: format!("{} {address}", self.name), rate }, wait_ms)
        })
    }
}
