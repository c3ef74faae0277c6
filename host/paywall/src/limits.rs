//! Rate limits: by address in this process, and by wallet and provider in the ledger.

use std::{
    convert::Infallible,
    net::IpAddr,
    sync::{Arc, Mutex, PoisonError},
};

use alloy_primitives::Address;
use farthing_core::{Rate, SlidingWindow, subscriber};
use farthing_ledger::{Purpose, RateLimit};
use quick_cache::sync::Cache;

use crate::{Clock, Refusal};

const ADDRESSES_REMEMBERED: usize = 100_000;
const DAY_MS: u32 = 24 * 3600 * 1000;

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
    /// The window of [`Limits::usual`].
    pub const WINDOW_SECS: u32 = 10;

    /// The limits of a seller who sets none.
    pub fn usual() -> Self {
        let each_second = |count: u32| Rate {
            limit: count * Self::WINDOW_SECS,
            window_ms: Self::WINDOW_SECS * 1000,
        };
        Self {
            per_ip: Some(each_second(2000)),
            per_ip_uncharged: Some(each_second(100)),
            per_wallet: vec![each_second(500)],
            per_wallet_gasless: Some(Rate { limit: 50, window_ms: DAY_MS }),
            per_provider: vec![each_second(5000)],
        }
    }

    /// What a verified payment counts against. An unverified one could spend another's allowance.
    pub(crate) fn on_payment(&self, payer: Address, purpose: &Purpose) -> Vec<RateLimit> {
        [self.on_wallet(payer), self.on_provider(purpose)].concat()
    }

    fn on_provider(&self, purpose: &Purpose) -> Vec<RateLimit> {
        let limit = |&rate| RateLimit { subject: format!("provider {purpose}"), rate };
        self.per_provider.iter().map(limit).collect()
    }

    /// The refusal of a payment that is over `limit`. A provider's limit is no fault of the
    /// caller's, so it is a 503 and not a 429.
    pub(crate) fn refusal(&self, limit: &RateLimit, purpose: &Purpose, wait_ms: u64) -> Refusal {
        let mut refusal = Refusal::limited(limit, wait_ms);
        if self.on_provider(purpose).contains(limit) {
            refusal.error.code = farthing_core::Code::ProviderBusy;
        }
        refusal
    }

    /// What any payment of a wallet's counts against.
    pub fn on_wallet(&self, payer: Address) -> Vec<RateLimit> {
        let limit = |&rate| RateLimit { subject: format!("wallet {payer:#x}"), rate };
        self.per_wallet.iter().map(limit).collect()
    }

    /// What a transaction counts against that earns the seller nothing.
    pub fn on_gasless(&self, payer: Address) -> Vec<RateLimit> {
        let limit =
            |rate| RateLimit { subject: format!("deposits and refunds: wallet {payer:#x}"), rate };
        self.per_wallet_gasless.map(limit).into_iter().collect()
    }
}

impl Refusal {
    /// The refusal of a caller who is over `limit`.
    pub fn limited(limit: &RateLimit, retry_after_ms: u64) -> Self {
        tracing::debug!(subject = limit.subject, "rate limited");
        Self::retry_after(limit.error(retry_after_ms), retry_after_ms)
    }
}

/// One rate, kept for each address seen lately.
pub struct AddressLimit {
    clock: Clock,
    name: &'static str,
    rate: Option<Rate>,
    windows: Cache<IpAddr, Arc<Mutex<SlidingWindow>>>,
}

impl AddressLimit {
    pub(crate) fn new(name: &'static str, rate: Option<Rate>, clock: Clock) -> Self {
        Self { clock, name, rate, windows: Cache::new(ADDRESSES_REMEMBERED) }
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
        let now_ms = self.clock.now_ms();
        let verdict =
            if counts { window.admit(rate, now_ms) } else { { *window }.admit(rate, now_ms) };
        verdict.map_err(|wait_ms| {
            Refusal::limited(
                &RateLimit { subject: format!("{} {address}", self.name), rate },
                wait_ms,
            )
        })
    }
}
