//! The watchtower's moves on hash locks.

use alloy_primitives::B256;
use farthing_chain::{Head, RpcError, Tag};
use farthing_core::{
    PaymentId,
    channel::{Reveals, Stake, Turn, contract},
};
use farthing_ledger::{Channel, Errand};

use super::EvmGuard;
use crate::{NetworkContext, Result, rails::reveal};

impl EvmGuard {
    async fn reveals(
        &self,
        keys: &[B256],
        at: Tag,
    ) -> std::result::Result<Vec<(B256, u64)>, RpcError> {
        let asked = contract::getRevealsCall { keys: keys.into() };
        Ok(keys
            .iter()
            .copied()
            .zip(self.context.chain.read(contract::ADDRESS, asked, at).await?)
            .collect())
    }

    /// Reveals what a sender has not paid for, and records what the chain has decided.
    pub(super) async fn tend_locks(
        &self,
        mut channel: Channel,
        head: &Head,
        now_ms: u64,
    ) -> Result<Channel> {
        let NetworkContext { chain, network, ledger, .. } = &self.context;
        let open: Vec<Stake> =
            channel.inflow.stakes.all.iter().filter(|it| !it.is_won).copied().collect();
        if open.is_empty() {
            return Ok(channel);
        }
        let (keys, final_at): (Vec<_>, _) = (
            open.iter().map(|stake| stake.lock.key()).collect(),
            head.final_block(self.context.confirmations()),
        );
        let (latest, sure) = (
            self.reveals(&keys, Tag::Block(head.number)).await?,
            self.reveals(&keys, final_at).await?,
        );
        let newest = Reveals { times: &latest, time_secs: head.timestamp };
        let confirmed = Reveals { times: &sure, time_secs: chain.block(final_at).await?.timestamp };
        for stake in open {
            match stake.turn(&newest, &confirmed, now_ms / 1000) {
                Some(Turn::Decide(counts)) => {
                    channel =
                        ledger.decide_stake(channel.id, stake.payment, counts, now_ms).await?;
                }
                Some(Turn::Reveal(opening)) => {
                    let errand = Errand {
                        id: PaymentId::derive(&[
                            b"reveal",
                            &network.chain_id.to_be_bytes(),
                            opening.key().as_slice(),
                        ]),
                        rail: reveal::NAME,
                        chain_id: network.chain_id,
                        operation: "reveal",
                        proof: serde_json::json!(opening).to_string(),
                        expires_at_secs: stake.lock.expiry + 1,
                        seen_block: head.number,
                    };
                    ledger.queue_errand(errand, Vec::new(), now_ms).await?;
                }
                None => {}
            }
        }
        Ok(channel)
    }
}
