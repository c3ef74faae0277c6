//! The calls that were served without a payment, for an API key or within a free quota.

use std::ops::Range;

use serde::Serialize;

use crate::{DAY_MS, Ledger, RateLimit, Result, rates::Windows};

/// How many calls one key has made, or all who have none.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Usage {
    /// The provider's name.
    pub provider: String,
    /// The key's name, or `None` for the free quota.
    pub key: Option<String>,
    /// The calls.
    pub calls: u64,
}

impl Ledger {
    /// Counts a call that pays nothing, against all of `limits` too, or names the one that refuses
    /// and the wait.
    pub async fn waive(
        &self,
        provider: &str,
        key: Option<&str>,
        limits: Vec<RateLimit>,
        now_ms: u64,
    ) -> Result<Option<(RateLimit, u64)>> {
        let count = "INSERT INTO waived_calls (day, provider, key_name, calls) VALUES (?1, ?2, ?3, 1) \
                     ON CONFLICT (day, provider, key_name) DO UPDATE SET calls = waived_calls.calls + 1";
        let (provider, key) = (provider.to_owned(), key.unwrap_or_default().to_owned());
        let params = params![now_ms / DAY_MS, provider, key].to_vec();
        self.write(move |db| {
            let mut windows = Windows::with(None);
            let exceeded = windows.admit(db, &limits, now_ms)?;
            if exceeded.is_none() {
                db.execute(count, &params)?;
            }
            windows.write(db).map(|()| exceeded)
        })
        .await
    }

    /// The calls that paid nothing, on the UTC days that `span_ms` reaches into.
    pub async fn usage(&self, span_ms: Range<u64>) -> Result<Vec<Usage>> {
        let select = "SELECT provider, key_name, CAST(SUM(calls) AS BIGINT) FROM waived_calls \
                      WHERE day >= ?1 AND day < ?2 GROUP BY provider, key_name";
        let days = params![span_ms.start / DAY_MS, span_ms.end.div_ceil(DAY_MS)].to_vec();
        let mut rows: Vec<(String, (String, u64))> =
            self.read(move |db| db.all(select, &days)).await?;
        rows.sort();
        let usage = |(provider, (key, calls)): (String, (String, u64))| Usage {
            provider,
            key: Some(key).filter(|key| !key.is_empty()),
            calls,
        };
        Ok(rows.into_iter().map(usage).collect())
    }
}
