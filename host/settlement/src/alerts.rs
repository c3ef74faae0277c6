//! Sending the ledger's alerts to the log and to the operator's webhook.

use std::time::Duration;

use farthing_chain::{client_builder, describe};
use farthing_ledger::{Alert, AlertKind, Ledger};
use futures_util::future::try_join_all;
use reqwest::{Client, Url, header::CONTENT_TYPE};
use serde_json::json;

use crate::{Error, Result};

const TIMEOUT: Duration = Duration::from_secs(10);
/// When an alert comes due again if its worker dies while sending it.
const TAKEN_FOR_MS: u64 = 30_000;
/// With pauses that double from a second up to an hour, this is about a day.
const MAX_ATTEMPTS: u32 = 36;

/// Where alerts are posted.
#[derive(Clone)]
pub struct Webhook {
    url: Url,
    client: Client,
}

impl Webhook {
    /// Prepares it without contacting it.
    pub fn new(url: Url) -> Result<Self> {
        let client = client_builder(&url).timeout(TIMEOUT).build();
        Ok(Self { client: client.map_err(|why| Error::Blocked(describe(why)))?, url })
    }

    /// Posts an alert that the ledger could not store, once.
    pub async fn post_unstored(&self, alert: &Alert) -> Result<()> {
        self.post(alert).await.map_err(|why| Error::Blocked(describe(why)))
    }

    async fn post(&self, alert: &Alert) -> reqwest::Result<()> {
        let mut body = json!(alert);
        // Chat services show the field of this name.
        body["text"] =
            format!("Farthing {}: {}: {}", alert.kind, alert.subject, alert.message).into();
        let request = self.client.post(self.url.clone()).header(CONTENT_TYPE, "application/json");
        request.body(body.to_string()).send().await?.error_for_status().map(drop)
    }
}

/// Sends the alerts that are due, each at least once.
pub async fn send_alerts(ledger: &Ledger, webhook: Option<&Webhook>, now_ms: u64) -> Result<()> {
    let due = ledger.take_alerts(now_ms + TAKEN_FOR_MS, now_ms).await?;
    let sending = due.iter().map(|alert| async move {
        if alert.attempts == 0 && alert.kind == AlertKind::Recovered {
            tracing::info!(alert = %alert.kind, subject = alert.subject, "{}", alert.message);
        } else if alert.attempts == 0 {
            tracing::error!(alert = %alert.kind, subject = alert.subject, "{}", alert.message);
        }
        let mut next_try_ms = None;
        if let Some(webhook) = webhook
            && let Err(why) = webhook.post(alert).await
        {
            tracing::warn!(seq = alert.seq, "the webhook did not take an alert: {}", describe(why));
            let pause_ms = (1000 << alert.attempts.min(12)).min(3_600_000);
            next_try_ms = (alert.attempts + 1 < MAX_ATTEMPTS).then_some(now_ms + pause_ms);
        }
        ledger.reschedule_alert(alert.seq, next_try_ms).await
    });
    Ok(try_join_all(sending).await.map(drop)?)
}
