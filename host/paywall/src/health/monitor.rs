//! Looking for problems, twice a second.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use farthing_chain::lock;
use farthing_core::error;
use farthing_ledger::{AlertKind, Problem, Result, store::Postgres};
use farthing_settlement::{Webhook, send_alerts};
use futures_util::future::join_all;
use tokio::time::sleep;

use super::notices::{Notices, is_same};
use crate::{Examination, Paywall, Provider, Refusal, refusal::RETRY_MS};

const DATABASE: &str = "database";
const LOOK_INTERVAL: Duration = Duration::from_millis(500);
const PROBE_INTERVAL: Duration = Duration::from_secs(10);
const REPROBE_INTERVAL: Duration = Duration::from_secs(1);
const POOLING_INTERVAL_MS: u64 = 5000;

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
    paywall: Arc<Paywall>,
    webhook: Option<Webhook>,
    /// What is wrong with the limit on open files.
    file_limit: Option<String>,
    is_pooled: bool,
    pooling_checked_at_ms: Option<u64>,
    notices: Notices,
}

fn is_of_database(problem: &Problem) -> bool {
    matches!(problem.kind, AlertKind::Database | AlertKind::TransactionPooling)
}

impl Paywall {
    fn problem(&self, kind: AlertKind, subject: &str, message: String) -> Problem {
        Problem { kind, subject: subject.into(), message, since_ms: self.now_ms() }
    }

    /// Fails while the database can take no new payments.
    pub(crate) async fn check_database(&self) -> std::result::Result<(), Refusal> {
        let is_unwritable = self.health.is_unwritable.load(Ordering::Relaxed);
        if !is_unwritable || self.ledger.check_writable(self.now_ms()).await.is_ok() {
            return Ok(());
        }
        let why =
            error!(LedgerUnavailable, "the gateway cannot use its database; try again shortly");
        Err(Refusal::retry_after(why, RETRY_MS))
    }

    /// The monitor's findings, and what the workers of our networks report. It fails with the
    /// ledger, unless the findings say why.
    pub async fn problems(&self) -> Result<Vec<Problem>> {
        let mut problems = lock(&self.health.problems).clone();
        let reported = self.excuse(self.workers_problems().await)?;
        problems.extend(reported);
        Ok(problems)
    }

    /// Passes over a failure of the ledger that is a known problem, so that it can be told.
    pub fn excuse<T: Default, E>(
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
        for paid_on in &self.networks {
            let Some(message) = paid_on.settler.reported_problem().await? else { continue };
            let subject = format!("chain {}", paid_on.network.chain_id);
            let reported = self.problem(AlertKind::Unhealthy, &subject, message);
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
        paywall: Arc<Paywall>,
        webhook: Option<Webhook>,
        file_limit: Option<String>,
    ) -> Self {
        let notices =
            Notices::load(paywall.ledger.clone(), webhook.clone(), paywall.now_ms()).await;
        let down = notices.problems().filter(|it| {
            it.kind == AlertKind::ProviderDown && paywall.provider(&it.subject).is_some()
        });
        lock(&paywall.health.down).extend(down.map(|it| (it.subject.clone(), it.message.clone())));
        let mut monitor = Self {
            paywall,
            webhook,
            file_limit,
            is_pooled: false,
            pooling_checked_at_ms: None,
            notices,
        };
        monitor.look().await;
        monitor
    }

    /// Goes on looking, for ever.
    pub async fn run(mut self) {
        let (paywall, webhook) = (Arc::clone(&self.paywall), self.webhook.clone());
        let looking = async {
            loop {
                sleep(LOOK_INTERVAL).await;
                self.look().await;
            }
        };
        let probing = async {
            let mut changes = paywall.catalogue_changed_ms.subscribe();
            loop {
                let providers = paywall.providers();
                lock(&paywall.health.down).retain(|name, _| paywall.provider(name).is_some());
                let probes = join_all(providers.iter().map(|it| watch_provider(&paywall, it)));
                tokio::select! {
                    _ = probes, if !providers.is_empty() => {}
                    _ = changes.changed() => {}
                }
            }
        };
        // Alerts are a worker's to send, but someone must say that there is none.
        let sending = async {
            while webhook.is_some() {
                sleep(2 * LOOK_INTERVAL).await;
                if lock(&paywall.health.problems).iter().any(|it| it.kind == AlertKind::NoWorker) {
                    let _ = send_alerts(&paywall.ledger, webhook.as_ref(), paywall.now_ms()).await;
                }
            }
        };
        tokio::join!(looking, probing, sending);
    }

    async fn look(&mut self) {
        let paywall = Arc::clone(&self.paywall);
        let (ledger, health) = (&paywall.ledger, &paywall.health);
        let fault = ledger.check_writable(paywall.now_ms()).await.err();
        let was_unwritable = health.is_unwritable.swap(fault.is_some(), Ordering::Relaxed);
        let _ =
            ledger.trim_answers(paywall.settings.max_total_answer_bytes, paywall.now_ms()).await;
        let mut found = self.examine().await.unwrap_or_else(|_| {
            // With no ledger to read, the rest is taken to be as it was.
            lock(&health.problems).iter().filter(|it| !is_of_database(it)).cloned().collect()
        });
        let is_suspect = fault.is_some() || self.is_pooled;
        if self
            .pooling_checked_at_ms
            .is_none_or(|at_ms| is_suspect && paywall.now_ms() >= at_ms + POOLING_INTERVAL_MS)
        {
            self.is_pooled = ledger.is_pooled_by_transaction().await.unwrap_or(self.is_pooled);
            self.pooling_checked_at_ms = Some(paywall.now_ms());
        }
        // One failed write may be a connection that has since come back.
        let fault =
            fault.filter(|_| was_unwritable || self.notices.has(AlertKind::Database, DATABASE));
        if self.is_pooled {
            found.push(paywall.problem(
                AlertKind::TransactionPooling,
                DATABASE,
                Postgres::POOLING.into(),
            ));
        } else if let Some(fault) = fault {
            found.push(paywall.problem(
                AlertKind::Database,
                DATABASE,
                format!("new payments are refused, since {fault}"),
            ));
        }
        self.notices.update(&mut found, paywall.now_ms()).await;
        *lock(&health.problems) = found;
    }

    async fn examine(&self) -> Result<Vec<Problem>> {
        let paywall = &self.paywall;
        let mut found = Vec::from_iter(
            self.file_limit
                .clone()
                .map(|why| paywall.problem(AlertKind::FileLimit, "process", why)),
        );
        let down = lock(&paywall.health.down).clone();
        found.extend(
            down.into_iter()
                .map(|(name, why)| paywall.problem(AlertKind::ProviderDown, &name, why)),
        );
        let (known, all) = (Vec::from_iter(self.notices.problems().cloned()), paywall.providers());
        for paid_on in &paywall.networks {
            let providers = all
                .iter()
                .flat_map(Provider::on_each_network)
                .filter(|it| Arc::ptr_eq(&it.paid_on, paid_on))
                .cloned();
            let examination = Examination {
                providers: &Vec::from_iter(providers),
                known: &known,
                started_at_ms: paywall.started_at_ms,
                now_ms: paywall.now_ms(),
            };
            found.extend(paid_on.settler.examine(examination).await?);
        }
        Ok(found)
    }
}

/// A provider is down once it has refused two connections in a row.
async fn watch_provider(paywall: &Paywall, provider: &Provider) {
    let mut has_failed = lock(&paywall.health.down).contains_key(&provider.name);
    loop {
        sleep(if has_failed { REPROBE_INTERVAL } else { PROBE_INTERVAL }).await;
        let mut backend = &provider.backend;
        let mut outcome = backend.check_connection().await;
        if let Some(hook) = provider.hook.as_ref().filter(|_| outcome.is_ok()) {
            backend = &hook.backend;
            outcome = backend.check_connection().await;
        }
        let name = provider.name.clone();
        let had_failed = std::mem::replace(&mut has_failed, outcome.is_err());
        match outcome {
            Ok(()) => drop(lock(&paywall.health.down).remove(&name)),
            Err(why) if had_failed => {
                let advice = match backend.kind() {
                    crate::BackendKind::Plugin => "the log says why",
                    _ => "start it, or correct its `upstream`",
                };
                let message = format!(
                    "provider {name} takes no connections ({why}), so nothing of it is sold; {advice}"
                );
                lock(&paywall.health.down).insert(name, message);
            }
            Err(_) => {}
        }
    }
}
