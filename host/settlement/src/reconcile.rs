//! Comparing the ledger with the chain, and mending what can be mended safely.

use std::ops::Range;

use farthing_chain::Head;
use farthing_core::{Amount, InvoiceState, PaymentId, evm::Receipt};
use farthing_ledger::{AlertKind, Cursor, Debt, Filter, Invoice};
use serde::Serialize;

use crate::{Result, Venue, rails::Whereabouts};

const PAGE: u32 = 500;
const MAX_LISTED: usize = 100;
/// Neighbours in time share a transaction, so a few receipts serve a whole page.
const RECEIPTS_KEPT: usize = 32;

/// What one comparison found.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Report {
    /// The chain.
    pub network: String,
    /// The block that the ledger was compared with.
    pub block: u64,
    /// The payments created from this time were checked.
    pub since_ms: u64,
    /// And before this one.
    pub until_ms: u64,
    /// How many there were.
    pub payments: u64,
    /// How many are still on their way, and so could not be judged.
    pub in_progress: u64,
    /// What the ledger says has settled, in the token's units.
    pub ledger_settled: Amount,
    /// What the chain shows as paid, of the same payments.
    pub chain_paid: Amount,
    /// How many differences there were.
    pub discrepancy_count: u64,
    /// The first hundred of them.
    pub discrepancies: Vec<Discrepancy>,
}

/// One difference, and what was done about it.
#[derive(Clone, Debug, Serialize)]
pub struct Discrepancy {
    /// The payment, unless it is in a running total.
    pub payment_id: Option<PaymentId>,
    /// What differs.
    pub message: String,
}

struct Comparison<'a> {
    venue: &'a Venue,
    head: Head,
    now_ms: u64,
    receipts: Vec<Receipt>,
    report: Report,
}

/// Checks the payments created in `span_ms`, stores the report, and raises an alert if it is not clean.
pub async fn reconcile(venue: &Venue, span_ms: Range<u64>, now_ms: u64) -> Result<Report> {
    if !venue.network.family().has_relayer() {
        let family = venue.network.family().name();
        return Err(crate::Error::Blocked(format!("there is no reconciliation on {family}")));
    }
    let (ledger, chain_id, head) =
        (&venue.ledger, venue.network.chain_id, venue.chain.head().await?);
    let (since_ms, until_ms) = (span_ms.start, span_ms.end);
    let report = Report {
        network: venue.network.caip2(),
        block: head.number,
        since_ms,
        until_ms,
        ..Report::default()
    };
    let mut comparison = Comparison { venue, head, now_ms, receipts: Vec::new(), report };

    let filter = Filter {
        chain_id: Some(chain_id),
        since_ms: Some(since_ms),
        until_ms: Some(until_ms),
        ..Filter::default()
    };
    let mut after = None;
    loop {
        let page = ledger.invoices(&filter, after, PAGE).await?;
        let Some(last) = page.last() else { break };
        after = Some(Cursor::from(last));
        for invoice in &page {
            comparison.check(invoice).await?;
        }
    }
    for message in ledger.check_totals().await? {
        comparison.note(None, message);
    }

    let report = comparison.report;
    ledger.save_report(chain_id, serde_json::json!(report).to_string(), now_ms).await?;
    if let Some(first) = report.discrepancies.first() {
        let message = format!(
            "reconciliation found {} differences; the first: {}",
            report.discrepancy_count, first.message
        );
        ledger.alert(AlertKind::Discrepancy, format!("chain {chain_id}"), message, now_ms).await?;
    }
    Ok(report)
}

/// Runs the scheduled reconciliation if it is due. One that fails is covered by the next.
pub(crate) async fn reconcile_if_due(venue: &Venue, interval_ms: u64, now_ms: u64) -> Result<()> {
    const HOUR_MS: u64 = 3600 * 1000;
    let (ledger, chain_id) = (&venue.ledger, venue.network.chain_id);
    let Some(done_ms) = ledger.claim_reconciliation(chain_id, interval_ms, now_ms).await? else {
        return Ok(());
    };
    // Each run looks a little behind, for late failures, and the first of a day at the whole last one.
    let is_new_day = done_ms / (24 * HOUR_MS) != now_ms / (24 * HOUR_MS);
    let since_ms = done_ms.saturating_sub(if is_new_day { 26 } else { 2 } * HOUR_MS);
    match reconcile(venue, since_ms..now_ms, now_ms).await {
        Ok(_) => Ok(ledger.set_reconciled_until(chain_id, now_ms).await?),
        Err(failure) => {
            let message = format!("reconciliation did not complete: {failure}");
            ledger
                .alert(AlertKind::Discrepancy, format!("chain {chain_id}"), message, now_ms)
                .await?;
            Err(failure)
        }
    }
}

/// A channel may be in ether, which does not add up with the network's token.
fn add(sum: &mut Amount, invoice: &Invoice) {
    if !invoice.charge.token.is_zero() {
        *sum = sum.saturating_add(invoice.charge.amount);
    }
}

impl Comparison<'_> {
    fn note(&mut self, payment_id: Option<PaymentId>, message: String) {
        self.report.discrepancy_count += 1;
        if self.report.discrepancies.len() < MAX_LISTED {
            self.report.discrepancies.push(Discrepancy { payment_id, message });
        }
    }

    async fn check(&mut self, invoice: &Invoice) -> Result<()> {
        self.report.payments += 1;
        // A payment that settled after our head was read cannot be judged by that head.
        let is_judged = invoice.block.is_none_or(|block| self.venue.is_final(block, &self.head));
        let finding = match invoice.state {
            InvoiceState::Settled if is_judged => self.check_settled(invoice).await?,
            InvoiceState::Failed | InvoiceState::Released => self.check_unpaid(invoice).await?,
            _ => {
                self.report.in_progress += 1;
                None
            }
        };
        if let Some(finding) = finding {
            let id = invoice.charge.id;
            self.note(Some(id), format!("{id} is {} in the ledger, but {finding}", invoice.state));
        }
        Ok(())
    }

    async fn check_settled(&mut self, invoice: &Invoice) -> Result<Option<&'static str>> {
        add(&mut self.report.ledger_settled, invoice);
        let rail = self.venue.rail(invoice)?;
        let is_there = |receipt: &Receipt| {
            Some(receipt.block_number) == invoice.block && rail.is_paid_in(invoice, &receipt.logs)
        };
        if self.receipt(invoice).await?.is_some_and(is_there) {
            add(&mut self.report.chain_paid, invoice);
            return Ok(None);
        }
        let finding = match rail.locate(invoice, &self.head).await? {
            Whereabouts::Spent => return Ok(Some("the node shows no transaction that paid it")),
            _ if invoice.debt.is_some() => {
                return Ok(Some("its transaction is gone, and it has a refund on record"));
            }
            Whereabouts::Unspent => "the chain has undone it; it is queued again",
            Whereabouts::Paid { .. } => {
                add(&mut self.report.chain_paid, invoice);
                "it has moved to another block; it will be attested again"
            }
        };
        self.venue.ledger.reopen(invoice.charge.id, self.now_ms).await?;
        Ok(Some(finding))
    }

    async fn check_unpaid(&mut self, invoice: &Invoice) -> Result<Option<&'static str>> {
        let Whereabouts::Paid { .. } =
            self.venue.rail(invoice)?.locate(invoice, &self.head).await?
        else {
            return Ok(None);
        };
        add(&mut self.report.chain_paid, invoice);
        let (ledger, id) = (&self.venue.ledger, invoice.charge.id);
        Ok(match (invoice.state, invoice.debt) {
            (InvoiceState::Released, None) => {
                ledger.note_collected(id, self.now_ms).await?;
                Some("someone collected it; the buyer is owed a refund")
            }
            (InvoiceState::Released, Some(_)) => None,
            (_, Some(Debt::Open | Debt::WrittenOff)) => {
                ledger.retry(id, self.now_ms).await?;
                Some("the chain has paid it; it will be marked settled")
            }
            (_, Some(_)) => Some("the chain has paid it, and so has the reserve wallet"),
            (_, None) => Some("the chain has paid it; repay its debt again to record that"),
        })
    }

    async fn receipt(&mut self, invoice: &Invoice) -> Result<Option<&Receipt>> {
        let hash = invoice.tx_hash.unwrap_or_default();
        if !self.receipts.iter().any(|receipt| receipt.transaction_hash == hash) {
            self.receipts.truncate(RECEIPTS_KEPT - 1);
            let fetched = self.venue.chain.receipt(hash).await?;
            self.receipts.splice(..0, fetched);
        }
        Ok(self.receipts.iter().find(|receipt| receipt.transaction_hash == hash))
    }
}
