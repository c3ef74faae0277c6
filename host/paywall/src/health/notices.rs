//! One alert at the start of each problem and one at its end, even while the ledger takes none.

use farthing_ledger::{Alert, AlertKind, Ledger, Problem};
use farthing_settlement::Webhook;

/// How long a problem must stay away to be over, so that one that comes and goes is one alert.
const CALM_MS: u64 = 3000;
/// A database that fails some writes can pass many probes in a row.
const DATABASE_CALM_MS: u64 = 10_000;

struct Notice {
    problem: Problem,
    /// Whether the ledger has it.
    is_stored: bool,
    seen_at_ms: u64,
}

/// The problems that an alert was raised for.
pub(super) struct Notices {
    ledger: Ledger,
    webhook: Option<Webhook>,
    open: Vec<Notice>,
}

pub(super) fn is_same(one: &Problem, other: &Problem) -> bool {
    (one.kind, &one.subject) == (other.kind, &other.subject)
}

impl Notices {
    /// Takes over the problems on record, but for those that are a worker's to end.
    pub async fn load(ledger: Ledger, webhook: Option<Webhook>, now_ms: u64) -> Self {
        let mut stored = ledger.problems().await.unwrap_or_default();
        stored.retain(|problem| problem.kind != AlertKind::Unhealthy);
        let notice = |problem| Notice { problem, is_stored: true, seen_at_ms: now_ms };
        Self { open: stored.into_iter().map(notice).collect(), ledger, webhook }
    }

    pub fn problems(&self) -> impl Iterator<Item = &Problem> {
        self.open.iter().map(|notice| &notice.problem)
    }

    pub fn has(&self, kind: AlertKind, subject: &str) -> bool {
        self.problems().any(|it| it.kind == kind && it.subject == subject)
    }

    /// Raises the alerts for what has begun or ended, and gives each of `found` its first time.
    pub async fn update(&mut self, found: &mut [Problem], now_ms: u64) {
        for problem in found {
            match self.open.iter_mut().find(|it| is_same(&it.problem, problem)) {
                Some(known) => {
                    (problem.since_ms, known.seen_at_ms) = (known.problem.since_ms, now_ms)
                }
                None => {
                    let is_stored = self.ledger.begin_problem(problem.clone()).await.is_ok();
                    if !is_stored {
                        self.post(problem).await;
                    }
                    self.open.push(Notice {
                        problem: problem.clone(),
                        is_stored,
                        seen_at_ms: now_ms,
                    });
                }
            }
        }
        for notice in std::mem::take(&mut self.open) {
            let is_database = notice.problem.kind == AlertKind::Database;
            let calm_ms = if is_database { DATABASE_CALM_MS } else { CALM_MS };
            if now_ms < notice.seen_at_ms + calm_ms || self.end(&notice, now_ms).await.is_err() {
                self.open.push(notice);
            }
        }
    }

    async fn end(
        &self,
        Notice { problem, is_stored, .. }: &Notice,
        now_ms: u64,
    ) -> farthing_ledger::Result<()> {
        match is_stored {
            true => self.ledger.end_problem(problem.clone(), now_ms).await,
            false => {
                let (subject, notice) = (problem.subject.clone(), problem.recovery());
                self.ledger.alert(AlertKind::Recovered, subject, notice, now_ms).await
            }
        }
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
