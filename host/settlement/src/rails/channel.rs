//! Collecting channels. The relayer sends only collections; the payments that one settles are
//! looked up here when they are attested or reconciled.

use alloy_primitives::{B256, Bytes};
use async_trait::async_trait;
use farthing_chain::{Call, Chain, Direction, Head, RpcError, Search, Tag, contracts::OnFailure};
use farthing_core::{
    Amount, InvoiceState,
    channel::{
        self,
        contract::{self, Booking},
    },
    evm::Log,
};
use farthing_ledger::{Delivery, Payment};
use serde::{Deserialize, Serialize};

use super::{BatchKey, Rail, Whereabouts, read_proof};

pub struct Channel {
    pub chain: Chain,
}

/// What the ledger stores of a collection.
#[derive(Serialize, Deserialize)]
pub(crate) struct Proof {
    /// What it books in all.
    pub amount: Amount,
    pub closes: bool,
    pub calldata: Bytes,
}

fn proof(job: &Payment) -> Result<Proof, RpcError> {
    read_proof(job)
}

/// The booking that pays a job, and whether the job also closes the channel.
fn booking(job: &Payment) -> Result<(Booking, bool), RpcError> {
    let charge = &job.charge;
    let channel_id = charge.channel().ok_or(RpcError::Reverted("it names no channel".into()))?;
    let (amount, closes) = match job.delivery {
        Some(Delivery::Collection) => proof(job).map(|proof| (proof.amount, proof.closes))?,
        _ => (charge.amount, false),
    };
    let (sender, receiver, token) = (charge.payer.key(), charge.payee.key(), charge.token.key());
    Ok((Booking { channel_id, sender, receiver, token, amount }, closes))
}

#[async_trait]
impl Rail for Channel {
    fn name(&self) -> &'static str {
        channel::NAME
    }

    async fn batch_key(&self, _: &Payment) -> Result<Option<BatchKey>, RpcError> {
        Ok(None)
    }

    /// Each lock of a set is a few words of the call, and about 7,000 gas.
    fn claim_gas(&self, job: &Payment) -> u64 {
        super::CLAIM_GAS + proof(job).map_or(0, |proof| proof.calldata.len() as u64 * 60)
    }

    async fn collect(&self, jobs: &[Payment], _: OnFailure) -> Result<Call, RpcError> {
        let [job] = jobs else { return Err(RpcError::Reverted("a claim goes alone".into())) };
        Ok(Call { to: contract::ADDRESS, data: proof(job)?.calldata })
    }

    fn is_paid_in(&self, job: &Payment, logs: &[Log]) -> bool {
        booking(job).is_ok_and(|(booking, _)| booking.is_in(logs))
    }

    async fn locate(&self, job: &Payment, head: &Head) -> Result<Whereabouts, RpcError> {
        // A payout that covers it is for the channel's other payments.
        let is_left_out = matches!(job.state, InvoiceState::Released | InvoiceState::Failed);
        let (Ok((booking, closes)), false) = (booking(job), is_left_out) else {
            return Ok(Whereabouts::Unspent);
        };
        let id = booking.channel_id;
        let read = |at| self.chain.read(contract::ADDRESS, contract::getChannelCall { id }, at);
        let state = read(Tag::Block(head.number)).await?.state;
        let is_decided = state.is_decided(head.timestamp);
        if Amount::from_u128(state.payout) < booking.amount {
            return Ok(if is_decided { Whereabouts::Spent } else { Whereabouts::Unspent });
        }
        if closes && !state.isSettled {
            return Ok(Whereabouts::Unspent);
        }
        // A payout only rises, so the last booking covers every earlier one.
        let search = Search {
            contract: contract::ADDRESS,
            topics: booking.topics().into(),
            blocks: 0..=head.number,
            direction: Direction::Backward,
        };
        let amount = booking.amount;
        let is_booked = |at| async move {
            let state = read(at).await?.state;
            Ok(Amount::from_u128(state.payout) >= amount
                && (amount > Amount::ZERO || state.isSettled))
        };
        let last = self.chain.search(search, is_booked).await;
        super::paid_by(&self.chain, last, |logs| booking.is_in(logs)).await
    }

    fn nonce(&self, job: &Payment) -> Result<B256, RpcError> {
        Ok(booking(job)?.0.channel_id)
    }
}
