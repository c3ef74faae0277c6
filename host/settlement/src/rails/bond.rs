//! Collecting `bond` payments, each batch under a Merkle root.

use alloy_primitives::{B256, Bytes};
use async_trait::async_trait;
use farthing_chain::{Call, Chain, Head, RpcError, Tag, contracts::OnFailure};
use farthing_core::{
    Paid,
    attestation::Evidence,
    bond::{self, Intent, contract},
    evm::Log,
    merkle::Tree,
};
use farthing_ledger::Payment;
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

use super::{BatchKey, Rail, Whereabouts, damaged, read_proof};

/// The batches of one transaction.
type Forest = Vec<(B256, Tree)>;

pub(super) struct Bonded {
    chain: Chain,
    /// Neighbours are attested together, so the last transaction serves most of them.
    last: Mutex<Option<(B256, Forest)>>,
}

/// What the ledger stores of a payment.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Proof {
    /// What the agent signed.
    pub intent: Intent,
    /// Its signature.
    pub signature: Bytes,
}

fn paid(job: &Payment) -> Result<Paid, RpcError> {
    Ok(read_proof::<Proof>(job)?.intent.paid_by(job.charge.payer.key()))
}

/// Payments as the contract takes them.
pub(crate) fn services(jobs: &[Payment]) -> Result<Vec<contract::Service>, RpcError> {
    let mut services = Vec::new();
    for job in jobs {
        let Proof { intent, signature } = read_proof(job)?;
        contract::gather(
            &mut services,
            intent.service(job.charge.payer.key(), &signature).map_err(damaged)?,
        );
    }
    Ok(services)
}

fn lookup(job: &Payment) -> Result<Call, RpcError> {
    read_proof::<Proof>(job)?.intent.lookup(job.charge.payer.key()).map_err(damaged)
}

/// Whether a payment was paid, or filed as a claim.
pub(crate) async fn is_used(chain: &Chain, job: &Payment, at: Tag) -> Result<bool, RpcError> {
    super::is_used(chain, &lookup(job)?, at).await
}

impl Bonded {
    pub fn new(chain: Chain) -> Self {
        Self { chain, last: Mutex::default() }
    }
}

#[async_trait]
impl Rail for Bonded {
    fn name(&self) -> &'static str {
        bond::NAME
    }

    async fn batch_key(&self, _: &Payment) -> Result<Option<BatchKey>, RpcError> {
        Ok(Some(BatchKey { contract: contract::ADDRESS, most: 150 }))
    }

    async fn collect(&self, jobs: &[Payment], on_failure: OnFailure) -> Result<Call, RpcError> {
        let settle = contract::settleCall {
            services: services(jobs)?,
            isStrict: on_failure == OnFailure::Revert,
        };
        Ok(Call::new(contract::ADDRESS, &settle))
    }

    fn is_paid_in(&self, job: &Payment, logs: &[Log]) -> bool {
        paid(job).is_ok_and(|paid| paid.is_in(contract::ADDRESS, logs))
    }

    fn use_query(&self, job: &Payment) -> Option<Call> {
        lookup(job).ok()
    }

    async fn locate(&self, job: &Payment, head: &Head) -> Result<Whereabouts, RpcError> {
        match (lookup(job), paid(job)) {
            (Ok(query), Ok(paid)) => {
                super::locate_intent(&self.chain, (query, paid), job, head).await
            }
            _ => Ok(Whereabouts::Unspent),
        }
    }

    fn nonce(&self, job: &Payment) -> Result<B256, RpcError> {
        Ok(paid(job)?.id)
    }

    async fn evidence(&self, job: &Payment) -> crate::Result<Option<Evidence>> {
        let (tx_hash, leaf) = (job.tx_hash().unwrap_or_default(), paid(job)?.leaf());
        let mut last = self.last.lock().await;
        let forest = match last.take().filter(|(hash, _)| *hash == tx_hash) {
            Some((_, forest)) => forest,
            None => contract::batches(
                &self.chain.receipt(tx_hash).await?.map(|it| it.logs).unwrap_or_default(),
            ),
        };
        let prove = |(root, tree): &(B256, Tree)| {
            Some(Evidence::Inclusion { root: *root, proof: tree.proof(leaf)? })
        };
        let gone = || {
            RpcError::Unavailable(format!("the node does not show {} in {tx_hash}", job.charge.id))
        };
        let evidence = forest.iter().find_map(prove).ok_or_else(gone)?;
        *last = Some((tx_hash, forest));
        Ok(Some(evidence))
    }
}
