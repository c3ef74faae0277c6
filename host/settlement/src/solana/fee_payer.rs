//! Signing, sending and following the payments of one cluster.
//!
//! A signature is on disk before any node sees it. A key signs a message in only one way, so workers
//! need no leader: at worst, two send the same transaction.

use std::collections::BTreeMap;

use farthing_chain::solana::{Failure, Fate, Status};
use farthing_core::{
    PaymentId, TransactionId,
    solana::{Cluster, Key, Transaction},
};
use farthing_ledger::{GasCost, GasQuote, Landing, Next, Payment, Record};
use futures_util::{StreamExt, future::join_all, stream};

use super::{SolanaContext, Sponsored};
use crate::Result;

const SENT_AT_ONCE: u32 = 64;
const FOLLOWED_AT_ONCE: usize = 16;
/// A leader drops what it has no room for, so a transaction is sent again this often.
const RESEND_MS: u64 = 2000;
const RETRY_MS: u64 = 500;
const UNKNOWN_RETRY_MS: u64 = 60_000;
const HEALTH_MS: u64 = 5000;

/// One worker's fee payer.
pub struct FeePayer {
    context: SolanaContext,
    key: Key,
    /// When each transaction that is out was last sent by this worker.
    sent_at_ms: BTreeMap<PaymentId, u64>,
    next_health_ms: u64,
    /// Since when the nodes have not answered.
    silent_since_ms: Option<u64>,
}

/// What a simulation makes of a job.
enum Verdict {
    Send(Transaction),
    Refuse(String, Next),
}

impl FeePayer {
    /// Has the gateways name `key` in their offers from now on.
    pub async fn new(context: SolanaContext, key: Key, now_ms: u64) -> Result<Self> {
        let (ledger, chain_id, address) =
            (&context.ledger, context.network.chain_id, key.address());
        ledger.lead(chain_id, address.to_string(), address.key(), 0, now_ms).await?;
        ledger.set_address(Record::FeePayer(chain_id), address).await?;
        Ok(Self {
            context,
            key,
            sent_at_ms: BTreeMap::new(),
            next_health_ms: 0,
            silent_since_ms: None,
        })
    }

    /// Its network.
    pub fn context(&self) -> &SolanaContext {
        &self.context
    }

    /// Does one round of work. A failure in one part does not keep the others from being done.
    pub async fn step(&mut self, now_ms: u64) -> Result<()> {
        let (followed, sent) = (self.follow(now_ms).await, self.send_due(now_ms).await);
        self.check_health(now_ms).await.and(sent).and(followed)
    }

    async fn check_health(&mut self, now_ms: u64) -> Result<()> {
        if now_ms < self.next_health_ms {
            return Ok(());
        }
        let (SolanaContext { ledger, network, .. }, address) = (&self.context, self.key.address());
        ledger.note_worker(network.chain_id, now_ms).await?;
        let problem = match self.context.quote(address).await {
            Ok(quote) => {
                self.silent_since_ms = None;
                ledger.set_quote(network.chain_id, quote).await?;
                (quote.spendable_wei < quote.data_fee_wei).then(|| {
                    format!(
                        "the fee payer cannot pay for a transaction; send SOL on {} to {address}",
                        network.name
                    )
                })
            }
            Err(why) if now_ms < *self.silent_since_ms.get_or_insert(now_ms) + HEALTH_MS => {
                return Err(why);
            }
            Err(why) => Some(format!("no node of {} answers: {why}", network.name)),
        };
        self.next_health_ms = now_ms + if problem.is_some() { RETRY_MS } else { HEALTH_MS };
        let known = ledger.relayer_status(network.chain_id).await?.problem;
        // A node's words may differ each time, and each change is an alert.
        if known != problem && (known.is_none() || self.silent_since_ms.is_none()) {
            ledger.set_problem(network.chain_id, problem, now_ms).await?;
        }
        Ok(())
    }

    /// A transaction that fails in a block costs its fee all the same, so each is simulated first.
    async fn judge(&self, job: &Payment, now_ms: u64) -> Result<Verdict> {
        let later = |why: String| {
            let next = match now_ms / 1000 > job.charge.expires_at_secs {
                // Its facilitator may have settled it.
                _ if job.is_delegated => Next::Unknown { at_ms: now_ms + UNKNOWN_RETRY_MS },
                true => Next::GiveUp { blames_payer: false },
                false => Next::Retry { at_ms: now_ms + RETRY_MS, counts: false },
            };
            Verdict::Refuse(why, next)
        };
        let Some(Sponsored { payment, .. }) = Sponsored::of(job) else {
            return Ok(later("it is for another's facilitator to settle".into()));
        };
        let fee_payer = payment.transfer.fee_payer;
        if fee_payer != self.key.address() {
            return Ok(later(format!("only a worker with the key of {fee_payer} can send it")));
        }
        Ok(match self.context.node.simulate(&payment.transaction).await? {
            // Only our key can have sent a message that has run, so that is followed like any other.
            None | Some(Failure::Repeated) => payment
                .transaction
                .signed_by(&self.key)
                .map_or_else(|why| later(why.message), Verdict::Send),
            Some(Failure::Instruction(why)) => Verdict::Refuse(
                format!("its transaction would fail: {why}"),
                // It has cost no fee, and the fault may be in the seller's account.
                Next::GiveUp { blames_payer: false },
            ),
            Some(Failure::Unrun(why)) => later(format!("its transaction would not run: {why}")),
        })
    }

    async fn send_due(&mut self, now_ms: u64) -> Result<()> {
        let ledger = &self.context.ledger;
        let mut due = ledger.due_jobs(self.context.network.chain_id, SENT_AT_ONCE, now_ms).await?;
        due.retain(|job| job.transaction.is_none());
        let verdicts = join_all(due.iter().map(|job| self.judge(job, now_ms))).await;
        let (mut signed, mut refused, mut outcome) = (Vec::new(), Vec::new(), Ok(()));
        for (job, verdict) in due.into_iter().zip(verdicts) {
            match verdict {
                Ok(Verdict::Send(transaction)) => signed.push((job, transaction)),
                Ok(Verdict::Refuse(why, next)) => refused.push((job, why, next)),
                Err(why) => outcome = Err(why),
            }
        }
        if !signed.is_empty() {
            let named =
                signed.iter().map(|(job, transaction)| (job.clone(), transaction.id())).collect();
            let marked = ledger.mark_sent(named, now_ms).await?;
            signed.retain(|(job, _)| marked.contains(&job.charge.id));
            self.sent_at_ms.extend(marked.into_iter().map(|id| (id, now_ms)));
            let sending = signed.iter().map(|(_, transaction)| self.context.node.send(transaction));
            outcome = join_all(sending)
                .await
                .into_iter()
                .find_map(|it| it.err())
                .map_or(outcome, |why| Err(why.into()));
        }
        if !refused.is_empty() {
            ledger.refuse_as_read(refused, now_ms).await?;
        }
        outcome
    }

    async fn follow(&mut self, now_ms: u64) -> Result<()> {
        let SolanaContext { ledger, network, node, .. } = &self.context;
        let jobs = ledger.sent_jobs(network.chain_id, now_ms).await?;
        let names = Vec::from_iter(jobs.iter().filter_map(|job| job.transaction.clone()));
        let statuses = node.statuses(&names, false).await?.value;
        let earlier = std::mem::take(&mut self.sent_at_ms);
        let (mut landings, mut missing) = (Vec::new(), Vec::new());
        for ((job, name), status) in jobs.into_iter().zip(names).zip(statuses) {
            let Some(sponsored) = Sponsored::of(&job) else { continue };
            let (id, mut sent_at_ms) =
                (job.charge.id, earlier.get(&job.charge.id).copied().unwrap_or(0));
            match status {
                Some(status) => {
                    landings.extend(self.read(&job, &sponsored, &status).map(|it| (id, name, it)))
                }
                None if now_ms >= sent_at_ms + RESEND_MS => {
                    sent_at_ms = now_ms;
                    missing.push((job, name, sponsored));
                }
                None => {}
            }
            self.sent_at_ms.insert(id, sent_at_ms);
        }
        // Answers wait for these, and must not wait for the search too.
        if !landings.is_empty() {
            ledger.record_landings(landings, now_ms).await?;
        }
        let this = &*self;
        let chasing = stream::iter(missing).map(|(job, name, sponsored)| async move {
            let landing = this.chase(&job, &name, sponsored, now_ms).await?;
            let Some(landing) = landing else { return Ok(()) };
            Ok(ledger.record_landings(vec![(job.charge.id, name, landing)], now_ms).await?)
        });
        chasing.buffer_unordered(FOLLOWED_AT_ONCE).collect::<Vec<_>>().await.into_iter().collect()
    }

    /// Sends a transaction again that no recent block has, unless the chain shows its end.
    async fn chase(
        &self,
        job: &Payment,
        name: &TransactionId,
        sponsored: Sponsored,
        now_ms: u64,
    ) -> Result<Option<Landing>> {
        let (node, Sponsored { payment, since_slot }) = (&self.context.node, &sponsored);
        let unpaid = |why: &str, next| Some(Landing::Unpaid(why.into(), next, GasCost::default()));
        Ok(match node.follow(name, (payment.transfer.blockhash, *since_slot)).await? {
            Fate::Found(status) => self.read(job, &sponsored, &status),
            Fate::Lapsed => unpaid(
                "no block took its transaction before its blockhash expired",
                Next::GiveUp { blames_payer: false },
            ),
            Fate::Unknown => unpaid(
                "unknown: its blockhash has expired, and the node does not keep the blocks that could have it",
                Next::Unknown { at_ms: now_ms + UNKNOWN_RETRY_MS },
            ),
            Fate::Open => {
                let signed = sponsored.payment.transaction.signed_by(&self.key);
                if let Some(transaction) = signed.ok().filter(|it| it.id() == *name) {
                    node.send(&transaction).await?;
                }
                None
            }
        })
    }

    /// What a status changes.
    fn read(&self, job: &Payment, sponsored: &Sponsored, status: &Status) -> Option<Landing> {
        let quote = GasQuote { coin_price: self.context.gas.coin_price, ..GasQuote::default() };
        let fee = quote.valued(Cluster::coins(sponsored.payment.transfer.fee_lamports()));
        match (status.failure(), status.is_final()) {
            (None, true) => Some(Landing::Final(status.slot, fee)),
            (None, false) if status.is_confirmed() && job.block != Some(status.slot) => {
                Some(Landing::Included(status.slot))
            }
            // On another fork it might have succeeded, so only a final failure counts.
            (Some(why), true) => Some(Landing::Unpaid(
                format!("its transaction failed: {why}"),
                Next::GiveUp { blames_payer: true },
                fee,
            )),
            _ => None,
        }
    }
}
