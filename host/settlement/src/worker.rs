//! The loops of a worker process.

use std::{fmt::Display, sync::Arc, time::Duration};

use farthing_chain::keys::Signer;
use farthing_core::Amount;
use farthing_ledger::{Ledger, now_ms};
use tokio::{task::JoinSet, time::sleep};
use tokio_util::sync::CancellationToken;

use crate::{
    FeePayer, NetworkContext, RelayedNetwork, Relayer, Result, Watchtower, Webhook, attest,
    delegate::Delegate, reconcile::reconcile_if_due, refund, send_alerts,
};

const CHORE_INTERVAL: Duration = Duration::from_secs(1);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// The shortest pause between two rounds, in which more jobs gather for the next.
const BREATH: Duration = Duration::from_millis(10);
/// How often a worker shows that it runs.
const HEARTBEAT: Duration = Duration::from_secs(10);
const PRUNING_INTERVAL: Duration = Duration::from_secs(3600);

/// Everything that runs in the background of one process.
pub struct Worker {
    loops: JoinSet<()>,
    stop: CancellationToken,
}

/// Logs a loop's failure when it first appears, and not at each round.
#[derive(Default)]
struct Complaint(Option<String>);

impl Complaint {
    fn about<T>(&mut self, what: &str, outcome: std::result::Result<T, impl Display>) -> Option<T> {
        let message = outcome.as_ref().err().map(ToString::to_string);
        match &message {
            _ if message == self.0 => {}
            Some(message) => tracing::warn!("{what} failed, and will be tried again: {message}"),
            None => tracing::info!("{what} works again"),
        }
        self.0 = message;
        outcome.ok()
    }
}

impl Worker {
    /// Starts the chores that belong to no network: lapsed leases, totals and alerts.
    pub fn start(ledger: &Ledger, webhook: Option<Webhook>) -> Self {
        let mut worker = Self { loops: JoinSet::new(), stop: CancellationToken::new() };
        let [pruned, tidied, alerted] = [(); 3].map(|()| ledger.clone());
        worker.repeat("pruning totals", PRUNING_INTERVAL, move || {
            let ledger = pruned.clone();
            async move { ledger.prune_totals(now_ms()).await }
        });
        worker.repeat("tidying the ledger", CHORE_INTERVAL, move || {
            let ledger = tidied.clone();
            async move {
                ledger.sweep(now_ms()).await?;
                ledger.prune(now_ms()).await?;
                ledger.roll_up_revenue().await
            }
        });
        worker.repeat("sending alerts", CHORE_INTERVAL, move || {
            let (ledger, webhook) = (alerted.clone(), webhook.clone());
            async move { send_alerts(&ledger, webhook.as_ref(), now_ms()).await }
        });
        worker
    }

    /// Does a chore at once, and again `interval` after each time.
    pub fn repeat<Chore, Failure: Display>(
        &mut self,
        what: &'static str,
        interval: Duration,
        chore: impl Fn() -> Chore + Send + 'static,
    ) where
        Chore: Future<Output = std::result::Result<(), Failure>> + Send,
    {
        self.spawn(async move {
            let mut complaint = Complaint::default();
            loop {
                let round = chore();
                complaint.about(what, round.await);
                sleep(interval).await;
            }
        });
    }

    /// Runs a network's relayer, looking at the chain every `poll` while it has work. The first
    /// round is over when this returns, so the ledger then knows whether settlement is healthy.
    pub async fn relay(&mut self, context: &NetworkContext, mut relayer: Relayer, poll: Duration) {
        let (stop, mut queued) = (self.stop.clone(), context.ledger.on_queued());
        let what = format!("settlement on {}", context.network.name);
        let mut complaint = Complaint::default();
        let (ledger, chain_id) = (context.ledger.clone(), context.network.chain_id);
        complaint.about(&what, ledger.note_worker(chain_id, now_ms()).await);
        complaint.about(&what, relayer.step(now_ms()).await);
        self.spawn(async move {
            loop {
                sleep(HEARTBEAT).await;
                // The other loops complain of a ledger that fails.
                let _ = ledger.note_worker(chain_id, now_ms()).await;
            }
        });
        self.loops.spawn(async move {
            stop.run_until_cancelled(async {
                loop {
                    // A round that was not due says nothing of the last one's failure.
                    let outcome = match relayer.step(now_ms()).await {
                        Ok(false) => Some(false),
                        outcome => complaint.about(&what, outcome),
                    };
                    match outcome {
                        Some(_) => drop(tokio::time::timeout(poll, queued.changed()).await),
                        None => sleep(PAUSE_AFTER_FAILURE).await,
                    }
                    sleep(BREATH).await;
                }
            })
            .await;
            complaint.about(&what, relayer.resign().await);
        });
    }

    /// The same as [`Self::relay`], for a cluster's fee payer.
    pub async fn pay_fees(&mut self, mut fee_payer: FeePayer, poll: Duration) {
        let what = format!("settlement on {}", fee_payer.context().network.name);
        let (mut complaint, mut queued) =
            (Complaint::default(), fee_payer.context().ledger.on_queued());
        complaint.about(&what, fee_payer.step(now_ms()).await);
        self.spawn(async move {
            loop {
                drop(tokio::time::timeout(poll, queued.changed()).await);
                let outcome = complaint.about(&what, fee_payer.step(now_ms()).await);
                sleep(outcome.map_or(poll, |()| BREATH)).await;
            }
        });
    }

    /// Settles a network's payments through another's facilitator.
    pub fn delegate(&mut self, delegate: Delegate) {
        let delegate = Arc::new(delegate);
        self.repeat("settlement by the facilitator", PAUSE_AFTER_FAILURE, move || {
            let delegate = Arc::clone(&delegate);
            async move { delegate.run().await }
        });
    }

    /// Runs a network's watchtower, which looks every `poll` at the channels that are on the move.
    /// Its first round is over when this returns.
    pub async fn watch(&mut self, mut watchtower: Watchtower, poll: Duration) {
        let what = format!("watching the channels on {}", watchtower.network.name);
        let mut complaint = Complaint::default();
        let mut outcome = complaint.about(&what, watchtower.step(now_ms()).await);
        self.spawn(async move {
            loop {
                sleep(outcome.map_or(PAUSE_AFTER_FAILURE.max(poll), |()| poll)).await;
                outcome = complaint.about(&what, watchtower.step(now_ms()).await);
            }
        });
    }

    /// Attests a network's settled payments with `signer`.
    pub async fn attest(
        &mut self,
        context: &(impl RelayedNetwork + Clone + 'static),
        signer: Arc<dyn Signer>,
    ) -> Result<()> {
        context.ledger().add_attester(signer.address(), now_ms()).await?;
        let (context, mut progress) = (context.clone(), context.ledger().on_progress());
        self.spawn(async move {
            let mut complaint = Complaint::default();
            loop {
                match complaint.about("attestation", attest(&context, &*signer).await) {
                    Some(0) => drop(tokio::time::timeout(CHORE_INTERVAL, progress.changed()).await),
                    Some(_) => {}
                    None => sleep(PAUSE_AFTER_FAILURE).await,
                }
            }
        });
        Ok(())
    }

    /// Refunds a network's buyers from the `reserve` wallet, up to `daily_cap`.
    pub fn refund(
        &mut self,
        context: &(impl RelayedNetwork + Clone + 'static),
        reserve: Arc<dyn Signer>,
        daily_cap: Amount,
    ) {
        let context = context.clone();
        self.spawn(async move {
            loop {
                if let Err(why) = refund(&context, &*reserve, daily_cap, now_ms()).await {
                    tracing::warn!(
                        "a refund failed, and is a credit until it is tried again: {why}"
                    );
                }
                sleep(CHORE_INTERVAL * 2).await;
            }
        });
    }

    /// Reconciles a network every `interval`, taking turns with the other workers.
    pub fn reconcile(
        &mut self,
        context: &(impl RelayedNetwork + Clone + 'static),
        interval: Duration,
    ) {
        let (context, interval_ms) = (context.clone(), interval.as_millis() as u64);
        self.repeat("reconciliation", interval.min(Duration::from_secs(30)), move || {
            let context = context.clone();
            async move { reconcile_if_due(&context, interval_ms, now_ms()).await }
        });
    }

    /// Waits until a loop dies, which only a bug can cause.
    pub async fn crashed(&mut self) {
        self.loops.join_next().await;
    }

    /// Stops every loop where it is. Whatever one had begun is in the ledger.
    pub async fn stop(mut self) {
        self.stop.cancel();
        while self.loops.join_next().await.is_some() {}
    }

    fn spawn(&mut self, work: impl Future<Output = ()> + Send + 'static) {
        let stop = self.stop.clone();
        self.loops.spawn(async move { stop.run_until_cancelled(work).await.unwrap_or_default() });
    }
}
