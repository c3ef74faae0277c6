//! The transactions of `batch-settlement` channels: deposits, claims, refunds and transfers to the
//! receiver. The payments that a claim settles are looked up here when they are attested or reconciled.

use alloy_primitives::{Address, B256, Bytes};
use alloy_sol_types::SolEvent;
use async_trait::async_trait;
use farthing_chain::{
    Call, Chain, Direction, Head, RpcError, Search, Tag,
    contracts::{OnFailure, Token, multicall},
};
use farthing_core::{
    Amount, InvoiceState, PaymentId,
    attestation::Evidence,
    batch::{self, Sighting, State, contract},
    evm::Log,
    exact::Transfer,
};
use farthing_ledger::{Delivery, Errand, Ledger, Payment};
use serde::{Deserialize, Serialize};

use super::{BatchKey, Rail, Whereabouts, read_proof};

/// How long an errand is worth trying when nothing in it expires.
const ERRAND_SECS: u64 = 3600;

pub(super) struct Batched {
    pub chain: Chain,
    pub ledger: Ledger,
    pub has_multicall: bool,
}

/// What the ledger stores of a job.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Task {
    /// The call of the contract. It is empty if that is known to be made, and need only be found.
    pub calldata: Bytes,
    /// What it does.
    pub effect: Effect,
}

/// What shows that a job is done.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    /// The payer's tokens go to the collector.
    Deposit(Transfer),
    /// These channels are claimed up to these totals.
    Claim(Vec<(B256, Amount)>),
    /// This channel's refund with this nonce is made.
    Refund(B256, u64),
    /// This receiver has been sent this much of this token in all.
    Settle(Address, Address, Amount),
}

impl Task {
    /// The form that the ledger stores.
    pub fn to_json(&self) -> String {
        serde_json::json!(self).to_string()
    }

    /// The errand that does it. Two with one effect are one errand.
    pub fn errand(&self, chain_id: u64, head: &Head) -> Errand {
        let operation = match self.effect {
            Effect::Deposit(_) => "deposit",
            Effect::Claim(_) => "claim",
            Effect::Refund(..) => "refund",
            Effect::Settle(..) => "settle",
        };
        Errand {
            id: self.effect.id(chain_id),
            rail: batch::NAME,
            chain_id,
            operation,
            proof: self.to_json(),
            expires_at_secs: head.timestamp + ERRAND_SECS,
            seen_block: head.number,
        }
    }
}

impl Effect {
    /// The id of its errand.
    pub fn id(&self, chain_id: u64) -> PaymentId {
        PaymentId::derive(&[
            b"errand",
            &chain_id.to_be_bytes(),
            serde_json::json!(self).to_string().as_bytes(),
        ])
    }

    /// How many payments' worth of gas it may need.
    pub fn weight(&self) -> u64 {
        if let Self::Claim(rows) = self { rows.len().div_ceil(5).max(1) as u64 } else { 1 }
    }

    /// The topics of its event.
    fn topics(&self) -> Vec<B256> {
        match self {
            Self::Deposit(transfer) => transfer.use_topics().into(),
            Self::Claim(rows) => vec![
                contract::Claimed::SIGNATURE_HASH,
                rows.first().map(|row| row.0).unwrap_or_default(),
            ],
            Self::Refund(id, _) => vec![contract::Refunded::SIGNATURE_HASH, *id],
            Self::Settle(receiver, token, _) => {
                vec![contract::Settled::SIGNATURE_HASH, receiver.into_word(), token.into_word()]
            }
        }
    }

    /// The sum that a transaction's `logs` show it to move, unless it is a claim.
    pub fn amount_in(&self, logs: &[Log]) -> Option<Amount> {
        match self {
            Self::Deposit(transfer) => transfer.is_in(logs).then_some(transfer.amount),
            Self::Claim(_) => None,
            _ => contract::amounts(logs, &self.topics()).next(),
        }
    }

    fn is_in(&self, logs: &[Log]) -> bool {
        match self {
            // The rows of one call stand or fall together, but any may have been claimed before.
            Self::Claim(rows) => {
                rows.iter().any(|(id, total)| contract::is_claimed_in(logs, *id, *total))
            }
            _ => self.amount_in(logs).is_some(),
        }
    }

    /// Whether the chain shows it in the block `at`.
    pub async fn is_done(&self, chain: &Chain, at: Tag) -> Result<bool, RpcError> {
        Ok(match self {
            Self::Deposit(Transfer { token, from, nonce, .. }) => {
                chain
                    .read(
                        *token,
                        Token::authorizationStateCall { authorizer: *from, nonce: *nonce },
                        at,
                    )
                    .await?
            }
            Self::Claim(rows) => {
                let states =
                    read_states(chain, &rows.iter().map(|row| row.0).collect::<Vec<_>>(), at)
                        .await?;
                states.iter().zip(rows).all(|(state, (_, total))| state.claimed >= *total)
            }
            Self::Refund(id, nonce) => read_states(chain, &[*id], at)
                .await?
                .iter()
                .all(|state| state.refund_nonce > *nonce),
            &Self::Settle(receiver, token, total) => {
                let takings = chain
                    .read(contract::ADDRESS, contract::receiversCall { receiver, token }, at)
                    .await?;
                Amount::from_u128(takings.totalSettled) >= total
            }
        })
    }
}

/// Reads channels in one block.
pub async fn read_states(chain: &Chain, ids: &[B256], at: Tag) -> Result<Vec<State>, RpcError> {
    let results = chain.read(contract::ADDRESS, State::query(ids), at).await?;
    State::from_results(&results, ids.len())
        .ok_or_else(|| RpcError::Unavailable("the node's answer leaves channels out".into()))
}

/// Reads channels in the newest block, and in the newest that has its `confirmations`.
pub async fn sight(
    chain: &Chain,
    confirmations: u64,
    head: &Head,
    ids: &[B256],
) -> Result<Vec<Sighting>, RpcError> {
    let (block, confirmed_block) = (head.number, (head.number + 1).saturating_sub(confirmations));
    let newest = read_states(chain, ids, Tag::Block(block)).await?;
    let confirmed = if confirmed_block == block {
        newest.clone()
    } else if chain.is_deployed(contract::ADDRESS, Tag::Block(confirmed_block)).await? {
        read_states(chain, ids, Tag::Block(confirmed_block)).await?
    } else {
        vec![State::default(); ids.len()]
    };
    let both = |(newest, confirmed)| Sighting { newest, block, confirmed, confirmed_block };
    Ok(newest.into_iter().zip(confirmed).map(both).collect())
}

fn channel_of(job: &Payment) -> Result<B256, RpcError> {
    job.charge.channel().ok_or(RpcError::Reverted("it names no channel".into()))
}

fn effect(job: &Payment) -> Result<Effect, RpcError> {
    match job.delivery {
        Some(Delivery::Collection) => read_proof(job).map(|task: Task| task.effect),
        _ => Ok(Effect::Claim(vec![(channel_of(job)?, job.charge.amount)])),
    }
}

#[async_trait]
impl Rail for Batched {
    fn name(&self) -> &'static str {
        batch::NAME
    }

    /// Each of our own claims has an endorsement to itself, so that a bad one spoils no other. A
    /// deposit can run its payer's code, and a facilitator's errands can run their authorizer's.
    async fn batch_key(&self, job: &Payment) -> Result<Option<BatchKey>, RpcError> {
        Ok(job.charge.channel().map(|_| BatchKey { contract: contract::ADDRESS, most: 80 }))
    }

    fn weight(&self, job: &Payment) -> u64 {
        effect(job).map_or(1, |effect| effect.weight())
    }

    fn claim_gas(&self, job: &Payment) -> u64 {
        job.charge.channel().map_or(0, |_| super::CLAIM_GAS)
    }

    async fn collect(&self, jobs: &[Payment], on_failure: OnFailure) -> Result<Call, RpcError> {
        let (mut calls, mut receivers) = (Vec::new(), Vec::new());
        for job in jobs {
            let Task { calldata, effect } = read_proof(job)?;
            // The contract takes a claim that is booked already, and does nothing.
            let is_suspect = job.misses > 0 && on_failure == OnFailure::Revert;
            if calldata.is_empty()
                || (is_suspect && effect.is_done(&self.chain, Tag::Latest).await?)
            {
                return Err(RpcError::Reverted("it is done already".into()));
            }
            calls.push(calldata);
            // A receiver that cannot be sent the token must still have its claim booked in time.
            let (receiver, token) = (job.charge.payee.key(), job.charge.token.key());
            if job.charge.channel().is_some()
                && job.attempts == 0
                && !receivers.contains(&(receiver, token))
            {
                receivers.push((receiver, token));
            }
        }
        let settle =
            |(receiver, token)| contract::calldata(&contract::settleCall { receiver, token });
        calls.extend(receivers.into_iter().map(settle));
        Ok(match self.has_multicall && jobs.len() > 1 {
            true => multicall(
                calls.into_iter().map(|data| Call { to: contract::ADDRESS, data }),
                on_failure,
            ),
            false => contract::together(calls),
        })
    }

    fn is_paid_in(&self, job: &Payment, logs: &[Log]) -> bool {
        effect(job).is_ok_and(|effect| effect.is_in(logs))
    }

    async fn locate(&self, job: &Payment, head: &Head) -> Result<Whereabouts, RpcError> {
        // A claim that covers it is for the channel's other payments.
        let is_left_out = matches!(job.state, InvoiceState::Released | InvoiceState::Failed);
        let (Ok(effect), false) = (effect(job), is_left_out) else {
            return Ok(Whereabouts::Unspent);
        };
        if !effect.is_done(&self.chain, Tag::Block(head.number)).await? {
            return Ok(Whereabouts::Unspent);
        }
        let emitter =
            if let Effect::Deposit(transfer) = effect { transfer.token } else { contract::ADDRESS };
        // What is claimed only rises, so the last claim covers every earlier one.
        let search = Search {
            contract: emitter,
            topics: effect.topics(),
            blocks: job.charge.seen_block.min(head.number)..=head.number,
            direction: Direction::Backward,
        };
        let last = self.chain.search(search, |at| effect.is_done(&self.chain, at)).await;
        super::paid_by(&self.chain, last, |logs| effect.is_in(logs)).await
    }

    fn nonce(&self, job: &Payment) -> Result<B256, RpcError> {
        channel_of(job)
    }

    async fn evidence(&self, job: &Payment) -> crate::Result<Option<Evidence>> {
        Ok(self
            .ledger
            .channel(channel_of(job)?)
            .await?
            .map(|channel| Evidence::Channel(Box::new(channel.config))))
    }
}
