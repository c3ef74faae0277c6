//! Rate limits: by address in this process, and by wallet and provider in the ledger.

use std::{
    convert::Infallible,
    net::{IpAddr, Ipv6Addr},
    sync::{Arc, Mutex, PoisonError},
};

use alloy_primitives::Address;
use farthing_core::{Rate, SlidingWindow, error};
use farthing_ledger::{RateLimit, now_ms};
use quick_cache::sync::Cache;

use crate::refusal::Refusal;

const ADDRESSES_REMEMBERED: usize = 100_000;
const PROVIDER: &str = "provider";

/// The rates that callers are held to. An empty list is no limit.
#[derive(Clone, Debug, Default)]
pub struct Limits {
    /// Requests of any kind from one address.
    pub per_ip: Vec<Rate>,
    /// Payments by one wallet.
    pub per_wallet: Vec<Rate>,
    /// Payments for one provider.
    pub per_provider: Vec<Rate>,
}

impl Limits {
    /// What a verified payment counts against. An unverified one could spend another's allowance.
    pub(crate) fn on_payment(&self, payer: Address, provider: &str) -> Vec<RateLimit> {
        let wallet = self.per_wallet.iter().map(|rate| (format!("wallet {payer:#x}"), rate));
        let provider =
            self.per_provider.iter().map(|rate| (format!("{PROVIDER} {provider}"), rate));
        wallet.chain(provider).map(|(subject, rate)| RateLimit { subject, rate: *rate }).collect()
    }
}

/// A provider's limit is no fault of the caller's, so it is a 503 and not a 429.
pub(crate) fn refusal(limit: &RateLimit, retry_after_ms: u64) -> Refusal {
    let RateLimit { subject, rate } = limit;
    tracing::debug!(subject, "rate limited");
    let (count, secs) = (rate.limit, rate.window_ms / 1000);
    let mut error =
        error!(RateLimited, "{subject} is over its limit of {count} in {secs} s; see Retry-After");
    if subject.starts_with(PROVIDER) {
        error.code = farthing_core::Code::ProviderBusy;
    }
    Refusal::retry_after(error, retry_after_ms)
}

/// The windows of the addresses seen lately.
pub(crate) struct AddressWindows(Cache<IpAddr, Arc<Mutex<Vec<SlidingWindow>>>>);

impl Default for AddressWindows {
    fn default() -> Self {
        Self(Cache::new(ADDRESSES_REMEMBERED))
    }
}

impl AddressWindows {
    pub fn admit(&self, address: IpAddr, rates: &[Rate]) -> Result<(), Refusal> {
        if rates.is_empty() {
            return Ok(());
        }
        // One IPv6 subscriber has a whole /64.
        let address = match address {
            IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() >> 64 << 64).into(),
            v4 => v4,
        };
        let fresh = || {
            Ok::<_, Infallible>(Arc::new(Mutex::new(vec![SlidingWindow::default(); rates.len()])))
        };
        let Ok(windows) = self.0.get_or_insert_with(&address, fresh);
        let mut windows = windows.lock().unwrap_or_else(PoisonError::into_inner);
        let mut counted = windows.clone();
        for (window, rate) in counted.iter_mut().zip(rates) {
            let limit = || RateLimit { subject: format!("address {address}"), rate: *rate };
            window.admit(*rate, now_ms()).map_err(|wait_ms| refusal(&limit(), wait_ms))?;
        }
        *windows = counted;
        Ok(())
    }
}
