//! Handing queued jobs to a facilitator, and following up those whose outcome is unknown.
//!
//! A job is marked on disk before it is sent. Once an attempt has had no clear end, a refusal proves
//! nothing, since that attempt may have used the authorization. Only success or a node ends such a job.

use std::{
    sync::atomic::{AtomicU32, Ordering},
    time::Duration,
};

use farthing_chain::{AnyChain, RpcError};
use farthing_core::Network;
use farthing_ledger::{Ledger, Next, Payment, Proof, now_ms};
use futures_util::{StreamExt, stream::FuturesUnordered};
use tokio::time::{Instant, timeout};

use super::{
    Delegation, Facilitator, Verdict,
    finding::{self, Found},
};
use crate::Result;

const AT_ONCE: usize = 16;
const POLL: Duration = Duration::from_millis(250);
/// How often a worker shows that it runs, and looks whether a facilitator is back.
const HEARTBEAT: Duration = Duration::from_secs(5);
/// After this many attempts in a row with no answer, new payments are refused.
const SILENCES: u32 = 8;
/// How often a served payment that is plainly refused is tried.
const MAX_ATTEMPTS: u32 = 5;
const MAX_PAUSE_MS: u64 = 600_000;

/// One worker's dealings with the facilitator of one network.
pub struct Delegate {
    network: Network,
    ledger: Ledger,
    facilitator: Facilitator,
    /// What tells the outcomes that the facilitator cannot.
    chain: Option<AnyChain>,
    silences: AtomicU32,
}

impl Delegate {
    /// A `chain` is asked only about unknown outcomes.
    pub fn new(
        network: Network,
        ledger: Ledger,
        facilitator: Facilitator,
        chain: Option<AnyChain>,
    ) -> Self {
        Self { network, ledger, facilitator, chain, silences: AtomicU32::new(0) }
    }

    /// Settles jobs as they come due, until the ledger fails.
    pub async fn run(&self) -> Result<()> {
        let (ledger, chain_id) = (&self.ledger, self.network.chain_id);
        let (mut running, mut queued, mut beat) =
            (FuturesUnordered::new(), ledger.on_queued(), Instant::now());
        loop {
            if Instant::now() >= beat {
                beat = Instant::now() + HEARTBEAT;
                ledger.note_worker(chain_id, now_ms()).await?;
                if running.is_empty() && ledger.relayer_status(chain_id).await?.problem.is_some() {
                    self.note_health(self.facilitator.supported().await.map(drop)).await?;
                }
            }
            let lease_ms = self.facilitator.timeout.as_millis() as u64 + 2000;
            for due in ledger.due_jobs(chain_id, (AT_ONCE - running.len()) as u32, now_ms()).await?
            {
                let taken = match read(&due) {
                    Some(_) => {
                        ledger.delegate(due.charge.id, now_ms() + lease_ms, now_ms()).await?
                    }
                    None => self.set_aside(&due).await.map(|()| None)?,
                };
                running.extend(taken.map(|job| self.settle(job)));
            }
            tokio::select! {
                Some(outcome) = running.next() => outcome?,
                _ = timeout(POLL, queued.changed()) => {}
            }
        }
    }

    async fn note_health(&self, heard: std::result::Result<(), String>) -> Result<()> {
        let problem = match heard {
            Ok(()) => {
                self.silences.store(0, Ordering::Relaxed);
                None
            }
            Err(_) if self.silences.fetch_add(1, Ordering::Relaxed) + 1 != SILENCES => {
                return Ok(());
            }
            Err(why) => {
                Some(format!("the facilitator of {} settles nothing: {why}", self.network.name))
            }
        };
        if problem.is_some()
            || self.ledger.relayer_status(self.network.chain_id).await?.problem.is_some()
        {
            self.ledger.set_problem(self.network.chain_id, problem, now_ms()).await?;
        }
        Ok(())
    }

    /// Puts off a job that was stored for a relayer.
    async fn set_aside(&self, job: &Payment) -> Result<()> {
        let (id, ledger) = (job.charge.id, &self.ledger);
        let name = &self.network.name;
        let reason = format!(
            "it needs this seller's own relayer; take `facilitator` out of [networks.{name}] until it has settled"
        );
        tracing::error!(payment = %id, reason, "payment not settled");
        let next = match now_ms() / 1000 > job.charge.expires_at_secs {
            // Our own fee payer has sent it.
            _ if job.transaction.is_some() => Next::Unknown { at_ms: now_ms() + 10_000 },
            true => Next::GiveUp { blames_payer: false },
            false => Next::Retry { at_ms: now_ms() + 10_000, counts: false },
        };
        Ok(ledger.refuse_as_read(vec![(job.clone(), reason, next)], now_ms()).await?)
    }

    /// One attempt. `job` is as it stood before that.
    async fn settle(&self, job: Payment) -> Result<()> {
        let (id, ledger) = (job.charge.id, &self.ledger);
        let Some(mut stored) = read(&job) else { return Ok(()) };
        stored.request["paymentRequirements"]["amount"] = job.charge.amount.to_string().into();
        let asked = Instant::now();
        let verdict = self.facilitator.settle(&stored.request).await;
        if let Verdict::No(_) | Verdict::Unheard(_) = verdict {
            ledger.undelegate(id, now_ms()).await?;
        }
        let (is_expired, is_doubtful) =
            (now_ms() / 1000 > job.charge.expires_at_secs, job.misses > 0);
        let waited_ms = now_ms().saturating_sub(job.queued_at_ms.unwrap_or_default());
        let at_ms =
            now_ms() + (waited_ms / 2).clamp(500, if is_expired { MAX_PAUSE_MS } else { 15_000 });
        // One payment that stays in doubt says little about the others.
        let is_telling = !(is_doubtful && matches!(verdict, Verdict::Unknown(_)));
        let (heard, why, next) = match verdict {
            Verdict::Yes(hash) => {
                ledger.settle_delegated(id, (hash, 0), now_ms()).await?;
                // An attempt that outlasts its lease can find its payment given up.
                if asked.elapsed() >= self.facilitator.timeout {
                    ledger.note_collected(id, now_ms()).await?;
                }
                return self.note_health(Ok(())).await;
            }
            Verdict::No(why) if is_doubtful => (Ok(()), why, Next::Unknown { at_ms }),
            // Whoever has used its authorization may have paid the seller with it.
            Verdict::No(why) if why.contains("nonce") && self.chain.is_some() => {
                (Ok(()), why, Next::Unknown { at_ms })
            }
            Verdict::No(why)
                if job.is_served() && job.attempts + 1 < MAX_ATTEMPTS && !is_expired =>
            {
                (Ok(()), why, Next::Retry { at_ms: at_ms.max(now_ms() + 2000), counts: true })
            }
            Verdict::No(why) => (Ok(()), why, Next::GiveUp { blames_payer: !is_expired }),
            // Nobody waits for its answer any more, and it has never reached the facilitator.
            Verdict::Unheard(why) if !is_doubtful && (is_expired || is_abandoned(&job)) => {
                (Err(why.clone()), why, Next::GiveUp { blames_payer: false })
            }
            // A facilitator on Solana answers only that it has seen the transaction before.
            Verdict::Unknown(why) if matches!(self.chain, Some(AnyChain::Solana(_))) => {
                (Err(why.clone()), why, Next::Unknown { at_ms })
            }
            Verdict::Unheard(why) | Verdict::Unknown(why)
                if is_expired || job.unknown_since_ms.is_some() =>
            {
                (Err(why.clone()), why, Next::Unknown { at_ms })
            }
            Verdict::Unheard(why) | Verdict::Unknown(why) => {
                (Err(why.clone()), why, Next::Retry { at_ms, counts: false })
            }
        };
        if is_telling {
            self.note_health(heard).await?;
        }
        let (reason, next) = match next {
            Next::Unknown { at_ms } => match self.look_up(&job, &stored).await {
                Ok(Some(Found::Paid(transaction, block))) => {
                    return Ok(ledger.settle_delegated(id, (transaction, block), now_ms()).await?);
                }
                Ok(Some(Found::Spent)) => (why, Next::GiveUp { blames_payer: true }),
                Ok(Some(Found::Lapsed)) => (why, Next::GiveUp { blames_payer: false }),
                Ok(None) if self.chain.is_some() => (why, Next::Retry { at_ms, counts: false }),
                Err(_) if !is_expired => (why, Next::Retry { at_ms, counts: false }),
                _ => (
                    format!("unknown: an answer was lost, and the facilitator now says {why}"),
                    next,
                ),
            },
            _ => (why, next),
        };
        let reason = if reason.starts_with("unknown") {
            reason
        } else {
            format!("the facilitator: {reason}")
        };
        tracing::warn!(payment = %id, reason, "payment not settled");
        Ok(ledger.refuse_jobs(vec![(id, reason, next)], now_ms()).await?)
    }

    /// What the chain shows of a payment, unless there is no node, or it may yet be paid.
    async fn look_up(
        &self,
        job: &Payment,
        stored: &Delegation,
    ) -> std::result::Result<Option<Found>, RpcError> {
        match &self.chain {
            Some(AnyChain::Evm(chain)) => {
                finding::on_evm((chain, &self.network), job, stored).await
            }
            Some(AnyChain::Solana(node)) => finding::on_solana(node, job, stored).await,
            _ => Ok(None),
        }
    }
}

fn is_abandoned(job: &Payment) -> bool {
    job.is_awaited() && job.lease_until_ms.is_some_and(|until_ms| until_ms < now_ms())
}

fn read(job: &Payment) -> Option<Delegation> {
    let Proof::Settlement(json) = &job.charge.proof else { return None };
    serde_json::from_str(json).ok()
}
