//! What an EVM chain shows of payments.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use async_trait::async_trait;
use farthing_chain::Head;
use farthing_core::{InvoiceState, PaymentId, evm::Receipt};
use farthing_ledger::Payment;

use super::{Report, Witness, add};
use crate::{NetworkContext, Result, rails::Whereabouts};

/// Neighbours in time share a transaction, so a few receipts serve a whole page.
const RECEIPTS_KEPT: usize = 32;
/// Some nodes keep a block's state for as little as 12 s.
const HEAD_LIFE: Duration = Duration::from_secs(5);
/// A search makes 25 requests at a time, so this is 10,000 blocks on the narrowest plan.
const SEARCHES_PER_PAYMENT: usize = 40;

pub struct EvmWitness<'a> {
    context: &'a NetworkContext,
    head: Head,
    head_read_at: Instant,
    now_ms: u64,
    receipts: Vec<Receipt>,
    /// The payments of this page that the chain shows as unused.
    unused: BTreeSet<PaymentId>,
}

impl<'a> EvmWitness<'a> {
    pub async fn new(context: &'a NetworkContext, now_ms: u64) -> Result<Self> {
        let (head, (receipts, unused)) = (context.chain.head().await?, Default::default());
        Ok(Self { context, head, head_read_at: Instant::now(), now_ms, receipts, unused })
    }

    async fn read_head(&mut self) -> Result<()> {
        (self.head, self.head_read_at) = (self.context.chain.head().await?, Instant::now());
        Ok(())
    }

    /// Searches until there is an answer, or the node gives none. That counts as unknown.
    async fn locate(&mut self, payment: &Payment, report: &mut Report) -> Result<Whereabouts> {
        if self.unused.contains(&payment.charge.id) {
            return Ok(Whereabouts::Unspent);
        }
        let rail = self.context.rail(payment)?;
        let mut found = rail.locate(payment, &self.head).await?;
        for _ in 1..SEARCHES_PER_PAYMENT {
            if found != Whereabouts::Unknown(None) {
                break;
            }
            self.read_head().await?;
            found = rail.locate(payment, &self.head).await?;
        }
        report.unknown += u64::from(matches!(found, Whereabouts::Unknown(_)));
        Ok(found)
    }

    async fn receipt(&mut self, payment: &Payment) -> Result<Option<&Receipt>> {
        let hash = payment.tx_hash().unwrap_or_default();
        if !self.receipts.iter().any(|receipt| receipt.transaction_hash == hash) {
            self.receipts.truncate(RECEIPTS_KEPT - 1);
            let fetched = self.context.chain.receipt(hash).await?;
            self.receipts.splice(..0, fetched);
        }
        Ok(self.receipts.iter().find(|receipt| receipt.transaction_hash == hash))
    }
}

#[async_trait]
impl Witness for EvmWitness<'_> {
    fn block(&self) -> u64 {
        self.head.number
    }

    async fn prepare(&mut self, page: &[Payment]) -> Result<()> {
        let is_unpaid =
            |it: &&Payment| matches!(it.state, InvoiceState::Failed | InvoiceState::Released);
        let unpaid: Vec<_> = page.iter().filter(is_unpaid).collect();
        if !unpaid.is_empty() {
            self.refresh(false).await?;
        }
        self.unused = self.context.find_unused(&unpaid, &self.head).await;
        Ok(())
    }

    async fn refresh(&mut self, has_failed: bool) -> Result<()> {
        match has_failed || self.head_read_at.elapsed() > HEAD_LIFE {
            true => self.read_head().await,
            false => Ok(()),
        }
    }

    fn can_judge(&self, payment: &Payment) -> bool {
        payment.block.is_none_or(|block| self.context.is_final(block, &self.head))
    }

    async fn check_settled(
        &mut self,
        payment: &Payment,
        report: &mut Report,
    ) -> Result<Option<&'static str>> {
        let rail = self.context.rail(payment)?;
        let is_there = |receipt: &Receipt| {
            Some(receipt.block_number) == payment.block && rail.is_paid_in(payment, &receipt.logs)
        };
        if self.receipt(payment).await?.is_some_and(is_there) {
            add(&mut report.chain_paid, payment);
            return Ok(None);
        }
        let finding = match self.locate(payment, report).await? {
            Whereabouts::Unknown(_) => return Ok(None),
            // The node that was first asked for its receipt was behind.
            Whereabouts::Paid { tx_hash, block }
                if (Some(tx_hash), Some(block)) == (payment.tx_hash(), payment.block) =>
            {
                add(&mut report.chain_paid, payment);
                return Ok(None);
            }
            Whereabouts::Spent => return Ok(Some("the node shows no transaction that paid it")),
            _ if payment.debt.is_some() => {
                return Ok(Some("its transaction is gone, and it has a refund on record"));
            }
            Whereabouts::Unspent => "the chain has undone it; it is queued again",
            Whereabouts::Paid { .. } => {
                add(&mut report.chain_paid, payment);
                "it has moved to another block; it will be attested again"
            }
        };
        self.context.ledger.reopen(payment.charge.id, self.now_ms).await?;
        Ok(Some(finding))
    }

    async fn is_paid(&mut self, payment: &Payment, report: &mut Report) -> Result<bool> {
        Ok(matches!(self.locate(payment, report).await?, Whereabouts::Paid { .. }))
    }
}
