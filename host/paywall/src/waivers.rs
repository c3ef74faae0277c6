//! Who is served without paying: the holders of API keys, and anyone within a free quota.

use std::{collections::HashMap, net::IpAddr, sync::Arc};

use alloy_primitives::{B256, keccak256};
use farthing_core::{Error, Rate, error, subscriber};
use farthing_ledger::{DAY_MS, RateLimit};
use http::{HeaderMap, HeaderName, header};
use quick_cache::sync::Cache;

use crate::{Paywall, Refusal};

const X_API_KEY: HeaderName = HeaderName::from_static("x-api-key");
const SPENT_QUOTAS_REMEMBERED: usize = 100_000;

/// A provider's API keys. Only their hashes are kept.
#[derive(Clone, Debug, Default)]
pub struct ApiKeys(HashMap<B256, Arc<ApiKey>>);

/// One customer's key.
#[derive(Debug)]
pub struct ApiKey {
    /// What the ledger, the log and the provider call it.
    pub name: String,
    /// The calls that it may make in 24 hours.
    pub per_day: Option<u32>,
}

/// The calls to a provider that cost nothing, in any 24 hours.
#[derive(Clone, Copy, Debug)]
pub struct FreeQuota {
    /// From one IPv4 address or IPv6 /64.
    pub per_day: u32,
    /// From all together.
    pub total_per_day: Option<u32>,
}

impl ApiKeys {
    /// The fewest characters that a key has.
    pub const MIN_CHARS: usize = 16;

    /// Adds a key, unless `secret` is unfit or is another key's.
    pub fn add(&mut self, secret: &str, key: ApiKey) -> Result<(), String> {
        if secret.len() < Self::MIN_CHARS || !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
            let least = Self::MIN_CHARS;
            return Err(format!("an API key has at least {least} ASCII characters and no spaces"));
        }
        if let Some(other) = self.0.get(&keccak256(secret)) {
            return Err(format!("{} has the same key; give each its own", other.name));
        }
        self.0.insert(keccak256(secret), Arc::new(key));
        Ok(())
    }

    fn in_header(&self, headers: &HeaderMap, name: &HeaderName) -> Option<&Arc<ApiKey>> {
        let mut secret = headers.get(name).filter(|_| !self.0.is_empty())?.to_str().ok()?;
        if name == header::AUTHORIZATION {
            secret = secret.split_once(' ').filter(|it| it.0.eq_ignore_ascii_case("bearer"))?.1;
        }
        self.0.get(&keccak256(secret.trim()))
    }

    /// The key that a request carries. An unknown one is none: many clients must send something.
    pub(crate) fn find(&self, headers: &HeaderMap) -> Option<Arc<ApiKey>> {
        let names = [header::AUTHORIZATION, X_API_KEY];
        names.iter().find_map(|name| self.in_header(headers, name)).cloned()
    }

    /// Takes these keys out of a request.
    pub(crate) fn remove_from(&self, headers: &mut HeaderMap) {
        for name in [header::AUTHORIZATION, X_API_KEY] {
            if self.in_header(headers, &name).is_some() {
                headers.remove(name);
            }
        }
    }
}

/// The quotas that were found spent, each with the time at which it has room again. Without this,
/// every request that is asked to pay would write to the ledger.
pub(crate) struct SpentQuotas(Cache<(String, u32), u64>);

impl Default for SpentQuotas {
    fn default() -> Self {
        Self(Cache::new(SPENT_QUOTAS_REMEMBERED))
    }
}

fn daily(subject: String, limit: u32) -> RateLimit {
    RateLimit { subject, rate: Rate { limit, window_ms: DAY_MS as u32 } }
}

fn over_quota(whose: &str, wait_ms: u64) -> Error {
    let secs = wait_ms.div_ceil(1000);
    error!(PaymentRequired, "{whose} is used up for the next {secs} s; pay one of the offers")
}

impl Paywall {
    /// Counts a call that is made with a key, unless that key's quota is spent.
    pub(crate) async fn admit_key(&self, provider: &str, key: &ApiKey) -> Result<(), Refusal> {
        let limit = key.per_day.map(|most| daily(format!("key {provider} {}", key.name), most));
        match self.waive(provider, Some(&key.name), Vec::from_iter(limit)).await {
            Ok(None) => Ok(()),
            Ok(Some(wait_ms)) => Err(over_quota("this API key's quota", wait_ms).into()),
            // Nothing that the ledger knows could turn this customer away.
            Err(failure) if key.per_day.is_none() => {
                tracing::warn!(provider, key = key.name, "a call was not counted: {failure}");
                Ok(())
            }
            Err(failure) => Err(failure.into()),
        }
    }

    /// Counts a call against a free quota, unless that is spent.
    pub(crate) async fn admit_guest(
        &self,
        provider: &str,
        quota: FreeQuota,
        address: IpAddr,
    ) -> Result<(), Refusal> {
        // The total comes first, so that once it is spent no new address gets a row.
        let total = quota.total_per_day.map(|most| daily(format!("free {provider}"), most));
        let own = daily(format!("free {provider} {}", subscriber(address)), quota.per_day);
        match self.waive(provider, None, total.into_iter().chain([own]).collect()).await? {
            None => Ok(()),
            Some(wait_ms) => Err(over_quota("the free quota", wait_ms).into()),
        }
    }

    /// Returns how long it is until all of `limits` have room, if they have none.
    async fn waive(
        &self,
        provider: &str,
        key: Option<&str>,
        limits: Vec<RateLimit>,
    ) -> farthing_ledger::Result<Option<u64>> {
        let (spent, now_ms) = (&self.spent_quotas.0, self.now_ms());
        let id = |limit: &RateLimit| (limit.subject.clone(), limit.rate.limit);
        let room_at_ms = limits.iter().filter_map(|limit| spent.get(&id(limit))).max();
        if let Some(at_ms) = room_at_ms.filter(|at_ms| *at_ms > now_ms) {
            return Ok(Some(at_ms - now_ms));
        }
        let over = self.ledger.waive(provider, key, limits, now_ms).await?;
        Ok(over.map(|(limit, wait_ms)| {
            spent.insert(id(&limit), now_ms + wait_ms);
            wait_ms
        }))
    }
}
