//! Collecting `invoice` payments, through the facilitator that each names.

use std::cmp::Reverse;

use alloy_primitives::{Address, B256, U256};
use async_trait::async_trait;
use farthing_chain::{Call, Chain, Head, RpcError, contracts::OnFailure};
use farthing_core::{
    Paid,
    evm::Log,
    invoice::{self, SignedIntent, contract},
};
use farthing_ledger::Payment;
use serde::{Deserialize, Serialize};

use super::{BatchKey, Rail, Whereabouts, damaged, read_proof};

pub(super) struct Facilitated {
    pub chain: Chain,
}

/// What the ledger stores of a payment.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Proof {
    /// The contract in whose domain it is signed.
    pub facilitator: Address,
    /// The hash behind its id.
    pub id: B256,
    /// The intent, with any permit that it depends on.
    pub signed: SignedIntent,
    /// The token's nonce for that permit.
    pub permit_nonce: Option<U256>,
}

fn paid(job: &Payment) -> Result<(Address, Paid), RpcError> {
    let (Proof { facilitator, id, .. }, charge) = (read_proof(job)?, &job.charge);
    Ok((
        facilitator,
        Paid {
            id,
            payer: charge.payer.key(),
            payee: charge.payee.key(),
            token: charge.token.key(),
            amount: charge.amount,
        },
    ))
}

#[async_trait]
impl Rail for Facilitated {
    fn name(&self) -> &'static str {
        invoice::NAME
    }

    async fn batch_key(&self, job: &Payment) -> Result<Option<BatchKey>, RpcError> {
        Ok(paid(job).ok().map(|(contract, _)| BatchKey { contract, most: 150 }))
    }

    async fn collect(&self, jobs: &[Payment], on_failure: OnFailure) -> Result<Call, RpcError> {
        let (mut accounts, mut to) = (Vec::<contract::Account>::new(), Address::ZERO);
        let read = |job: &Payment| Ok((read_proof::<Proof>(job)?, job.charge.payee.key()));
        let mut proofs = jobs.iter().map(read).collect::<Result<Vec<_>, RpcError>>()?;
        // An account takes one permit, that of its first intent: the newest, and of those the largest.
        proofs.sort_by_key(|(proof, _)| {
            let size = proof.signed.permit.as_ref().map(|permit| (permit.value, permit.deadline));
            Reverse((proof.permit_nonce, size))
        });
        for (Proof { facilitator, signed, .. }, payee) in proofs {
            let mut new = signed.account(payee).map_err(damaged)?;
            let key = |it: &contract::Account| (it.payer, it.payee, it.token, it.networkHash);
            match accounts.iter_mut().find(|account| key(account) == key(&new)) {
                Some(account) => account.intents.append(&mut new.intents),
                None => accounts.push(new),
            }
            to = facilitator;
        }
        Ok(Call::new(
            to,
            &contract::settleCall { accounts, isStrict: on_failure == OnFailure::Revert },
        ))
    }

    fn is_paid_in(&self, job: &Payment, logs: &[Log]) -> bool {
        paid(job).is_ok_and(|(contract, paid)| paid.is_in(contract, logs))
    }

    fn use_query(&self, job: &Payment) -> Option<Call> {
        let (contract, Paid { payer, id, .. }) = paid(job).ok()?;
        Some(Call::new(contract, &contract::isPaidCall { payer, id }))
    }

    async fn locate(&self, job: &Payment, head: &Head) -> Result<Whereabouts, RpcError> {
        match (self.use_query(job), paid(job)) {
            (Some(query), Ok((_, paid))) => {
                super::locate_intent(&self.chain, (query, paid), job, head).await
            }
            _ => Ok(Whereabouts::Unspent),
        }
    }

    fn nonce(&self, job: &Payment) -> Result<B256, RpcError> {
        Ok(paid(job)?.1.id)
    }
}
