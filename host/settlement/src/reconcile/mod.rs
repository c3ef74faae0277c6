//! Comparing the ledger with the chain, and mending what can be mended safely.

mod evm;

use std::{ops::Range, time::Instant};

use async_trait::async_trait;
pub(crate) use evm::EvmWitness;
use farthing_core::{Amount, InvoiceState, PaymentId};
use farthing_ledger::{AlertKind, Cursor, Debt, Filter, LOOK_BACK_MS, Payment, Record};
use serde::{Deserialize, Serialize};

use crate::{Error, RelayedNetwork, Result};

const PAGE: u32 = 500;
const MAX_LISTED: usize = 100;
const TRIES_PER_PAYMENT: usize = 3;
/// When another worker takes over a scheduled comparison that has not moved.
const TAKEN_FOR_MS: u64 = 600_000;

/// What one comparison found.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Report {
    /// The chain.
    pub network: String,
    /// The newest block that the ledger was compared with.
    pub block: u64,
    /// The payments created from this time were checked.
    pub since_ms: u64,
    /// And before this one.
    pub until_ms: u64,
    /// How many there were.
    pub payments: u64,
    /// How many are still on their way, and so could not be judged.
    pub in_progress: u64,
    /// How many no node could say anything sure about.
    pub unknown: u64,
    /// What the ledger says has settled, in the token's units.
    pub ledger_settled: Amount,
    /// What the chain shows as paid, of the same payments.
    pub chain_paid: Amount,
    /// How many more are archived, and so were not checked. They are counted by whole hours.
    #[serde(default)]
    pub archived: u64,
    /// What the archived ones settled.
    #[serde(default)]
    pub archived_settled: Amount,
    /// How many differences there were.
    pub discrepancy_count: u64,
    /// The first hundred of them.
    pub discrepancies: Vec<Discrepancy>,
}

/// One difference, and what was done about it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Discrepancy {
    /// The payment, unless it is in a running total.
    pub payment_id: Option<PaymentId>,
    /// What differs.
    pub message: String,
}

/// How far a comparison has come. A scheduled one keeps this in the ledger, and goes on from it.
#[derive(Clone, Serialize, Deserialize)]
struct Progress {
    report: Report,
    /// The last payment that was checked.
    after: Option<String>,
    /// Until when a worker has it.
    taken_until_ms: u64,
}

/// What one kind of chain shows of payments. Where no node can say, it counts one more as unknown.
#[async_trait]
pub trait Witness: Send {
    /// The newest block that it has read.
    fn block(&self) -> u64;

    /// Reads what it can of a page at once.
    async fn prepare(&mut self, page: &[Payment]) -> Result<()>;

    /// Reads the newest block again, if that is old or the node `has_failed`.
    async fn refresh(&mut self, _has_failed: bool) -> Result<()> {
        Ok(())
    }

    /// Whether that block is late enough to judge a settled payment by.
    fn can_judge(&self, payment: &Payment) -> bool;

    /// Adds a settled payment to what the chain has paid, or says what is wrong with it.
    async fn check_settled(
        &mut self,
        payment: &Payment,
        report: &mut Report,
    ) -> Result<Option<&'static str>>;

    /// Whether it has paid one that has failed or was released.
    async fn is_paid(&mut self, payment: &Payment, report: &mut Report) -> Result<bool>;
}

struct Comparison<'a> {
    context: &'a dyn RelayedNetwork,
    witness: Box<dyn Witness + 'a>,
    now_ms: u64,
    after: Option<Cursor>,
    report: Report,
}

fn begin(context: &dyn RelayedNetwork, span_ms: Range<u64>) -> Progress {
    let (network, since_ms, until_ms) = (context.network().caip2(), span_ms.start, span_ms.end);
    let report = Report { network, since_ms, until_ms, ..Report::default() };
    Progress { report, after: None, taken_until_ms: 0 }
}

/// Checks the payments created in `span_ms`, stores the report, and raises an alert if it is not clean.
pub async fn reconcile(
    context: &dyn RelayedNetwork,
    span_ms: Range<u64>,
    now_ms: u64,
) -> Result<Report> {
    let mut comparison = Comparison::resume(context, begin(context, span_ms), now_ms).await?;
    while comparison.check_page().await? {}
    comparison.finish().await
}

/// Goes on with the scheduled reconciliation that was interrupted, or begins one if it is due.
pub(crate) async fn reconcile_if_due(
    context: &dyn RelayedNetwork,
    interval_ms: u64,
    now_ms: u64,
) -> Result<()> {
    const HOUR_MS: u64 = 3600 * 1000;
    let (ledger, chain_id) = (context.ledger(), context.network().chain_id);
    let mut stored = ledger.record(Record::Reconciliation(chain_id)).await?;
    let earlier = stored.as_deref().and_then(|json| serde_json::from_str::<Progress>(json).ok());
    let is_new = earlier.is_none();
    let mut progress = match earlier {
        Some(progress) if now_ms < progress.taken_until_ms => return Ok(()),
        Some(progress) => progress,
        None => {
            let claim = ledger.claim_reconciliation(chain_id, interval_ms, now_ms);
            let Some(done_ms) = claim.await? else { return Ok(()) };
            // Each run looks a little behind, for late failures, and the first of a day at the whole last one.
            let is_new_day = done_ms / (24 * HOUR_MS) != now_ms / (24 * HOUR_MS);
            begin(
                context,
                done_ms.saturating_sub(if is_new_day { LOOK_BACK_MS } else { 2 * HOUR_MS })..now_ms,
            )
        }
    };
    let started = Instant::now();
    let taken_until_ms = || now_ms + started.elapsed().as_millis() as u64 + TAKEN_FOR_MS;
    let failure = 'run: {
        progress.taken_until_ms = taken_until_ms();
        if !save(context, &mut stored, Some(&progress)).await? {
            return Ok(());
        }
        let mut comparison = match Comparison::resume(context, progress.clone(), now_ms).await {
            Ok(comparison) => comparison,
            Err(failure) => break 'run failure,
        };
        loop {
            let has_more = comparison.check_page().await;
            progress = comparison.progress(taken_until_ms());
            match has_more {
                Err(failure) => break 'run failure,
                Ok(false) => break,
                Ok(true) if !save(context, &mut stored, Some(&progress)).await? => return Ok(()),
                Ok(true) => {}
            }
        }
        let report = comparison.finish().await?;
        ledger.set_reconciled_until(chain_id, report.until_ms).await?;
        return save(context, &mut stored, None).await.map(drop);
    };
    save(context, &mut stored, Some(&Progress { taken_until_ms: 0, ..progress })).await?;
    if is_new {
        let message =
            format!("reconciliation did not complete, and will go on from there: {failure}");
        ledger.alert(AlertKind::Discrepancy, format!("chain {chain_id}"), message, now_ms).await?;
    }
    Err(failure)
}

/// Replaces the `stored` progress. Returns false if another worker has done so first.
async fn save(
    context: &dyn RelayedNetwork,
    stored: &mut Option<String>,
    progress: Option<&Progress>,
) -> Result<bool> {
    let (record, json) = (
        Record::Reconciliation(context.network().chain_id),
        serde_json::json!(progress).to_string(),
    );
    Ok(context.ledger().swap_record(record, stored.replace(json.clone()), json).await?)
}

/// A channel may be in ether, which does not add up with the network's token.
pub(crate) fn add(sum: &mut Amount, payment: &Payment) {
    if !payment.charge.token.key().is_zero() {
        *sum = sum.saturating_add(payment.charge.amount);
    }
}

impl<'a> Comparison<'a> {
    async fn resume(
        context: &'a dyn RelayedNetwork,
        progress: Progress,
        now_ms: u64,
    ) -> Result<Self> {
        let (witness, after) =
            (context.witness(now_ms).await?, progress.after.and_then(|it| it.parse().ok()));
        let report = Report { block: witness.block(), ..progress.report };
        Ok(Self { context, witness, now_ms, after, report })
    }

    fn progress(&self, taken_until_ms: u64) -> Progress {
        let after = self.after.map(|cursor| cursor.to_string());
        Progress { report: self.report.clone(), after, taken_until_ms }
    }

    /// Checks the next page, and returns whether there was one. If it fails, what it has done stands.
    async fn check_page(&mut self) -> Result<bool> {
        let filter = Filter {
            chain_id: Some(self.context.network().chain_id),
            since_ms: Some(self.report.since_ms),
            until_ms: Some(self.report.until_ms),
            ..Filter::default()
        };
        let page = self.context.ledger().payments(&filter, self.after, PAGE).await?;
        self.witness.prepare(&page).await?;
        for payment in &page {
            self.check_patiently(payment).await?;
            self.after = Some(Cursor::from(payment));
        }
        Ok(!page.is_empty())
    }

    async fn check_patiently(&mut self, payment: &Payment) -> Result<()> {
        let sums = (self.report.ledger_settled, self.report.chain_paid);
        for tries in 1.. {
            self.witness.refresh(tries > 1).await?;
            let Err(failure) = self.check(payment).await else { break };
            (self.report.ledger_settled, self.report.chain_paid) = sums;
            match failure {
                Error::Rpc(_) if tries < TRIES_PER_PAYMENT => {}
                // The node is up, and will not say. That must not keep the rest from being checked.
                Error::Rpc(error) if !error.is_passing() => {
                    self.report.unknown += 1;
                    break;
                }
                failure => return Err(failure),
            }
        }
        (self.report.payments, self.report.block) =
            (self.report.payments + 1, self.witness.block());
        Ok(())
    }

    async fn finish(mut self) -> Result<Report> {
        let (ledger, chain_id, now_ms) =
            (self.context.ledger(), self.context.network().chain_id, self.now_ms);
        for message in ledger.check_totals().await? {
            self.note(None, message);
        }
        let mut report = self.report;
        let paid_in = (chain_id, self.context.network().token.address);
        let archived = ledger.archived(paid_in, report.since_ms..report.until_ms).await?;
        (report.archived, report.archived_settled) = (archived.payments, archived.settled);
        ledger.save_report(chain_id, serde_json::json!(report).to_string(), now_ms).await?;
        if let Some(first) = report.discrepancies.first() {
            let message = format!(
                "reconciliation found {} differences; the first: {}",
                report.discrepancy_count, first.message
            );
            ledger
                .alert(AlertKind::Discrepancy, format!("chain {chain_id}"), message, now_ms)
                .await?;
        }
        Ok(report)
    }

    fn note(&mut self, payment_id: Option<PaymentId>, message: String) {
        self.report.discrepancy_count += 1;
        if self.report.discrepancies.len() < MAX_LISTED {
            self.report.discrepancies.push(Discrepancy { payment_id, message });
        }
    }

    async fn check(&mut self, payment: &Payment) -> Result<()> {
        let (witness, report) = (&mut self.witness, &mut self.report);
        let finding = match payment.state {
            // No rail of the relayer's knows what another's facilitator was given.
            _ if payment.is_delegated => None,
            InvoiceState::Settled if witness.can_judge(payment) => {
                add(&mut report.ledger_settled, payment);
                witness.check_settled(payment, report).await?
            }
            InvoiceState::Failed | InvoiceState::Released => {
                match witness.is_paid(payment, report).await? {
                    true => self.note_paid(payment).await?,
                    false => None,
                }
            }
            _ => {
                report.in_progress += 1;
                None
            }
        };
        if let Some(finding) = finding {
            let id = payment.charge.id;
            self.note(Some(id), format!("{id} is {} in the ledger, but {finding}", payment.state));
        }
        Ok(())
    }

    /// Mends a payment that the ledger has as unpaid, and the chain as paid.
    async fn note_paid(&mut self, payment: &Payment) -> Result<Option<&'static str>> {
        add(&mut self.report.chain_paid, payment);
        let (ledger, id) = (self.context.ledger(), payment.charge.id);
        Ok(match (payment.state, payment.debt) {
            (InvoiceState::Released, None) => {
                ledger.note_collected(id, self.now_ms).await?;
                Some("someone collected it; the buyer is owed a refund")
            }
            (InvoiceState::Released, Some(_)) => None,
            (_, Some(Debt::Open | Debt::WrittenOff)) => {
                ledger.follow_again(id, self.now_ms).await?;
                Some("the chain has paid it; it will be marked settled")
            }
            (_, Some(_)) => Some("the chain has paid it, and so has the reserve wallet"),
            (_, None) => Some("the chain has paid it; repay its debt again to record that"),
        })
    }
}
