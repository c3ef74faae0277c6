//! Looking for problems, twice a second.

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
use farthing_ledger::{AlertKind, Earnings, Problem, Result, now_ms, store::Postgres};
use farthing_settlement::{Webhook, send_alerts};
use futures_util::future::join_all;
use tokio::time::sleep;

use super::{
    network::{self, NO_WORKER_MS},
    notices::{Notices, is_same},
};
use crate::{
    Gateway, Provider,
    admission::FRESH,
    provider::Backend,
    refusal::{RETRY_MS, Refusal},
};

const DATABASE: &str = "database";
const LOOK_INTERVAL: Duration = Duration::from_millis(500);
const PROBE_INTERVAL: Duration = Duration::from_secs(10);
const REPROBE_INTERVAL: Duration = Duration::from_secs(1);
const EARNINGS_INTERVAL_MS: u64 = 10_000;
const POOLING_INTERVAL_MS: u64 = 5000;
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
    /// What is wrong with the limit on open files.
    file_limit: Option<String>,
    is_pooled: bool,
    pooling_checked_at_ms: Option<u64>,
    notices: Notices,
    earnings: HashMap<u64, Vec<Earnings>>,
    next_earnings_ms: u64,
}

fn is_of_database(problem: &Problem) -> bool {
    matches!(problem.kind, AlertKind::Database | AlertKind::TransactionPooling)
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

    /// The monitor's findings, and what the workers of our networks report. It fails with the
    /// ledger, unless the findings say why.
    pub(crate) async fn problems(&self) -> Result<Vec<Problem>> {
        let mut problems = lock(&self.health.problems).clone();
        let reported = self.excuse(self.workers_problems().await)?;
        problems.extend(reported);
        Ok(problems)
    }

    /// Passes over a failure of the ledger that is a known problem, so that it can be told.
    pub(crate) fn excuse<T: Default, E>(
        &self,
        read: std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        read.or_else(|failure| match lock(&self.health.problems).iter().any(is_of_database) {
            true => Ok(T::default()),
            false => Err(failure),
        })
    }

    async fn workers_problems(&self) -> Result<Vec<Problem>> {
        let mut problems = Vec::new();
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
        file_limit: Option<String>,
    ) -> Self {
        let notices = Notices::load(gateway.ledger.clone(), webhook.clone(), now_ms()).await;
        let down = notices.problems().filter(|it| {
            it.kind == AlertKind::ProviderDown && gateway.providers.contains_key(&it.subject)
        });
        lock(&gateway.health.down).extend(down.map(|it| (it.subject.clone(), it.message.clone())));
        let mut monitor = Self {
            gateway,
            webhook,
            file_limit,
            is_pooled: false,
            pooling_checked_at_ms: None,
            notices,
            earnings: HashMap::new(),
            next_earnings_ms: 0,
        };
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
            lock(&health.problems).iter().filter(|it| !is_of_database(it)).cloned().collect()
        });
        let is_suspect = fault.is_some() || self.is_pooled;
        if self
            .pooling_checked_at_ms
            .is_none_or(|at_ms| is_suspect && now_ms() >= at_ms + POOLING_INTERVAL_MS)
        {
            self.is_pooled = ledger.is_pooled_by_transaction().await.unwrap_or(self.is_pooled);
            self.pooling_checked_at_ms = Some(now_ms());
        }
        // One failed write may be a connection that has since come back.
        let fault =
            fault.filter(|_| was_unwritable || self.notices.has(AlertKind::Database, DATABASE));
        if self.is_pooled {
            found.push(problem(AlertKind::TransactionPooling, DATABASE, Postgres::POOLING.into()));
        } else if let Some(fault) = fault {
            found.push(problem(
                AlertKind::Database,
                DATABASE,
                format!("new payments are refused, since {fault}"),
            ));
        }
        self.notices.update(&mut found, now_ms()).await;
        *lock(&health.problems) = found;
    }

    async fn examine(&mut self) -> Result<Vec<Problem>> {
        let (gateway, now_ms) = (Arc::clone(&self.gateway), now_ms());
        let mut found = Vec::from_iter(
            self.file_limit.clone().map(|why| problem(AlertKind::FileLimit, "process", why)),
        );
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
                            && !self.notices.has(AlertKind::Database, DATABASE)
                    }
                    // The worker's own report says more.
                    AlertKind::Stalled | AlertKind::LowGas => outlook.problem.is_none(),
                    _ => true,
                };
                if is_news || self.notices.has(kind, &subject) {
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
                let was_losing = self.notices.has(AlertKind::LosingMoney, &provider.name);
                let loss = network::examine_margin(provider, &outlook, earnings, was_losing);
                found.extend(loss.map(|why| problem(AlertKind::LosingMoney, &provider.name, why)));
            }
        }
        Ok(found)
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
