//! The relayer of one network: it turns queued jobs into transactions and follows them to finality.
//!
//! All that matters is in the ledger and on the chain, so a round can stop anywhere, and a new
//! relayer can take over at any time.

mod estimates;
mod fees;
mod follow;
mod health;
mod nonces;
mod preflight;
mod submit;

use std::{collections::HashMap, sync::Arc};

use alloy_primitives::B256;
use farthing_chain::{Head, RpcError, keys::Signer};
use farthing_ledger::{Batch, Invoice};

use crate::{Result, Venue};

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
    /// How long a served job waits for others to share its transaction.
    pub batch_wait_ms: u64,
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
    venue: Venue,
    signer: Arc<dyn Signer>,
    settings: RelayerSettings,
    name: String,
    leads_until_ms: u64,
    /// The highest block seen, and when it was last the head.
    summit: (u64, u64),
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
    foreign: Vec<Invoice>,
    due: Vec<Invoice>,
}

impl Relayer {
    /// `name` must be unique among the workers that share the ledger.
    pub fn new(
        venue: Venue,
        signer: Arc<dyn Signer>,
        settings: RelayerSettings,
        name: String,
    ) -> Self {
        Self {
            estimates: estimates::Estimates::new(venue.network.chain_id),
            venue,
            signer,
            settings,
            name,
            leads_until_ms: 0,
            summit: (0, 0),
            checked_block: None,
            broadcast_at_ms: HashMap::new(),
            unseen_since_ms: HashMap::new(),
            health: health::Health::default(),
        }
    }

    /// Does one round. With nothing to settle and nothing wrong, it writes nothing.
    pub async fn step(&mut self, now_ms: u64) -> Result<()> {
        let work = self.read_work(now_ms).await?;
        let outcome = if work.batches.is_empty() && work.foreign.is_empty() && work.due.is_empty() {
            if !self.health.is_probe_due(now_ms) {
                return Ok(());
            }
            self.probe(now_ms).await
        } else if self.lead(now_ms).await? {
            self.settle(work, now_ms).await
        } else {
            return Ok(());
        };
        self.report(&outcome, now_ms).await?;
        outcome
    }

    /// Lets another worker take over at once.
    pub async fn resign(&mut self) -> Result<()> {
        if std::mem::take(&mut self.leads_until_ms) > 0 {
            self.venue.ledger.resign(self.chain_id(), self.name.clone()).await?;
        }
        Ok(())
    }

    fn chain_id(&self) -> u64 {
        self.venue.network.chain_id
    }

    async fn read_work(&self, now_ms: u64) -> Result<Work> {
        let (ledger, chain_id) = (&self.venue.ledger, self.chain_id());
        let most = self.settings.batch_size * BATCHES_PER_ROUND;
        let mut due = ledger.due_jobs(chain_id, most, now_ms).await?;
        let is_urgent = |job: &Invoice| {
            let waited_ms = now_ms.saturating_sub(job.queued_at_ms.unwrap_or_default());
            !job.is_served() || waited_ms >= self.settings.batch_wait_ms
        };
        if due.len() < self.settings.batch_size as usize && !due.iter().any(is_urgent) {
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
            .venue
            .ledger
            .lead(self.chain_id(), self.name.clone(), address, until_ms, now_ms)
            .await?;
        self.leads_until_ms = if leads { until_ms } else { 0 };
        Ok(leads)
    }

    async fn settle(&mut self, work: Work, now_ms: u64) -> Result<()> {
        let head = self.head(now_ms).await?;
        let mut nonces = self.follow(work.batches, &head, now_ms).await?;
        self.follow_foreign(&work.foreign, &head, now_ms).await?;
        // A transaction that cannot be pushed must not keep refused jobs from being given up.
        let pushed = self.push(&mut nonces, &head, now_ms).await;
        self.submit(work.due, &mut nonces, &head, now_ms).await?;
        pushed
    }

    /// The newest block. A node that has fallen behind would make mined batches look undone.
    async fn head(&mut self, now_ms: u64) -> Result<Head> {
        let head = self.venue.chain.head().await?;
        let (highest, seen_at_ms) = self.summit;
        if head.number < highest && now_ms < seen_at_ms + LAG_PATIENCE_MS {
            let lag = format!("the node is at block {}, behind block {highest}", head.number);
            return Err(RpcError::Unavailable(lag).into());
        }
        self.summit = (head.number, now_ms);
        Ok(head)
    }
}
