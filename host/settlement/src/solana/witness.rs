//! What Solana shows of payments. A transaction's name is our signature of its message, so its status
//! is that of the very transfer.

use std::collections::BTreeMap;

use async_trait::async_trait;
use farthing_chain::solana::{Node, Status};
use farthing_core::TransactionId;
use farthing_ledger::Payment;

use crate::{
    Report, Result,
    reconcile::{Witness, add},
};

pub struct SolanaWitness<'a> {
    node: &'a Node,
    /// The oldest slot that the node has, and the newest that is final.
    slots: (u64, u64),
    statuses: BTreeMap<TransactionId, Option<Status>>,
}

impl<'a> SolanaWitness<'a> {
    pub async fn new(node: &'a Node) -> Result<Self> {
        Ok(Self {
            node,
            slots: (node.first_slot().await?, node.final_slot().await?),
            statuses: BTreeMap::new(),
        })
    }

    /// The slot in which its transaction has succeeded.
    fn slot_of(&self, payment: &Payment) -> Option<u64> {
        let status = self.statuses.get(payment.transaction.as_ref()?)?.as_ref()?;
        (status.is_confirmed() && status.failure().is_none()).then_some(status.slot)
    }
}

#[async_trait]
impl Witness for SolanaWitness<'_> {
    fn block(&self) -> u64 {
        self.slots.1
    }

    async fn prepare(&mut self, page: &[Payment]) -> Result<()> {
        let sent = Vec::from_iter(page.iter().filter_map(|it| it.transaction.clone()));
        let found = self.node.statuses(&sent, true).await?;
        self.slots = (self.node.first_slot().await?, self.slots.1.min(found.slot));
        self.statuses = sent.into_iter().zip(found.value).collect();
        Ok(())
    }

    fn can_judge(&self, payment: &Payment) -> bool {
        payment.block <= Some(self.slots.1)
    }

    async fn check_settled(
        &mut self,
        payment: &Payment,
        report: &mut Report,
    ) -> Result<Option<&'static str>> {
        let Some(slot) = self.slot_of(payment) else {
            let is_pruned = payment.block < Some(self.slots.0);
            report.unknown += u64::from(is_pruned);
            return Ok((!is_pruned).then_some("the node shows no transaction that paid it"));
        };
        add(&mut report.chain_paid, payment);
        Ok((payment.block != Some(slot)).then_some("its transaction is in another slot"))
    }

    /// Nobody but us can sign one, so one with no transaction was never sent.
    async fn is_paid(&mut self, payment: &Payment, report: &mut Report) -> Result<bool> {
        let (is_paid, is_pruned) =
            (self.slot_of(payment).is_some(), payment.charge.seen_block < self.slots.0);
        report.unknown += u64::from(!is_paid && is_pruned && payment.transaction.is_some());
        Ok(is_paid)
    }
}
