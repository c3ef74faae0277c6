//! The watchtower's moves on Algorand, where its own account sends them.
//!
//! A claim names a total and a block is final, so one that is repeated or forgotten does no harm.

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
use farthing_chain::algorand::{Application, Round};
use farthing_core::{Amount, Code, Family, algorand::Key, channel::watch::Move};
use farthing_ledger::{Channel, Record};
use futures_util::{StreamExt, stream};

use super::AlgorandContext;
use crate::{
    Error, Result, WatchSettings,
    watchtower::{Guard, Tended, see},
};

const AT_ONCE: usize = 16;

fn blocked(why: farthing_core::Error) -> Error {
    Error::Blocked(why.message)
}

pub struct AlgorandGuard {
    context: AlgorandContext,
    key: Key,
    settings: WatchSettings,
}

#[async_trait]
impl Guard for AlgorandGuard {
    fn operator(&self) -> Address {
        self.key.account().short()
    }

    async fn tend(&self, channels: Vec<Channel>, now_ms: u64) -> Result<Tended> {
        let round = self.context.algod.round().await?;
        let tended = stream::iter(channels).map(|channel| self.tend_box(channel, round, now_ms));
        let outcomes: Vec<_> = tended.buffer_unordered(AT_ONCE).collect().await;
        Ok(Tended { outcome: outcomes.into_iter().collect(), block_secs: Some(round.time_secs) })
    }

    /// Fails unless it could close each of its channels and one more. Then nodes may offer its account.
    async fn check(&self) -> Result<()> {
        let (context, account) = (&self.context, self.key.account());
        let operators = context.ledger.channel_operators(context.network.chain_id).await?;
        let open = operators
            .iter()
            .find(|(key, _)| *key == account.short())
            .map_or(0, |(_, count)| *count);
        let needed = (open + 1) * Application::CLAIM_FEE;
        if context.algod.balance(account).await.map_err(blocked)?.1 < needed {
            let needed = Family::Algorand.coin().display(needed.into());
            return Err(Error::Blocked(format!(
                "the channels' operator needs {needed} above its minimum balance for fees; send ALGO to {account}"
            )));
        }
        let record = Record::Operator(account.short());
        Ok(context.ledger.swap_record(record, None, account.to_string()).await.map(drop)?)
    }
}

impl AlgorandGuard {
    pub fn new(context: AlgorandContext, key: Key, settings: WatchSettings) -> Self {
        Self { context, key, settings }
    }

    async fn tend_box(&self, channel: Channel, round: Round, now_ms: u64) -> Result<()> {
        let (ledger, id, config) = (&self.context.ledger, channel.id, channel.config);
        let sighting = self.context.sight(round, &config).await?;
        let Some(terms) = config.algorand else { return Ok(()) };
        let (mut channel, state) = (see(ledger, channel, sighting, now_ms).await?, sighting.newest);
        // The sender has booked it, or we did and stopped before recording that.
        let booked = Amount::from_u128(state.payout).min(channel.inflow.charged);
        if booked > channel.collected {
            channel = ledger.note_booked(id, booked, (B256::ZERO, round.number), now_ms).await?;
        }
        let next = sighting.next_move(
            &channel.inflow,
            channel.collected,
            self.settings.is_due(&channel, now_ms),
        );
        let Some(next) = next.filter(|_| now_ms >= channel.next_try_ms) else { return Ok(()) };
        let (application, key) = (self.context.application(config.contract), &self.key);
        let (sent, amount) = match next {
            Move::Finish(unsent) if state.isSettled || unsent == Amount::ZERO => {
                return Ok(ledger.finish_channel(id, unsent, now_ms).await.map(drop)?);
            }
            Move::Finish(_) => (application.withdraw(key, &terms, None).await, booked),
            Move::Collect(amount) | Move::Close(amount) => {
                let (voucher, closes) =
                    (channel.inflow.voucher.as_ref(), matches!(next, Move::Close(_)));
                tracing::info!(channel = %id, %amount, closes, "claiming");
                (application.claim(key, &terms, amount, voucher, closes).await, amount)
            }
        };
        match sent {
            Ok(sent) => {
                Ok(ledger.note_booked(id, amount, (sent.id, sent.round), now_ms).await.map(drop)?)
            }
            Err(why) if why.code == Code::ChainUnavailable => Err(blocked(why)),
            // Another watchtower, or the sender, may have been first.
            Err(_) if self.context.sight(round, &config).await?.newest != state => Ok(()),
            Err(why) => Ok(ledger.postpone_collection(id, why.message, now_ms).await?),
        }
    }
}
