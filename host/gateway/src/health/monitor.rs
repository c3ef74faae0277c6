//! Looking for problems twice a second, and raising an alert at the start and the end of each.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use farthing_chain::lock;
use farthing_core::error;
use farthing_ledger::{Alert, AlertKind, Earnings, Problem, Result, now_ms};
use farthing_settlement::{Webhook, send_alerts};
use futures_util::future::join_all;
use tokio::time::sleep;

use super::network::{self, NO_WORKER_MS};
use crate::{
    Gateway, Provider,
    admission::FRESH,
    provider::Backend,
    refusal::{RETRY_MS, Refusal},
};

const LOOK_INTERVAL: Duration = Duration::from_millis(500);
const PROBE_INTERVAL: Duration = Duration::from_secs(10);
const REPROBE_INTERVAL: Duration = Duration::from_secs(1);
const EARNINGS_INTERVAL_MS: u64 = 10_000;
const EARNINGS_SPAN_MS: u64 = 3_600_000;

/// What the monitor last found.
#[derive(Default)]
pub(crate) struct Health {
    problems: Mutex<Vec<Problem>>,
    is_unwritable: AtomicBool,
    /// Why each provider that is down is.
    down: Mutex<BTreeMap<String, String>>,
}

/// One process's watch over all that could keep its seller from being paid.
pub struct Monitor {
    gateway: Arc<Gateway>,
    webhook: Option<Webhook>,
    /// The problems that were found at start-up, and last until the next one.
    standing: Vec<Problem>,
    /// The problems that an alert was raised for, with whether the ledger has each.
    reported: Vec<(Problem, bool)>,
    earnings: HashMap<u64, Vec<Earnings>>,
    next_earnings_ms: u64,
}

fn is_same(one: &Problem, other: &Problem) -> bool {
    (one.kind, &one.subject) == (other.kind, &other.subject)
}

fn problem(kind: AlertKind, subject: &str, message: String) -> Problem {
    Problem { kind, subject: subject.into(), message, since_ms: now_ms() }
}

impl Gateway {
    /// Fails while the database can take no new payments.
    pub(crate) async fn check_database(&self) -> std::result::Result<(), Refusal> {
        let is_unwritable = self.health.is_unwritable.load(Ordering::Relaxed);
        if !is_unwritable || self.ledger.check_writable(now_ms()).await.is_ok() {
            return Ok(());
        }
        let why =
            error!(LedgerUnavailable, "the gateway cannot use its database; try again shortly");
        Err(Refusal::retry_after(why, RETRY_MS))
    }

    /// The monitor's findings, and what the workers of our networks report.
    pub(crate) async fn problems(&self) -> Result<Vec<Problem>> {
        let mut problems = lock(&self.health.problems).clone();
        for counter in &self.counters {
            let Some(message) = counter.outlook(FRESH).await?.problem else { continue };
            let subject = format!("chain {}", counter.venue.network.chain_id);
            let reported = problem(AlertKind::Unhealthy, &subject, message);
            let stored =
                self.ledger.problems().await?.into_iter().find(|it| is_same(it, &reported));
            problems.push(stored.unwrap_or(reported));
        }
        Ok(problems)
    }
}

impl Monitor {
    /// Takes over the problems on record, and looks once. Without a `webhook`, alerts wait for a worker.
    pub async fn start(
        gateway: Arc<Gateway>,
        webhook: Option<Webhook>,
        standing: Vec<(AlertKind, &str, String)>,
    ) -> Self {
        let stored = gateway.ledger.problems().await.unwrap_or_default().into_iter();
        // Such a one is a worker's to end.
        let reported =
            stored.filter(|it| it.kind != AlertKind::Unhealthy).map(|it| (it, true)).collect();
        let standing =
            standing.into_iter().map(|(kind, subject, why)| problem(kind, subject, why)).collect();
        let mut monitor = Self {
            gateway,
            webhook,
            standing,
            reported,
            earnings: HashMap::new(),
            next_earnings_ms: 0,
        };
        let down = monitor.reported.iter().filter(|(it, _)| {
            it.kind == AlertKind::ProviderDown
                && monitor.gateway.providers.contains_key(&it.subject)
        });
        lock(&monitor.gateway.health.down)
            .extend(down.map(|(it, _)| (it.subject.clone(), it.message.clone())));
        monitor.look().await;
        monitor
    }

    /// Goes on looking, for ever.
    pub async fn run(mut self) {
        let (gateway, webhook) = (Arc::clone(&self.gateway), self.webhook.clone());
        let looking = async {
            loop {
                sleep(LOOK_INTERVAL).await;
                self.look().await;
            }
        };
        let probing = join_all(gateway.providers.values().map(|it| watch_provider(&gateway, it)));
        // Alerts are a worker's to send, but someone must say that there is none.
        let sending = async {
            while webhook.is_some() {
                sleep(2 * LOOK_INTERVAL).await;
                if lock(&gateway.health.problems).iter().any(|it| it.kind == AlertKind::NoWorker) {
                    let _ = send_alerts(&gateway.ledger, webhook.as_ref(), now_ms()).await;
                }
            }
        };
        tokio::join!(looking, probing, sending);
    }

    async fn look(&mut self) {
        let gateway = Arc::clone(&self.gateway);
        let (ledger, health) = (&gateway.ledger, &gateway.health);
        let fault = ledger.check_writable(now_ms()).await.err();
        let was_unwritable = health.is_unwritable.swap(fault.is_some(), Ordering::Relaxed);
        let _ = ledger.trim_answers(gateway.settings.max_total_answer_bytes, now_ms()).await;
        let mut found = self.examine().await.unwrap_or_else(|_| {
            // With no ledger to read, the rest is taken to be as it was.
            let earlier = self.reported.iter().map(|(problem, _)| problem.clone());
            earlier.filter(|it| it.kind != AlertKind::Database).collect()
        });
        // One failed write may be a connection that has since come back.
        if let Some(fault) =
            fault.filter(|_| was_unwritable || self.has_reported(AlertKind::Database, "database"))
        {
            let message = format!("new payments are refused, since {fault}");
            found.push(problem(AlertKind::Database, "database", message));
        }
        self.report(found).await;
    }

    fn has_reported(&self, kind: AlertKind, subject: &str) -> bool {
        self.reported.iter().any(|(it, _)| it.kind == kind && it.subject == subject)
    }

    async fn examine(&mut self) -> Result<Vec<Problem>> {
        let (gateway, now_ms) = (Arc::clone(&self.gateway), now_ms());
        let mut found = self.standing.clone();
        let down = lock(&gateway.health.down).clone();
        found.extend(
            down.into_iter().map(|(name, why)| problem(AlertKind::ProviderDown, &name, why)),
        );
        let are_earnings_due = now_ms >= self.next_earnings_ms;
        for counter in gateway.counters.iter().filter(|it| it.venue.network.family().has_relayer())
        {
            let (chain_id, outlook) =
                (counter.venue.network.chain_id, counter.outlook(FRESH).await?);
            let subject = format!("chain {chain_id}");
            for (kind, message) in network::examine(&counter.venue, &outlook, now_ms) {
                let is_news = match kind {
                    // The worker may be starting too, or unable to write.
                    AlertKind::NoWorker => {
                        now_ms > gateway.started_at_ms + NO_WORKER_MS
                            && !self.has_reported(AlertKind::Database, "database")
                    }
                    // The worker's own report says more.
                    AlertKind::Stalled | AlertKind::LowGas => outlook.problem.is_none(),
                    _ => true,
                };
                if is_news || self.has_reported(kind, &subject) {
                    found.push(problem(kind, &subject, message));
                }
            }
            if are_earnings_due && outlook.quote.is_some_and(|quote| quote.coin_price.is_some()) {
                let earnings = gateway.ledger.earnings(chain_id, now_ms - EARNINGS_SPAN_MS).await?;
                self.earnings.insert(chain_id, earnings);
                self.next_earnings_ms = now_ms + EARNINGS_INTERVAL_MS;
            }
            let earnings = self.earnings.get(&chain_id).map_or(&[][..], Vec::as_slice);
            for provider in
                gateway.providers.values().filter(|it| Arc::ptr_eq(&it.counter, counter))
            {
                let was_losing = self.has_reported(AlertKind::LosingMoney, &provider.name);
                let loss = network::examine_margin(provider, &outlook, earnings, was_losing);
                found.extend(loss.map(|why| problem(AlertKind::LosingMoney, &provider.name, why)));
            }
        }
        Ok(found)
    }

    /// Raises the alerts for what has begun or ended. What cannot be recorded is tried again.
    async fn report(&mut self, mut found: Vec<Problem>) {
        let (ledger, now_ms) = (self.gateway.ledger.clone(), now_ms());
        let mut reported = Vec::new();
        for (earlier, is_stored) in std::mem::take(&mut self.reported) {
            let has_ended = match found.iter_mut().find(|it| is_same(it, &earlier)) {
                Some(current) => {
                    current.since_ms = earlier.since_ms;
                    false
                }
                None if is_stored => ledger.end_problem(earlier.clone(), now_ms).await.is_ok(),
                None => {
                    let (subject, notice) = (earlier.subject.clone(), earlier.recovery());
                    ledger.alert(AlertKind::Recovered, subject, notice, now_ms).await.is_ok()
                }
            };
            reported.extend((!has_ended).then_some((earlier, is_stored)));
        }
        *lock(&self.gateway.health.problems) = found.clone();
        found.retain(|problem| !reported.iter().any(|(it, _)| is_same(it, problem)));
        for problem in found {
            let is_stored = ledger.begin_problem(problem.clone()).await.is_ok();
            if !is_stored {
                self.post(&problem).await;
            }
            reported.push((problem, is_stored));
        }
        self.reported = reported;
    }

    /// Tells the operator without the ledger, which is what has failed.
    async fn post(&self, problem: &Problem) {
        let Problem { kind, subject, message, since_ms: at_ms } = problem.clone();
        tracing::error!(alert = %kind, subject, "{message}");
        let alert = Alert { seq: 0, at_ms, kind, subject, message, attempts: 0, count: 1 };
        if let Some(webhook) = &self.webhook
            && let Err(why) = webhook.post_unstored(&alert).await
        {
            tracing::warn!("the webhook did not take an alert: {why}");
        }
    }
}

/// A provider is down once it has refused two connections in a row.
async fn watch_provider(gateway: &Gateway, provider: &Provider) {
    let Backend::Upstream(upstream) = &provider.backend else { return };
    let mut has_failed = lock(&gateway.health.down).contains_key(&provider.name);
    loop {
        sleep(if has_failed { REPROBE_INTERVAL } else { PROBE_INTERVAL }).await;
        let (outcome, name) = (upstream.check_connection().await, provider.name.clone());
        let had_failed = std::mem::replace(&mut has_failed, outcome.is_err());
        match outcome {
            Ok(()) => drop(lock(&gateway.health.down).remove(&name)),
            Err(why) if had_failed => {
                let message = format!(
                    "provider {name} takes no connections ({why}), so nothing of it is sold; start it, or correct its `upstream`"
                );
                lock(&gateway.health.down).insert(name, message);
            }
            Err(_) => {}
        }
    }
}
