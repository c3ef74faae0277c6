//! Sending a buyer's standing permit for Permit2 to its token.

use alloy_primitives::{Address, B256};
use alloy_sol_types::SolEvent;
use async_trait::async_trait;
use farthing_chain::{
    Call, Head, RpcError,
    contracts::{OnFailure, Token},
};
use farthing_core::{Network, PaymentId, Signature, evm::Log, invoice::SignedPermit, permit2};
use farthing_ledger::{Errand, Payment};
use serde::{Deserialize, Serialize};

use super::{BatchKey, Rail, Whereabouts, damaged, read_proof};

const NAME: &str = "permit";

pub(super) struct Allowing;

/// What the ledger stores of a job.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Task {
    /// The token's `permit`.
    pub call: Call,
    owner: Address,
}

impl Task {
    /// The sending of `owner`'s permit.
    pub fn new(
        network: &Network,
        owner: Address,
        permit: &SignedPermit,
    ) -> farthing_core::Result<Self> {
        let signature = Signature::from_bytes(&permit.signature)?;
        let (v, r, s) = (signature.v(), signature.r(), signature.s());
        let arguments = (owner, permit2::ADDRESS, permit.value.units(), permit.deadline, v, r, s);
        Ok(Self {
            call: Call::new(network.token.address, &Token::permitCall::from(arguments)),
            owner,
        })
    }

    /// The errand that does it. The token takes one permit with a `nonce`, so all such are one errand.
    pub fn errand(&self, (chain_id, nonce): (u64, B256), expires_at_secs: u64) -> Errand {
        let parts = [
            NAME.as_bytes(),
            &chain_id.to_be_bytes(),
            &self.call.to[..],
            &self.owner[..],
            &nonce[..],
        ];
        let (id, proof) = (PaymentId::derive(&parts), serde_json::json!(self).to_string());
        Errand { id, rail: NAME, chain_id, operation: NAME, proof, expires_at_secs, seen_block: 0 }
    }
}

#[async_trait]
impl Rail for Allowing {
    fn name(&self) -> &'static str {
        NAME
    }

    async fn batch_key(&self, _: &Payment) -> Result<Option<BatchKey>, RpcError> {
        Ok(None)
    }

    async fn collect(&self, jobs: &[Payment], _: OnFailure) -> Result<Call, RpcError> {
        Ok(read_proof::<Task>(jobs.first().ok_or_else(|| damaged("it is empty"))?)?.call)
    }

    fn is_paid_in(&self, job: &Payment, logs: &[Log]) -> bool {
        read_proof::<Task>(job).is_ok_and(|Task { call, owner }| {
            let topics =
                [Token::Approval::SIGNATURE_HASH, owner.into_word(), permit2::ADDRESS.into_word()];
            logs.iter().any(|log| log.address == call.to && log.topics == topics)
        })
    }

    /// Whoever waits for it reads the allowance, so another's transaction need not be found.
    async fn locate(&self, _: &Payment, _: &Head) -> Result<Whereabouts, RpcError> {
        Ok(Whereabouts::Unspent)
    }

    fn nonce(&self, _: &Payment) -> Result<B256, RpcError> {
        Ok(B256::ZERO)
    }
}
