//! The relayer of one network: it turns queued jobs into transactions and follows them to finality.
//!
//! All that matters is in the ledger and on the chain, so a round can stop anywhere, and a new
//! relayer can take over at any time.

mod choose;
mod estimates;
mod fees;
mod follow;
mod health;
mod judge;
mod nonces;
mod preflight;
mod purse;
mod submit;
mod waiting;

use std::{collections::HashMap, sync::Arc};

use alloy_primitives::B256;
use farthing_chain::{Head, RpcError, keys::Signer};
use farthing_core::Amount;
use farthing_ledger::{Batch, Payment};

use crate::{GasMeter, NetworkContext, Result};

/// How long a leader is trusted to be alive.
const LEASE_MS: u64 = 5000;
/// How long a head below the highest one seen is put down to a lagging node.
const LAG_PATIENCE_MS: u64 = 5000;
/// How many batches of jobs one round takes.
const BATCHES_PER_ROUND: u32 = 8;

/// How a relayer behaves.
#[derive(Clone, Copy, Debug)]
pub struct RelayerSettings {
    /// The most jobs in one transaction.
    pub batch_size: u32,
    /// How long a served job waits for others to share its transaction. Without it, as long as
    /// that pays.
    pub batch_wait_ms: Option<u64>,
    /// The largest sum that waits longer than a moment.
    pub most_waiting: Amount,
    /// How often the chain is looked at while there is work. Without it, when news is expected.
    pub poll_ms: Option<u64>,
    /// The most that a unit of gas may cost, in wei.
    pub max_fee: u128,
    /// The most gas that one payment may need.
    pub max_gas_per_payment: u64,
    /// How long a transaction waits before one with higher fees replaces it.
    pub replace_after_ms: u64,
    /// How often the chain may refuse a job before it fails.
    pub max_attempts: u32,
}

/// One worker's relayer for one network.
pub struct Relayer {
    context: NetworkContext,
    signer: Arc<dyn Signer>,
    settings: RelayerSettings,
    name: String,
    leads_until_ms: u64,
    /// The highest block seen, and when it was last the head.
    summit: Option<(Head, u64)>,
    /// When it first was.
    grew_at_ms: u64,
    /// When the open batches are next looked at.
    next_look_ms: u64,
    /// The tip that the node suggested, and when.
    tip: Option<(u128, u64)>,
    purse: purse::Purse,
    meter: GasMeter,
    checked_block: Option<u64>,
    broadcast_at_ms: HashMap<B256, u64>,
    /// The batches whose nonce is used and whose receipt no node has shown.
    unseen_since_ms: HashMap<B256, u64>,
    estimates: estimates::Estimates,
    health: health::Health,
}

/// What one round has to do.
struct Work {
    batches: Vec<Batch>,
    foreign: Vec<Payment>,
    due: Vec<Payment>,
}

impl Relayer {
    /// `name` must be unique among the workers that share the ledger.
    pub fn new(
        context: NetworkContext,
        signer: Arc<dyn Signer>,
        settings: RelayerSettings,
        name: String,
    ) -> Self {
        Self {
            estimates: estimates::Estimates::new(context.network.chain_id),
            context,
            signer,
            settings,
            name,
            leads_until_ms: 0,
            summit: None,
            grew_at_ms: 0,
            next_look_ms: 0,
            tip: None,
            purse: purse::Purse::default(),
            meter: GasMeter::default(),
            checked_block: None,
            broadcast_at_ms: HashMap::new(),
            unseen_since_ms: HashMap::new(),
            health: health::Health::default(),
        }
    }

    /// Does one round if one is due, and returns whether it was. With nothing to settle and nothing
    /// new, it writes nothing.
    pub async fn step(&mut self, now_ms: u64) -> Result<bool> {
        let work = self.read_work(now_ms).await?;
        let is_following = !work.batches.is_empty() || !work.foreign.is_empty();
        let is_sending = !work.due.is_empty() && !self.health.is_paused(now_ms);
        let outcome = if is_sending || (is_following && now_ms >= self.next_look_ms) {
            if !self.lead(now_ms).await? || self.glance(&work, now_ms).await {
                return Ok(false);
            }
            self.settle(work, now_ms).await
        } else if !is_following && work.due.is_empty() && self.health.is_probe_due(now_ms) {
            self.probe(now_ms).await
        } else {
            return Ok(false);
        };
        self.report(&outcome, now_ms).await?;
        outcome.map(|()| true)
    }

    /// Lets another worker take over at once.
    pub async fn resign(&mut self) -> Result<()> {
        if std::mem::take(&mut self.leads_until_ms) > 0 {
            self.context.ledger.resign(self.chain_id(), self.name.clone()).await?;
        }
        Ok(())
    }

    fn chain_id(&self) -> u64 {
        self.context.network.chain_id
    }

    /// How long a tip or a balance is used without asking again.
    fn memory_ms(&self) -> u64 {
        self.settings.poll_ms.map_or(health::PROBE_MS + 30_000, |_| 0)
    }

    async fn read_work(&self, now_ms: u64) -> Result<Work> {
        let (ledger, chain_id) = (&self.context.ledger, self.chain_id());
        let most = self.settings.batch_size * BATCHES_PER_ROUND;
        let mut due = ledger.due_jobs(chain_id, most, now_ms).await?;
        if self.is_waiting_for_more(&due, now_ms) {
            due.clear();
        }
        Ok(Work {
            batches: ledger.open_batches(chain_id).await?,
            foreign: ledger.foreign_jobs(chain_id).await?,
            due,
        })
    }

    async fn lead(&mut self, now_ms: u64) -> Result<bool> {
        if now_ms + LEASE_MS / 2 < self.leads_until_ms {
            return Ok(true);
        }
        let (until_ms, address) = (now_ms + LEASE_MS, self.signer.address());
        let leads = self
            .context
            .ledger
            .lead(self.chain_id(), self.name.clone(), address, until_ms, now_ms)
            .await?;
        self.leads_until_ms = if leads { until_ms } else { 0 };
        Ok(leads)
    }

    async fn settle(&mut self, work: Work, now_ms: u64) -> Result<()> {
        let head = self.head(now_ms).await?;
        let outcome = self.advance(work, &head, now_ms).await;
        let reviewed = self.review(&head, now_ms).await;
        self.plan_look(head.number, now_ms).await?;
        outcome.and(reviewed)
    }

    async fn advance(&mut self, work: Work, head: &Head, now_ms: u64) -> Result<()> {
        self.follow_foreign(&work.foreign, head, now_ms).await?;
        if work.due.is_empty() && self.confirm_all(&work.batches, head, now_ms).await? {
            return Ok(());
        }
        let mut nonces = self.follow(work.batches, head, now_ms).await?;
        // A transaction that cannot be pushed must not keep refused jobs from being given up.
        let pushed = self.push(&mut nonces, head, now_ms).await;
        self.submit(work.due, &mut nonces, head, now_ms).await?;
        pushed
    }

    /// The newest block. A node that has fallen behind would make mined batches look undone.
    async fn head(&mut self, now_ms: u64) -> Result<Head> {
        const ASKS: usize = 3;
        let highest = self.summit.filter(|(_, at_ms)| now_ms < at_ms + LAG_PATIENCE_MS);
        let highest = highest.map_or(0, |(head, _)| head.number);
        // A balancer's next node is likely to be another.
        for _ in 0..ASKS {
            let head = self.context.chain.head().await?;
            if head.number >= highest {
                if self.summit.is_none_or(|(last, _)| last.number != head.number) {
                    self.grew_at_ms = now_ms;
                }
                self.summit = Some((head, now_ms));
                return Ok(head);
            }
        }
        Err(RpcError::Lagging(format!("it has not reached block {highest}")).into())
    }
}
