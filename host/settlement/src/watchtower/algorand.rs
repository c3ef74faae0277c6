//! The watchtower's moves on Algorand, where its own account sends them.
//!
//! A claim names a total and a block is final, so one that is repeated or forgotten does no harm.

use alloy_primitives::B256;
use farthing_chain::{
    Head,
    algorand::{Algod, Application},
};
use farthing_core::{Amount, Code, Family, algorand::Key, channel::watch::Move};
use farthing_ledger::{Channel, Record};
use futures_util::{StreamExt, stream};

use super::Watchtower;
use crate::{Error, Result};

const AT_ONCE: usize = 16;

fn blocked(why: farthing_core::Error) -> Error {
    Error::Blocked(why.message)
}

impl Watchtower {
    fn key(&self) -> Result<Key> {
        self.operator.algorand().map_err(blocked)
    }

    /// What channels call this watchtower.
    pub(super) fn short_account(&self) -> Result<alloy_primitives::Address> {
        Ok(self.key()?.account().short())
    }

    /// Fails unless it could close each of its channels and one more. Then nodes may offer its account.
    pub(super) async fn check_account(&self) -> Result<()> {
        let (context, account) = (&self.context, self.key()?.account());
        let operators = context.ledger.channel_operators(context.network.chain_id).await?;
        let open = operators
            .iter()
            .find(|(key, _)| *key == account.short())
            .map_or(0, |(_, count)| *count);
        let needed = (open + 1) * Application::CLAIM_FEE;
        if Algod(&context.chain).balance(account).await.map_err(blocked)?.1 < needed {
            let needed = Family::Algorand.coin().display(needed.into());
            return Err(Error::Blocked(format!(
                "the channels' operator needs {needed} above its minimum balance for fees; send ALGO to {account}"
            )));
        }
        let record = Record::Operator(account.short());
        Ok(context.ledger.swap_record(record, None, account.to_string()).await.map(drop)?)
    }

    pub(super) async fn tend_boxes(
        &self,
        channels: Vec<Channel>,
        head: &Head,
        now_ms: u64,
    ) -> Result<()> {
        let tended = stream::iter(channels).map(|channel| self.tend_box(channel, head, now_ms));
        tended.buffer_unordered(AT_ONCE).collect::<Vec<_>>().await.into_iter().collect()
    }

    async fn tend_box(&self, channel: Channel, head: &Head, now_ms: u64) -> Result<()> {
        let (ledger, id, config) = (&self.context.ledger, channel.id, channel.config);
        let sighting = self.context.sight(head, &[config]).await?.pop();
        let Some((sighting, terms)) = sighting.zip(config.algorand) else { return Ok(()) };
        let (mut channel, state) = (self.see(channel, sighting, now_ms).await?, sighting.newest);
        // The sender has booked it, or we did and stopped before recording that.
        let booked = Amount::from_u128(state.payout).min(channel.inflow.charged);
        if booked > channel.collected {
            channel = ledger.note_booked(id, booked, (B256::ZERO, head.number), now_ms).await?;
        }
        let next =
            sighting.next_move(&channel.inflow, channel.collected, self.is_due(&channel, now_ms));
        let Some(next) = next.filter(|_| now_ms >= channel.next_try_ms) else { return Ok(()) };
        let (application, key) = (self.context.application(config.contract), self.key()?);
        let (sent, amount) = match next {
            Move::Finish(unsent) if state.isSettled || unsent == Amount::ZERO => {
                return Ok(ledger.finish_channel(id, unsent, now_ms).await.map(drop)?);
            }
            Move::Finish(_) => (application.withdraw(&key, &terms, None).await, booked),
            Move::Collect(amount) | Move::Close(amount) => {
                let (voucher, closes) =
                    (channel.inflow.voucher.as_ref(), matches!(next, Move::Close(_)));
                tracing::info!(channel = %id, %amount, closes, "claiming");
                (application.claim(&key, &terms, amount, voucher, closes).await, amount)
            }
        };
        match sent {
            Ok(sent) => {
                Ok(ledger.note_booked(id, amount, (sent.id, sent.round), now_ms).await.map(drop)?)
            }
            Err(why) if why.code == Code::ChainUnavailable => Err(blocked(why)),
            // Another watchtower, or the sender, may have been first.
            Err(_)
                if self
                    .context
                    .sight(head, &[config])
                    .await?
                    .iter()
                    .any(|it| it.newest != state) =>
            {
                Ok(())
            }
            Err(why) => Ok(ledger.postpone_collection(id, why.message, now_ms).await?),
        }
    }
}
