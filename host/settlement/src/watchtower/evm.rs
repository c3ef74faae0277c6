//! The watchtower on an EVM chain, where the relayer sends its moves.

use std::sync::Arc;

use alloy_primitives::Address;
use async_trait::async_trait;
use farthing_chain::keys::Signer;
use farthing_ledger::Channel;

use super::{Guard, Tended, WatchSettings};
use crate::{NetworkContext, Result};

pub(super) struct EvmGuard {
    pub context: NetworkContext,
    pub operator: Arc<dyn Signer>,
    pub settings: WatchSettings,
    /// A development chain makes no blocks while it is idle, so its head's age says nothing.
    mines_on_demand: bool,
}

impl EvmGuard {
    pub async fn new(
        context: NetworkContext,
        operator: Arc<dyn Signer>,
        settings: WatchSettings,
    ) -> Self {
        let mines_on_demand = context.chain.is_development_node().await;
        Self { context, operator, settings, mines_on_demand }
    }
}

#[async_trait]
impl Guard for EvmGuard {
    fn operator(&self) -> Address {
        self.operator.address()
    }

    async fn tend(&self, channels: Vec<Channel>, now_ms: u64) -> Result<Tended> {
        let (head, mut outcome) = (self.context.chain.head().await?, Ok(()));
        let (batches, channels): (Vec<_>, Vec<_>) =
            channels.into_iter().partition(|channel| channel.config.is_batch());
        if !channels.is_empty() {
            outcome = outcome.and(self.tend_channels(channels, &head, now_ms).await);
        }
        if !batches.is_empty() {
            outcome = outcome.and(self.tend_batches(batches, &head, now_ms).await);
        }
        Ok(Tended { outcome, block_secs: (!self.mines_on_demand).then_some(head.timestamp) })
    }
}
